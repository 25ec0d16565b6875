"""The method of bins: the power curve of ten-minute means, after IEC 61400-12-1."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.air import air_density, read_air
from .._core.arrays import Floats, Integers, read_only
from .._core.circular import sector_of
from .._core.docstrings import citing_paper, with_attributes, with_parameters
from .._core.errors import warn
from .._core.parameters import check_choice, check_within
from .._core.periods import paired_period_means
from .._core.quantities import AIR_COLUMNS, QUANTITIES
from .._core.record import Column, Record, bounds_of
from .._core.storage import stored_by_public_name
from ..exceptions import AssumptionWarning, DataError, DataWarning
from . import _tuning as tuning
from ._base import FITTED, SETTINGS, PowerModel
from ._storm import STORM_RAMP_TIME
from ._tables import WindGrid, group_bins, sector_table
from ._wind_input import WindInput, while_running


@stored_by_public_name
@citing_paper()
@with_attributes(FITTED)
@with_parameters(SETTINGS)
class IECPowerCurve(PowerModel):
    """The method of bins on ten-minute means, for each sector, after IEC 61400-12-1.

    The curve has no inertia and no noise: ``predict`` reads it at each row's wind, and every
    path of ``sample`` and every quantile equals ``predict``. Bins with under three periods are
    merged with a neighbour, and a sector uses the curve of all directions in them. The training
    rows may have any step; periods that are less than half complete are left out.

    By default the bins *begin* at multiples of ``wind_bin``, and the wind speed is taken as
    measured. The standard centres the bins on multiples of 0.5 m/s and normalises for air density:
    for that, give ``centred_bins=True`` and ``reference_density=1.225``.

    The curve already holds the effect of turbulence, so take energy from ten-minute wind. Under
    high-frequency wind, measured or generated, that effect counts twice.

    Parameters
    ----------
    centred_bins : bool, default=False
        Centre the bins on multiples of ``wind_bin``.
    reference_density : float, default=None
        The air density in kg/m³ that the curve is stated for. In fitting and after it, the wind
        speed is then multiplied by the cube root of the air's density over this one, as for
        pitch-regulated turbines. ``X`` needs ``air_density``, or ``air_temperature`` (°C) and
        ``air_pressure`` (hPa). ``cut_out`` stays a measured speed.

    References
    ----------
    IEC 61400-12-1. Power performance measurements of electricity producing wind turbines.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> curve = sw.IECPowerCurve().fit(farm, farm["power"]).power_curve_
    >>> int(curve.loc["all", "count"].sum())
    144
    """

    def __init__(
        self,
        *,
        wind_bin: float = 0.5,
        centred_bins: bool = False,
        reference_density: float | None = None,
        n_sectors: int = 12,
        rated_power: float | None = None,
        cut_out: float | None = None,
        restart_speed: float | None = None,
        storm_ramp_time: float | str = STORM_RAMP_TIME,
        dt: float | None = None,
    ) -> None:
        self.wind_bin = wind_bin
        self.centred_bins = centred_bins
        self.reference_density = reference_density
        self.n_sectors = n_sectors
        self.rated_power = rated_power
        self.cut_out = cut_out
        self.restart_speed = restart_speed
        self.storm_ramp_time = storm_ramp_time
        self.dt = dt

    def _learn_record(self, record: Record, span: int) -> None:
        # Centred bins are the usual bins of a speed that is higher by half a bin.
        shift = self.wind_bin / 2 if self.centred_bins else 0.0
        normalised = at_density(record, self.reference_density)
        periods = usable_periods(normalised, span, self.n_sectors)
        periods = periods._replace(speed=periods.speed + shift)
        knots, self._curves, self._scatter = sector_curves(periods, self.wind_bin, self.n_sectors)
        self._grid = (float(self.wind_bin), knots)
        self._shift, self._density = shift, self.reference_density
        self._bins = bin_statistics(periods, self.wind_bin, self.n_sectors)
        lowest, highest = trained_range(periods, self.wind_bin)
        self.wind_range_ = (max(lowest - shift, 0.0), highest - shift)

    @property
    def power_curve_(self) -> pd.DataFrame:
        """Each bin's means, by sector and the centre of the wind bin.

        Columns: ``power``, its ``standard_error`` (NaN for one period), the ``count`` of periods,
        and their ``mean_wind_speed``. Speeds are at the reference density, if there is one.
        """
        check_is_fitted(self)
        bins, columns = self._bins
        centres = {"wind_speed": (bins[:, 1] + 0.5) * self._grid[0] - self._shift}
        columns = columns | {"mean_wind_speed": columns["mean_wind_speed"] - self._shift}
        return sector_table(bins[:, 0], self._fitted_sectors, centres, columns)

    @property
    def _fitted_sectors(self) -> int:
        return len(self._curves) - 1

    @property
    def _air_columns(self) -> tuple[str, ...]:
        wanted = self.reference_density is not None or getattr(self, "_density", None) is not None
        return AIR_COLUMNS if wanted else ()

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("centred_bins", self.centred_bins, (True, False))
        if (density := self.reference_density) is not None:
            unit, lowest, highest = QUANTITIES["air_density"]
            check_within("reference_density", density, lowest, highest, f"Give it in {unit}.")

    def _from_format_1(self, state: dict[str, Any]) -> dict[str, Any]:
        state = super()._from_format_1(state)
        return state | {"_shift": 0.0, "_density": None} if "_grid" in state else state

    def _running_wind(self, record: Record) -> Record:
        return at_density(record, self._density, required=False)

    def expected_power(self, wind: WindInput) -> Floats:
        """The curve at each row's wind."""
        grid = WindGrid(*self._grid)
        position = grid.locate(wind.speed + self._shift, wind.sector)
        power, running = np.full(position.shape, np.nan), position >= 0
        power[running] = grid.along_wind(self._curves, position[running])
        return power

    def log_density(self, wind: WindInput, power: Floats) -> Floats:
        """A Gaussian with the scatter of the bin, since the curve itself claims no spread."""
        scatter = np.interp(wind.speed + self._shift, self._grid[1], self._scatter)
        residual = while_running(wind, power) - self.expected_power(wind)
        return self._log_gaussian(residual, scatter**2)


