"""The base of the figures that set named power signals side by side."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import pandas as pd
from matplotlib.axes import Axes

from .._core.noise import RandomState
from .._core.paths import Signal, read_signal
from ..exceptions import ParameterError
from ..statistics._alignment import MEASURED, aligned_samples
from ._style import BLACK, Display, add_legend, line_style

_PARAMETERS = """
    curves : dict
        Each signal's statistic, by its name.
    **options
        Passed to the statistic, such as ``lags``.
"""


class SignalDisplay(Display, parameters=_PARAMETERS):
    """One curve for each signal.

    A subclass names its ``_statistic`` and, if that takes lags, the ``_lags`` that chooses them.
    """

    _statistic: ClassVar[Any]
    _lags: ClassVar[Any] = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__(_PARAMETERS)

    def __init__(self, curves: Mapping[str, Any], *, power_unit: str = "kW") -> None:
        self.curves = dict(curves)
        self.power_unit = power_unit

    @classmethod
    def from_data(
        cls,
        signals: Any,
        *,
        dt: float | None = None,
        power_unit: str = "kW",
        ax: Any = None,
        **options: Any,
    ) -> Self:
        """Compute and plot the statistic of given power.

        Parameters
        ----------
        signals : dict, Series, array or DataFrame of paths
            One signal, or a dict of them by name. The one named ``"measured"`` is drawn in black.
        """
        named = signals if isinstance(signals, Mapping) else {"power": signals}
        if not named:
            raise ParameterError(
                "<parameter> is empty.", "Give at least one Series of power.", parameter="signals"
            )
        read = {str(name): read_signal(data, dt, str(name)) for name, data in named.items()}
        return cls(cls._compute(read, **options), power_unit=power_unit).plot(ax)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        n_samples: int = 1,
        random_state: RandomState = None,
        power_unit: str = "kW",
        ax: Any = None,
        **options: Any,
    ) -> Self:
        """Draw power from models under the measured wind, and plot it beside the measurement.

        Parameters
        ----------
        estimator : model, list or dict of models
            As in :func:`skwindlangevin.statistics.compare_models`.
        X : DataFrame or array
            ``wind_speed`` and, optionally, ``wind_direction``.
        y : Series or array
            Measured power.
        n_samples : int, default=1
            Paths to draw from each model.
        random_state : int, numpy generator or None, default=None
            An integer gives the same figure on every call.
        """
        signals = aligned_samples(estimator, X, y, n_samples, random_state)
        return cls.from_data(signals, power_unit=power_unit, ax=ax, **options)

    @classmethod
    def _compute(cls, signals: dict[str, Signal], /, *args: Any, **options: Any) -> dict[str, Any]:
        """Each signal's statistic. A figure that overrides this names the options that it knows."""
        if cls._lags is not None and options.get("lags") is None:
            options["lags"] = _common_lags(signals, cls._lags)
        return {name: cls._statistic(signal, *args, **options) for name, signal in signals.items()}

    def _draw(self, ax: Any) -> None:
        self.lines_: list[Any] = []
        self._draw_signals(ax)

    @abstractmethod
    def _draw_signals(self, ax: Any) -> None:
        """Open the axes, and draw with ``_draw_curves``, which collects ``lines_``."""

    def _draw_curves(self, ax: Axes, curves: Mapping[str, pd.Series], **shared: Any) -> list[Any]:
        """Draw a line for each name. The models get the same colours in every figure."""
        models = [name for name in self.curves if name != MEASURED]
        styles = {name: {**line_style(n), "linewidth": 1.3} for n, name in enumerate(models)}
        styles[MEASURED] = {"color": BLACK, "linestyle": "-", "linewidth": 1.5, "zorder": 3}
        lines = [
            ax.plot(curve.index, curve.to_numpy(), label=name, **{**styles[name], **shared})[0]
            for name, curve in curves.items()
        ]
        self.lines_ += lines
        return lines

    def _draw_with_legend(self, ax: Axes, *references: Any, **shared: Any) -> None:
        add_legend(ax, [*self._draw_curves(ax, self.curves, **shared), *references])


def _common_lags(signals: Mapping[str, Signal], choose: Any) -> Any:
    """The default lags of the signal with the longest step, as far as all signals hold them."""
    coarsest = max(signals.values(), key=lambda signal: (signal.step, -signal.longest_run))
    longest = min((signal.longest_run - 1) * signal.step for signal in signals.values())
    chosen = choose(coarsest, None).index
    return chosen[chosen <= max(longest, chosen[0])]
