"""Figures of the grid studies: ramps against their limit, storage, its dispatch, and reserve."""

import math
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from .. import grid
from ..exceptions import ParameterError
from ._colours import BLACK, BLUE, GREEN, GREY, VERMILION
from ._style import Display, add_legend, label_axes, label_stack, legend_above, plot_over_time

_WAYS = {"up": BLUE, "down": VERMILION}
_PARAMETERS = """
    power
        As in :func:`skwindlangevin.grid.ramp_compliance`.
    ramp_limit : float or pair
        In the units of ``power``, per window; a pair limits rises and falls separately.
    storage_power, storage_energy
        As in :func:`skwindlangevin.grid.dispatch`.
    **options
        The other arguments of the function that is called.
"""


class ComplianceDisplay(Display, parameters=_PARAMETERS):
    """How often rises and falls exceed each size, with the limit.

    Parameters
    ----------
    ramps : RampCompliance
        From :func:`skwindlangevin.grid.ramp_compliance`.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> power = sw.datasets.make_wind_farm(days=0.25, random_state=0)["power"]
    >>> len(sw.plotting.ComplianceDisplay.from_data(power, ramp_limit=1200).lines_)
    2
    """

    def __init__(self, ramps: grid.RampCompliance, *, power_unit: str = "kW") -> None:
        self.ramps, self.power_unit = ramps, power_unit

    @classmethod
    def from_data(
        cls, power: Any, ramp_limit: Any, *, power_unit: str = "kW", ax: Any = None, **options: Any
    ) -> Self:
        """Judge the ramps with :func:`~skwindlangevin.grid.ramp_compliance`, and plot them."""
        ramps = grid.ramp_compliance(power, ramp_limit, **options)
        return cls(ramps, power_unit=power_unit).plot(ax)

    def _draw(self, ax: Any) -> None:
        ax, result = self._open(ax), self.ramps
        self.lines_ = _exceedance(ax, result.exceedance, {"up": "Rises", "down": "Falls"})
        limits = [(result.limit_up, BLUE, "Limit up"), (result.limit_down, VERMILION, "Limit down")]
        if result.limit_up == result.limit_down:
            limits = [(result.limit_up, BLACK, "Limit")]
        for limit, colour, label in limits:
            if limit < math.inf:
                ax.axvline(limit, color=colour, linestyle="--", linewidth=1, label=label)
        ax.set_xlim(left=0)
        label_axes(ax, f"Ramp in {result.window:g} s ({self.power_unit})", "Share of time beyond")
        add_legend(ax)


class StorageDisplay(Display, parameters=_PARAMETERS):
    """The time over the limit against the size of the storage, and what each path would need.

    Parameters
    ----------
    size : StorageSize
        From :func:`skwindlangevin.grid.size_storage`.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> power = sw.datasets.make_wind_farm(days=0.25, random_state=0)["power"]
    >>> sw.plotting.StorageDisplay.from_data(power, 600, compliance=0.999).ax_.get_xlabel()
    'Storage power (kW)'
    """

    def __init__(self, size: grid.StorageSize, *, power_unit: str = "kW") -> None:
        self.size, self.power_unit = size, power_unit

    @classmethod
    def from_data(
        cls, power: Any, ramp_limit: Any, *, power_unit: str = "kW", ax: Any = None, **options: Any
    ) -> Self:
        """Size a storage with :func:`~skwindlangevin.grid.size_storage`, and plot the result."""
        return cls(grid.size_storage(power, ramp_limit, **options), power_unit=power_unit).plot(ax)

    def _draw(self, ax: Any) -> None:
        ax, size = self._open(ax), self.size
        curve = size.curve[size.curve["share_over"] > 0]
        self.lines_ = ax.plot(curve["power"], curve["share_over"], "o-", color=BLUE, markersize=4)
        label_axes(ax, f"Storage power ({self.power_unit})", "Share of time over the limit")
        if curve.empty:
            ax.text(0.5, 0.5, "No storage is needed", ha="center", transform=ax.transAxes)
            ax.set(xticks=[], yticks=[])
            return
        _share_scale(ax)
        ax.axvline(size.power, color=BLACK, linestyle="--", linewidth=1, label="Sized storage")
        if size.compliance < 1:
            ax.axhline(1 - size.compliance, color=GREY, linestyle=":", label="Allowed")
        if len(alone := size.by_path["power"].dropna()) > 1:
            ax.plot(
                alone, np.full(len(alone), 0.03), "|", color=VERMILION, markersize=10,
                transform=ax.get_xaxis_transform(), label="Each path alone",
            )  # fmt: skip
        largest = size.curve.iloc[-1]
        if largest["power"] > 0 and largest["energy"] > 0:
            hours = largest["energy"] / largest["power"]
            top = ax.secondary_xaxis("top", functions=(lambda p: p * hours, lambda e: e / hours))
            top.set_xlabel(f"Storage energy ({self.power_unit}h)", parse_math=False)
        add_legend(ax)


