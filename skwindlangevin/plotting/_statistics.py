"""A figure for each statistic of power, with any number of signals side by side."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .. import statistics
from .._core.noise import RandomState
from .._core.paths import Signal, read_signal
from .._core.record import bounds_of
from ..exceptions import ParameterError
from ..statistics._alignment import MEASURED, aligned_samples
from ..statistics._parameters import octave_lags, ramp_lags
from ..statistics._scaling import scaling_lags
from . import _tuning
from ._colours import BLACK, GREY, line_style
from ._style import (
    Display,
    add_legend,
    label_axes,
    label_stack,
    plain,
    plain_log_scale,
    thin,
    time_values,
)

_PARAMETERS = """
    curves : dict
        Each signal's statistic, by its name.
    **options
        Passed to the statistic, such as ``lags``.
"""
_MARKERS = "osD^vP"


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
            raise ParameterError("<parameter> holds no power.", parameter="signals")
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
            # The default lags of the signal with the longest step, as far as all signals hold them.
            coarsest = max(signals.values(), key=lambda signal: (signal.step, -signal.longest_run))
            longest = min((signal.longest_run - 1) * signal.step for signal in signals.values())
            lags = cls._lags(coarsest, None).index
            options["lags"] = lags[lags <= max(longest, lags[0])]
        return {name: cls._statistic(signal, *args, **options) for name, signal in signals.items()}

    def _draw_curves(self, ax: Axes, curves: Mapping[str, pd.Series], **shared: Any) -> list[Any]:
        """Add a line for each name to ``lines_``. A model has one colour in every figure."""
        models = [name for name in self.curves if name != MEASURED]
        styles = {name: {**line_style(n), "linewidth": 1.3} for n, name in enumerate(models)}
        styles[MEASURED] = {"color": BLACK, "linestyle": "-", "linewidth": 1.5, "zorder": 3}
        lines = [
            ax.plot(curve.index, curve.to_numpy(), label=name, **{**styles[name], **shared})[0]
            for name, curve in curves.items()
        ]
        self.lines_ += lines
        return lines


class TimeSeriesDisplay(SignalDisplay):
    """Power over time, a panel for each signal. Of several paths, the first is shown.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.ParametricLangevinModel().fit(farm, farm["power"])
    >>> hour = farm[:3600]
    >>> len(sw.plotting.TimeSeriesDisplay.from_estimator(model, hour, hour["power"]).ax_)
    2
    """

    @classmethod
    def _compute(cls, signals: dict[str, Signal]) -> dict[str, Any]:
        return {name: pd.Series(s.paths[0], index=s.axis.labels()) for name, s in signals.items()}

    def _draw(self, ax: Any) -> None:
        count = len(self.curves)
        panels = self._open_panels(ax, count, 1, (7.0, 0.8 + 1.4 * count), sharex=True)
        for panel, (name, curve) in zip(panels, self.curves.items(), strict=True):
            self._draw_curves(panel, _over_time(panel, {name: curve}), linewidth=0.7)
            plain(panel.set_title(name, loc="left", fontsize="medium", pad=3))
        limits = [panel.get_ylim() for panel in panels]
        for panel in panels:
            panel.set_ylim(np.min(limits), np.max(limits))
        label_stack(panels, [f"Power ({self.power_unit})"] * count)


class PowerDistributionDisplay(SignalDisplay):
    """The density of power; see :func:`~skwindlangevin.statistics.power_distribution`.

    Examples
    --------
    >>> from skwindlangevin.plotting import PowerDistributionDisplay
    >>> PowerDistributionDisplay.from_data([1.0, 2.0, 2.0], bins=2).ax_.get_xlabel()
    'Power (kW)'
    """

    _statistic = statistics.power_distribution

    @classmethod
    def _compute(cls, signals: dict[str, Signal], bins: Any = 50) -> dict[str, Any]:
        ranges = [bounds_of(path)[:2] for signal in signals.values() for path in signal.paths]
        if np.ndim(bins) == 0:
            bins = np.histogram_bin_edges([np.nanmin(ranges), np.nanmax(ranges)], bins)
        return super()._compute(signals, bins=bins)

    def _draw(self, ax: Any) -> None:
        ax = self._open(ax)
        ax.set_yscale("log", nonpositive="mask")
        add_legend(ax, self._draw_curves(ax, self.curves))
        label_axes(ax, f"Power ({self.power_unit})", f"Density (1/{self.power_unit})")


class EnergyDeviationDisplay(SignalDisplay):
    """Cumulative energy against that of the signal named ``"measured"``, averaged over paths.

    See :func:`~skwindlangevin.statistics.energy_deviation`.

    Examples
    --------
    >>> from skwindlangevin.plotting import EnergyDeviationDisplay
    >>> display = EnergyDeviationDisplay.from_data({"measured": [2.0, 2.0], "model": [3.0, 2.0]})
    >>> display.lines_[0].get_ydata().tolist()
    [50.0, 25.0]
    """

    @classmethod
    def _compute(cls, signals: dict[str, Signal]) -> dict[str, Any]:
        if MEASURED not in signals or len(signals) < 2:
            cause = f"<parameter> must hold a signal named {MEASURED!r}, and at least one other."
            raise ParameterError(cause, parameter="signals")
        measured = signals[MEASURED]
        return {
            name: statistics.energy_deviation(
                Signal(signal.axis, (np.mean(signal.paths, axis=0),)), measured
            ).set_axis(measured.axis.labels())
            for name, signal in signals.items()
            if name != MEASURED
        }

    def _draw(self, ax: Any) -> None:
        ax = self._open(ax)
        ax.axhline(0, color=GREY, linewidth=0.8)
        percent = {name: 100 * curve.dropna() for name, curve in self.curves.items()}
        add_legend(ax, self._draw_curves(ax, _over_time(ax, percent)))
        # The first rows divide by next to no energy, and would flatten all the rest.
        later = [curve.iloc[len(curve) // 50 :].abs().max() for curve in percent.values()]
        if np.max(later) > 0:
            ax.set_ylim(-1.2 * np.max(later), 1.2 * np.max(later))
        label_axes(ax, None, "Deviation of cumulative energy (%)")


def _over_time(ax: Axes, curves: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
    """Make the x axis a time axis, and thin the curves to what shows on it."""
    thinned = {name: thin(curve) for name, curve in curves.items()}
    return {name: curve.set_axis(time_values(ax, curve.index)) for name, curve in thinned.items()}


class SpectrumDisplay(SignalDisplay):
    """The spectrum, averaged in narrow bands; see :func:`~skwindlangevin.statistics.spectrum`.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> power = sw.datasets.make_wind_farm(days=1, random_state=0)["power"]
    >>> sw.plotting.SpectrumDisplay.from_data(power, window="1h").ax_.get_ylabel()
    'Spectral density (kW²/Hz)'
    """

    _statistic = statistics.spectrum

    def _draw(self, ax: Any) -> None:
        ax = self._open(ax)
        ax.set(xscale="log", yscale="log")
        banded = {name: _in_bands(curve) for name, curve in self.curves.items()}
        add_legend(ax, self._draw_curves(ax, banded))
        label_axes(ax, "Frequency (Hz)", f"Spectral density ({self.power_unit}²/Hz)")


class AutocorrelationDisplay(SignalDisplay):
    """The autocorrelation; see :func:`~skwindlangevin.statistics.autocorrelation`.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> power = sw.datasets.make_wind_farm(days=1, random_state=0)["power"]
    >>> sw.plotting.AutocorrelationDisplay.from_data(power, center="record").ax_.get_xlabel()
    'Lag (s)'
    """

    _statistic = statistics.autocorrelation

    def _draw(self, ax: Any) -> None:
        ax = self._open(ax)
        ax.set_xscale("log")
        positive = {name: curve[curve.index > 0] for name, curve in self.curves.items()}
        add_legend(ax, self._draw_curves(ax, positive), loc="lower left")
        label_axes(ax, "Lag (s)", "Autocorrelation (–)")


class IncrementDensityDisplay(SignalDisplay):
    """A panel for each lag; see :func:`~skwindlangevin.statistics.increment_density`.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> power = sw.datasets.make_wind_farm(days=1, random_state=0)["power"]
    >>> [ax.get_title() for ax in sw.plotting.IncrementDensityDisplay.from_data(power).ax_]
    ['Lag 1 s', 'Lag 10 s', 'Lag 60 s', 'Lag 600 s']
    """

    # Each signal has its own bins, for a power curve's increments dwarf all others.
    _statistic = partial(statistics.increment_density, bins=61)
    _lags = ramp_lags

    def _draw(self, ax: Any) -> None:
        lags = next(iter(self.curves.values())).index.unique("lag")
        columns = 2 if len(lags) % 2 == 0 else min(len(lags), 3) if len(lags) % 3 == 0 else 1
        rows = len(lags) // columns
        panels = self._open_panels(ax, rows, columns, (1.0 + 3.4 * columns, 0.4 + 2.7 * rows))
        for panel, lag in zip(panels, lags, strict=True):
            panel.set_yscale("log", nonpositive="mask")
            at_lag = {name: curve.loc[lag] for name, curve in self.curves.items()}
            lines = self._draw_curves(panel, at_lag, marker=".", markersize=2)
            unit = self.power_unit
            label_axes(panel, f"Increment ({unit})", f"Density (1/{unit})", f"Lag {lag:g} s")
        add_legend(panels[-1], lines, loc="lower center")


class RampDisplay(SignalDisplay):
    """Falls and rises against the lag; see :func:`~skwindlangevin.statistics.ramp_table`.

    By default, those exceeded with probability 0.001.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> power = sw.datasets.make_wind_farm(days=1, random_state=0)["power"]
    >>> display = sw.plotting.RampDisplay.from_data(power, probabilities=[0.01, 0.001])
    >>> [ax.get_ylabel() for ax in display.ax_]
    ['Fall (kW)', 'Rise (kW)']
    """

    _statistic = partial(statistics.ramp_table, probabilities=0.001)
    _lags = ramp_lags

    def _draw(self, ax: Any) -> None:
        falls, rises = self._open_panels(ax, 1, 2, (8.0, 3.8))
        shares = next(iter(self.curves.values())).index.unique("probability")
        keys = []
        for number, share in enumerate(shares):
            marker: dict[str, Any] = {"marker": _MARKERS[number % len(_MARKERS)], "markersize": 4}
            tables = {name: t.xs(share, level="probability") for name, t in self.curves.items()}
            lines = self._draw_curves(falls, {n: -t["down"] for n, t in tables.items()}, **marker)
            self._draw_curves(rises, {n: t["up"] for n, t in tables.items()}, **marker)
            label = f"Exceeded with probability {share:g}"
            keys.append(Line2D([], [], color=GREY, linestyle="", label=label, **marker))
        for panel, name in ((falls, "Fall"), (rises, "Rise")):
            panel.set_xscale("log")
            if panel.dataLim.ymax > 0:
                plain_log_scale(panel)
            label_axes(panel, "Lag (s)", f"{name} ({self.power_unit})")
        add_legend(falls, lines, loc="lower right")
        add_legend(rises, keys, loc="lower right")


def _in_bands(density: pd.Series) -> pd.Series:
    """Means in bands of equal relative width, without which the fast end is a smear."""
    # The one-sided density at the Nyquist frequency is half that of its neighbours.
    density = density.iloc[:-1]
    frequency = density.index.to_numpy()
    bands = np.floor(np.log10(frequency) * _tuning.BANDS_PER_DECADE)
    means = pd.DataFrame({"frequency": frequency, "density": density.to_numpy()}).groupby(bands)
    return means.mean().set_index("frequency")["density"]


class StructureFunctionDisplay(SignalDisplay):
    """A panel for each order; see :func:`~skwindlangevin.statistics.structure_functions`.

    By default, the orders 2, 4 and 6. Each is drawn as its own root, in the unit of power.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> power = sw.datasets.make_wind_farm(days=1, random_state=0)["power"]
    >>> [ax.get_title() for ax in sw.plotting.StructureFunctionDisplay.from_data(power).ax_]
    ['Order 2', 'Order 4', 'Order 6']
    """

    _statistic = partial(statistics.structure_functions, orders=(2, 4, 6))
    _lags = octave_lags

    def _draw(self, ax: Any) -> None:
        orders = next(iter(self.curves.values())).columns
        panels = self._open_panels(ax, 1, len(orders), (0.6 + 3.0 * len(orders), 3.4))
        for panel, order in zip(panels, orders, strict=True):
            panel.set_xscale("log")
            plain_log_scale(panel)
            roots = {name: table[order] ** (1 / order) for name, table in self.curves.items()}
            lines = self._draw_curves(panel, roots, marker=".")
            quantity = f"Root of S{order:g} ({self.power_unit})"
            label_axes(panel, "Lag (s)", quantity, f"Order {order:g}")
        add_legend(panels[-1], lines, loc="lower right")


class ScalingExponentDisplay(SignalDisplay):
    """Exponents beside K41 and K62; see :func:`~skwindlangevin.statistics.scaling_exponents`.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> power = sw.datasets.make_wind_farm(days=1, random_state=0)["power"]
    >>> legend = sw.plotting.ScalingExponentDisplay.from_data(power).ax_.get_legend()
    >>> [text.get_text() for text in legend.get_texts()]
    ['power', 'K41', 'K62']
    """

    _statistic = statistics.scaling_exponents
    _lags = scaling_lags

    def _draw(self, ax: Any) -> None:
        ax = self._open(ax)
        highest = max(curve.index.max() for curve in self.curves.values())
        theory = statistics.kolmogorov_exponents(np.linspace(0.01, highest, 50))
        references = [
            ax.plot(theory.index, theory[name], dashes, color=GREY, label=name)[0]
            for name, dashes in (("K41", ":"), ("K62", "--"))
        ]
        add_legend(ax, self._draw_curves(ax, self.curves, marker="o", markersize=4) + references)
        label_axes(ax, "Order q (–)", "Scaling exponent ζ (–)")


class FlatnessDisplay(SignalDisplay):
    """Flatness against the lag; see :func:`~skwindlangevin.statistics.flatness`.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> power = sw.datasets.make_wind_farm(days=1, random_state=0)["power"]
    >>> display = sw.plotting.FlatnessDisplay.from_data({"measured": power}, lags=[1, 60])
    >>> display.curves["measured"].index.tolist()
    [1.0, 60.0]
    """

    _statistic = statistics.flatness
    _lags = octave_lags

    def _draw(self, ax: Any) -> None:
        ax = self._open(ax)
        ax.set_xscale("log")
        gaussian = ax.axhline(3, color=GREY, linestyle=":", label="Gaussian")
        add_legend(ax, [*self._draw_curves(ax, self.curves, marker="o", markersize=3), gaussian])
        ax.set_ylim(bottom=0)
        label_axes(ax, "Lag (s)", "Flatness (–)")