def at_density(record: Record, reference: float | None, *, required: bool = True) -> Record:
    """The record with the wind speed that carries the same power in air of ``reference`` density.

    Rows of unknown density get the mean of the others. A record without any is refused if it is
    ``required``, and else taken to be at the reference.
    """
    if reference is None:
        return record
    air = read_air(record.columns)
    density = air_density(air)
    unknown = np.isnan(density)
    if air.keys() <= {"air_pressure"} or unknown.all():
        cause = "The data has neither 'air_density' nor 'air_temperature'"
        note = "A wind generator passes on neither."
        if required:
            remedy = f"Add one, or leave <parameter> out. {note}"
            raise DataError(f"{cause}.", remedy, parameter="reference_density")
        warn(AssumptionWarning(f"{cause}, so {reference:g} kg/m³ is assumed.", f"Add one. {note}"))
        return record
    speed = record["wind_speed"]
    if n_unknown := np.count_nonzero(unknown & ~np.isnan(speed)):
        usual = density[~unknown].mean()
        density = np.where(unknown, usual, density)
        cause = f"The air's density is unknown or impossible in {n_unknown:,} rows"
        warn(DataWarning(f"{cause}, which get the mean of {usual:.3f} kg/m³.", "Check the sensor."))
    speed = read_only(speed * np.cbrt(density / reference))
    return record.with_column("wind_speed", Column(speed, bounds_of(speed)))


class CurvePoints(NamedTuple):
    """Mean wind speed, sector and power of ten-minute periods."""

    speed: Floats
    sector: Integers
    power: Floats


def usable_periods(record: Record, span: int, n_sectors: int) -> CurvePoints:
    """The periods that are at least half complete, or all if none is."""
    means = paired_period_means(record, span)
    if means["coverage"].max() >= tuning.LEAST_COVERAGE:
        means = means[means["coverage"] >= tuning.LEAST_COVERAGE]
    sector = sector_of(means.get("wind_direction", np.full(len(means), np.nan)), n_sectors)
    return CurvePoints(means["wind_speed"].to_numpy(), sector, means["power"].to_numpy())


def bin_statistics(periods: CurvePoints, wind_bin: float, n_sectors: int) -> tuple[Integers, dict]:
    """The (sector, wind bin) pairs with data, all directions included, and each one's means."""
    table = pd.DataFrame(periods._asdict()).assign(
        bin=(periods.speed * (1 / wind_bin)).astype(np.int64)
    )
    table = pd.concat([table[table["sector"] < n_sectors], table.assign(sector=n_sectors)])
    groups = table.groupby(["sector", "bin"])
    power = groups["power"].agg(["mean", "sem", "count"])
    return power.index.to_frame().to_numpy(dtype=np.int64), {
        "power": power["mean"].to_numpy(),
        "standard_error": power["sem"].to_numpy(),
        "count": power["count"].to_numpy(),
        "mean_wind_speed": groups["speed"].mean().to_numpy(),
    }


def sector_curves(
    periods: CurvePoints, wind_bin: float, n_sectors: int
) -> tuple[Floats, Floats, Floats]:
    """Knots, each sector's power at them, and the scatter about the curve of all directions.

    Thin bins are merged with a neighbour, and a sector's thin bins follow all directions.
    """
    bins, in_bin = np.unique((periods.speed * (1 / wind_bin)).astype(np.int64), return_inverse=True)
    group = group_bins(np.bincount(in_bin).astype(float), tuning.FEWEST_PERIODS)[in_bin]
    count = np.bincount(group)
    knots, curve = (np.bincount(group, x) / count for x in (periods.speed, periods.power))
    first = np.full(len(knots), bins[-1])
    np.minimum.at(first, group, bins[in_bin])
    knots = np.clip(
        knots, (first + 1e-9) * wind_bin, np.append(first[1:] - 1e-9, np.inf) * wind_bin
    )
    residual = periods.power - np.interp(periods.speed, knots, curve)
    scatter = np.sqrt(np.bincount(group, residual**2) / count)
    residual -= (np.bincount(group, residual) / count)[group]
    cell, shape = periods.sector.astype(np.int64) * len(knots) + group, (n_sectors + 1, len(knots))
    n, total = (np.bincount(cell, w, shape[0] * shape[1]).reshape(shape) for w in (None, residual))
    offset = np.where(n >= tuning.FEWEST_PERIODS, total / np.maximum(n, 1), 0.0)
    offset[-1] = 0.0
    return knots, curve + offset, scatter


def trained_range(periods: CurvePoints, wind_bin: float) -> tuple[float, float]:
    """From the lower edge of the first bin with data to the upper edge of the last."""
    lowest, highest = periods.speed.min(), periods.speed.max()
    first, last = lowest // wind_bin * wind_bin, (highest // wind_bin + 1) * wind_bin
    return float(min(first, lowest)), float(last)