class DispatchDisplay(Display, parameters=_PARAMETERS):
    """Generated and delivered power, and under them the storage's power and its charge.

    Parameters
    ----------
    table : DataFrame
        From :func:`skwindlangevin.grid.dispatch` for one path, or the ``event`` of a size.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> size = sw.grid.size_storage([3000.0] * 120 + [0.0] * 600, ramp_limit=1000)
    >>> len(sw.plotting.DispatchDisplay(size.event).plot().ax_)
    3
    """

    def __init__(self, table: pd.DataFrame, *, power_unit: str = "kW") -> None:
        self.table, self.power_unit = table, power_unit

    @classmethod
    def from_data(
        cls,
        power: Any,
        ramp_limit: Any,
        storage_power: float,
        storage_energy: float,
        *,
        power_unit: str = "kW",
        ax: Any = None,
        **options: Any,
    ) -> Self:
        """Run a storage with :func:`~skwindlangevin.grid.dispatch`, and plot what it does."""
        table = grid.dispatch(power, ramp_limit, storage_power, storage_energy, **options)
        return cls(table, power_unit=power_unit).plot(ax)

    def _draw(self, ax: Any) -> None:
        if self.table.columns.nlevels > 1:
            remedy = "Choose one, as in table.xs(0, axis=1, level='path')."
            raise ParameterError("The table holds several paths, and the figure shows one.", remedy)
        top, middle, bottom = panels = self._open_panels(ax, 3, 1, (7.0, 5.6), sharex=True)
        curves = [
            (top, "generated", GREY, "Generated"),
            (top, "delivered", BLUE, "Delivered"),
            (middle, "storage_power", GREEN, "From the storage"),
            (bottom, "charge", BLACK, "Charge"),
        ]
        if (self.table["curtailed"] > 0).any():
            curves.append((middle, "curtailed", VERMILION, "Curtailed"))
        for panel, column, colour, label in curves:
            series = self.table[column]
            self.lines_ += plot_over_time(panel, series, color=colour, lw=1, label=label)
        unit = self.power_unit
        label_stack(panels, [f"Power ({unit})", f"Storage ({unit})", f"Charge ({unit}h)"])
        legend_above(top)
        legend_above(middle)


class ReserveDisplay(Display, parameters=_PARAMETERS):
    """How often a reserve of each size is not enough, upward and downward.

    Parameters
    ----------
    reserve : Reserve
        From :func:`skwindlangevin.grid.reserve`.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> power = sw.datasets.make_wind_farm(days=1, random_state=0)["power"]
    >>> len(sw.plotting.ReserveDisplay.from_data(power, probability=0.05).lines_)
    2
    """

    def __init__(self, reserve: grid.Reserve, *, power_unit: str = "kW") -> None:
        self.reserve, self.power_unit = reserve, power_unit

    @classmethod
    def from_data(
        cls, power: Any, *, power_unit: str = "kW", ax: Any = None, **options: Any
    ) -> Self:
        """Find the reserve with :func:`~skwindlangevin.grid.reserve`, and plot it."""
        return cls(grid.reserve(power, **options), power_unit=power_unit).plot(ax)

    def _draw(self, ax: Any) -> None:
        ax, result = self._open(ax), self.reserve
        names = {"up": "Upward (power below schedule)", "down": "Downward (above)"}
        self.lines_ = _exceedance(ax, result.exceedance, names)
        ax.axhline(result.probability, color=GREY, linestyle=":", label="Chosen probability")
        for way, colour in _WAYS.items():
            ax.plot(getattr(result, way), result.probability, "o", color=colour)
        ax.set_xlim(left=0)
        label_axes(ax, f"Reserve ({self.power_unit})", "Share of time in which it is not enough")
        add_legend(ax)


def _exceedance(ax: Axes, table: pd.DataFrame, names: dict[str, str]) -> list[Any]:
    lines = [ax.plot(table[way], table.index, c=_WAYS[way], label=names[way])[0] for way in _WAYS]
    _share_scale(ax)
    return lines


def _share_scale(ax: Axes) -> None:
    """A logarithmic y axis in per cent, which reaches at least two powers of ten."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, 10.0 ** (math.floor(math.log10(high)) - 1)), high)
    ax.yaxis.set_major_formatter(
        lambda share, _: f"{100 * share:.10f}".rstrip("0").rstrip(".") + " %"
    )
    ax.yaxis.set_minor_formatter(NullFormatter())
