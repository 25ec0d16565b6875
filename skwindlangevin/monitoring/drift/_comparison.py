"""A whole period beside the reference: drift, potential and fixed points."""

from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import correlate1d

from ..._core.arrays import Flags, Floats
from ..._core.defaults import WIND_BIN
from ..._core.errors import collect_warnings, warn
from ..._core.periods import means_from
from ..._core.storage import stored_by_subpackage
from ..._core.time_axis import COARSE_STEP, NANOSECONDS, period_numbers, same_step, stamps_at
from ...exceptions import DataError, DataWarning
from ...power import KramersMoyalEstimator, ParametricLangevinModel
from .. import _tuning as tuning
from ._scoring import ScoredPeriod
from ._window_tests import ALARM, judge_period

#: Drift and potential are tabulated at this share of rated power, or of the expected power.
_RESOLUTION = 0.005

#: Arrays of one length by name, since a DataFrame must not be stored.
Columns = dict[str, Any]


class DriftTables(TypedDict):
    """The Kramers-Moyal tables for all directions, with rates per second, and the lag in rows."""

    lag: int
    fixed_points: Columns
    power_curve: Columns
    profiles: Columns


def _drift_tables(lag: int, points: Columns, curve: Columns, profiles: Any) -> DriftTables:
    named = dict(zip(("wind_speed", "power", "drift", "potential"), profiles, strict=True))
    return DriftTables(lag=lag, fixed_points=points, power_curve=curve, profiles=named)


_NO_CURVE: Columns = dict.fromkeys(["wind_speed", "power"], np.zeros(0))
_NO_POINTS = _NO_CURVE | dict.fromkeys(["standard_error", "slope"], np.zeros(0))
_NO_POINTS |= {"stable": np.zeros(0, bool), "count": np.zeros(0, int)}
_NO_DYNAMICS = _drift_tables(1, _NO_POINTS, _NO_CURVE, np.zeros((4, 0)))


@stored_by_subpackage
@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """A period beside the reference, for all directions; made by ``DriftAnomalyDetector.compare``.

    Attributes
    ----------
    p_value : float
        The chance that a healthy period of this length under-performs as clearly, as a whole or in
        any stretch. It is too small where the weather changes in ways that the reference lacked.
    deficit, energy_lost : float
        Over the judged rows: the share of the expected energy that is missing, and that energy in
        power units times hours. Both are negative for a surplus.
    judged_share : float
        The share of the windows that could be judged.
    drift, potential : DataFrame
        Indexed by ``wind_speed`` and ``power``, with the columns ``reference`` and ``watched``.
        NaN at powers that the period did not reach.
    power_curve : DataFrame
        The Langevin power curves, ``reference`` and ``watched``, indexed by ``wind_speed``.
    fixed_points : DataFrame
        Indexed by ``period`` (``"reference"`` or ``"watched"``) and ``wind_speed``, with ``power``,
        ``standard_error``, ``slope``, ``stable``, ``count`` and ``new``.
    bistable : list of float
        The wind speeds at which a new stable point stands beside another stable one.
    worst_start, worst_end : Timestamp or float
        The stretch that ``p_value`` rests on; seconds for rows without time stamps.
    n_brief_stops : int
        On averaged rows, the stops of about half an hour or less. They are events and count in
        ``energy_lost``, but lower ``p_value`` only by being more frequent than in the reference.

    References
    ----------
    Milan, P., Wächter, M. and Peinke, J. (2014). Stochastic modeling and performance monitoring of
    wind farm power production. Journal of Renewable and Sustainable Energy 6, 033119.
    arXiv:1509.03061

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=4, random_state=0)
    >>> detector = sw.DriftAnomalyDetector(false_alarm_rate=0.05).fit(farm[:"2024-01-03"])
    >>> today = farm["2024-01-04":]
    >>> comparison = detector.compare(today.assign(power=0.8 * today["power"]))
    >>> comparison.p_value < 0.05, round(comparison.deficit, 1)
    (True, 0.2)
    """

    p_value: float
    deficit: float
    energy_lost: float
    judged_share: float
    drift: pd.DataFrame
    potential: pd.DataFrame
    power_curve: pd.DataFrame
    fixed_points: pd.DataFrame
    bistable: list[float]
    # Comparisons stored by release 0.1 lack these, and find the defaults on the class.
    worst_start: Any = None
    worst_end: Any = None
    n_brief_stops: int = 0

    @property
    def new_fixed_points(self) -> pd.DataFrame:
        """The stable points of the period that lie clearly below the reference, by wind speed."""
        return self.fixed_points[self.fixed_points["new"]].droplevel("period").drop(columns="new")

    def __repr__(self) -> str:
        new = self.new_fixed_points.index.unique().tolist()
        return (
            f"Comparison(p_value={self.p_value:.2g}, deficit={self.deficit:.2%}, "
            f"judged_share={self.judged_share:.0%}, new fixed points {_at(new)}, "
            f"bistable {_at(self.bistable)})"
        )


def compare(watched: ScoredPeriod, healthy: DriftTables | None) -> Comparison:
    """Test the judged windows, and estimate the period's dynamics as the reference's were."""
    tests, fitted = watched.tests, watched.fitted
    judged, reference = ~np.isnan(tests.p_value), fitted["reference"]
    if reference is None or not judged.any():
        raise DataError(
            f"No window of this period can be judged ({', '.join(np.unique(tests.status))}).",
            "Compare a longer period, or fit on a reference that covers this wind.",
        )
    seconds = tests.grid.seconds[tests.judged]
    due, given = (v[tests.judged] @ seconds for v in (tests.expected, tests.grid.power))
    healthy = healthy or _NO_DYNAMICS
    dynamics = _fit_dynamics(watched, tests.grid.seconds > 0, healthy["lag"])
    periods: dict[str, Any] = {"reference": healthy, "watched": dynamics or _NO_DYNAMICS}
    points = {
        name: pd.DataFrame(period["fixed_points"]).set_index("wind_speed")
        for name, period in periods.items()
    }
    lasting = _lasting(points["watched"], fitted["step"])
    new = lasting & _below_reference(points["watched"], points["reference"], watched)
    states = lasting.groupby(level="wind_speed").transform("sum")
    points["reference"]["new"], points["watched"]["new"] = False, new

    def side_by_side(table: str, column: str, *axes: str) -> pd.DataFrame:
        parts = {name: pd.DataFrame(periods[name][table]).set_index([*axes]) for name in periods}
        return pd.DataFrame({name: part[column] for name, part in parts.items()}).sort_index()

    worst, n_brief_stops = judge_period(tests, reference, fitted["rate"])
    grid = tests.grid
    edges = np.array([grid.numbers[worst.first], grid.numbers[worst.last] + 1])
    start, end = stamps_at(edges * grid.layout.length, watched.signals.index)
    return Comparison(
        p_value=float(max(-np.expm1(-worst.expected), np.finfo(float).tiny)),
        deficit=float(1 - given / due),
        energy_lost=float(due - given) * fitted["rated_power"] / 3600,
        judged_share=float(judged.mean()),
        drift=side_by_side("profiles", "drift", "wind_speed", "power"),
        potential=side_by_side("profiles", "potential", "wind_speed", "power"),
        power_curve=side_by_side("power_curve", "power", "wind_speed"),
        fixed_points=pd.concat(points, names=["period"]),
        bistable=new.index[new & (states > 1)].unique().tolist(),
        worst_start=start,
        worst_end=end,
        n_brief_stops=n_brief_stops,
    )


def _lasting(points: pd.DataFrame, step: float) -> pd.Series:
    """Mark the stable points at which power stays, unlike the chance zeros of a noisy drift."""
    total = points["count"].groupby(level="wind_speed").transform("sum")
    fewest = max(tuning.STATE_SECONDS / step, tuning.STATE_ROWS)
    return points["stable"] & (points["count"] >= np.maximum(fewest, tuning.STATE_SHARE * total))


def _below_reference(
    points: pd.DataFrame, healthy: pd.DataFrame, watched: ScoredPeriod
) -> np.ndarray:
    """Mark points below the healthy one, where alarms show that so much power was missing.

    Without that second test, another mix of directions would pass for a new state.
    """
    tests, grid = watched.tests, watched.tests.grid
    usual = _main_points(healthy).reindex(points.index).to_numpy()
    usual = np.where(usual > tuning.LOWEST_POWER * watched.fitted["rated_power"], usual, np.nan)
    shares = points["power"].to_numpy() / usual
    short = tests.judged & (tests.status == ALARM)[:, None]
    short &= (grid.power < (1 - tuning.NEW_POINT) * tests.expected) & (tests.expected > 0)
    speed, given = grid.speed[short], grid.power[short] / tests.expected[short]
    seconds = grid.seconds[short]
    below = shares < 1 - tuning.NEW_POINT
    for i in np.flatnonzero(below):
        in_bin = np.abs(speed - points.index[i]) <= WIND_BIN / 2
        near = in_bin & (np.abs(given - shares[i]) < tuning.NEW_POINT)
        below[i] = seconds[near].sum() >= tuning.STATE_SECONDS
    return below


def _at(speeds: list[float]) -> str:
    if len(speeds) > 3:
        return f"in {len(speeds)} bins from {min(speeds):g} to {max(speeds):g} m/s"
    return f"at {', '.join(f'{speed:g}' for speed in speeds)} m/s" if speeds else "nowhere"


def _fit_dynamics(watched: ScoredPeriod, cells: Flags, lag: int) -> DriftTables | None:
    """The drift of the chosen cells, at the step of the reference; ``None`` if they are too few."""
    rated_power, step = watched.fitted["rated_power"], watched.fitted["step"]
    if step >= COARSE_STEP:
        return _fit_averages(watched, cells)
    model = KramersMoyalEstimator(lag=lag, n_sectors=1, rated_power=rated_power, dt=step)
    return _tabulate(model) if _fits(model, _fast_rows(watched, cells)) else None


def fit_reference_dynamics(
    watched: ScoredPeriod, healthy: Flags
) -> tuple[ParametricLangevinModel | None, DriftTables | None]:
    """The model to draw fast power from, and the dynamics that periods are compared with."""
    fitted = watched.fitted
    if fitted["reference"] is None:
        return None, None
    if fitted["step"] >= COARSE_STEP:
        return None, _fit_averages(watched, healthy)
    # A healthy farm has one state, so the far smaller parametric model can stand for it.
    model = ParametricLangevinModel(rated_power=fitted["rated_power"], dt=fitted["step"])
    if not _fits(model, _fast_rows(watched, healthy)):
        return None, None
    return model, _fit_dynamics(watched, healthy, model.lag_ or 1)


def _fast_rows(watched: ScoredPeriod, cells: Flags) -> pd.DataFrame:
    """Wind, and the power of the chosen cells, at the step of the reference."""
    signals, step = watched.signals, watched.fitted["step"]
    rows = watched.corrected_wind()
    rows["power"] = np.where(watched.by_row(cells, False), signals.record["power"], np.nan)
    if same_step(signals.step, step):
        return rows
    numbers, starts = np.unique(period_numbers(signals.ticks, step), return_index=True)
    means = {name: means_from(starts, rows[name].to_numpy()) for name in ("wind_speed", "power")}
    return pd.DataFrame(means, pd.to_datetime(numbers * round(step * NANOSECONDS), unit="ns"))


def _fit_averages(watched: ScoredPeriod, cells: Flags) -> DriftTables | None:
    """The drift between consecutive averaged rows, at the centre of each wind bin."""
    reference, grid = watched.fitted["reference"], watched.tests.grid
    assert reference is not None
    expected, rated_power = watched.tests.expected, watched.fitted["rated_power"]
    ratios = grid.power / np.where(cells & (expected > tuning.LOWEST_POWER), expected, np.nan)
    ratios, seconds = ratios.ravel(), grid.layout.cell
    cell = (grid.numbers[:, None] * grid.layout.width + np.arange(grid.layout.width)).ravel()
    first = np.flatnonzero((np.diff(cell) == 1) & ~np.isnan(ratios[:-1] + ratios[1:]))
    bins = (grid.speed.ravel()[first] // WIND_BIN).astype(np.int64)
    points, profiles, spacing = [], [], _RESOLUTION * rated_power
    for number in np.flatnonzero(np.bincount(bins) >= tuning.FEWEST_PAIRS):
        speed, rows = (number + 0.5) * WIND_BIN, first[bins == number]
        level = np.interp(speed, reference["knots"], reference["curve"]) * rated_power
        if level < spacing:
            continue
        pairs = ratios[rows], ratios[rows + 1] - ratios[rows]
        nodes, drift = local_drift(*pairs)
        zeros = zeros_of(nodes, drift, *pairs)
        for name, unit in (("power", level), ("standard_error", level), ("slope", 1 / seconds)):
            zeros[name] = zeros[name] * unit
        stable = zeros["slope"] < 0
        points.append(zeros | {"wind_speed": np.full(len(stable), speed), "stable": stable})
        low, high = np.rint(nodes[[0, -1]] * level / spacing)
        power = np.arange(low, high + 1) * spacing
        drift = np.interp(power, nodes * level, drift * level / seconds)
        potential = -cumulative_trapezoid(drift, power, initial=0)
        profiles.append([np.full(len(power), speed), power, drift, potential - potential.min()])
    if not points:
        return None
    table = {name: np.concatenate([part[name] for part in points]) for name in _NO_POINTS}
    curve = _main_points(pd.DataFrame(table).set_index("wind_speed")).reset_index()
    return _drift_tables(1, table, _columns(curve), np.concatenate(profiles, axis=1))


def _main_points(points: pd.DataFrame) -> pd.Series:
    """The power of each wind bin's most visited stable point."""
    return points[points["stable"]].sort_values("count").groupby(level=0)["power"].last()


def _columns(table: pd.DataFrame) -> Columns:
    return {name: column.to_numpy(copy=True) for name, column in table.items()}


def _tabulate(model: KramersMoyalEstimator) -> DriftTables:
    points, curve = (
        _columns(table.loc["all"].reset_index())
        for table in (model.fixed_points_, model.power_curve_[["power"]])
    )
    cells = model.coefficients_.loc["all"].reset_index()
    # Thin cells at the edges hold the model's assumptions rather than the data's drift.
    most = cells.groupby("wind_speed")["count"].transform("max")
    ends = cells[cells["count"] >= 0.005 * most].groupby("wind_speed")["power"]
    spacing, half = _RESOLUTION * model.rated_power_, model.power_bin * model.rated_power_ / 2
    nodes = [
        np.arange(round((low - half) / spacing), round((high + half) / spacing) + 1)
        for low, high in zip(ends.min(), ends.max(), strict=True)
    ]
    speed = np.repeat(ends.min().index.to_numpy(), [len(part) for part in nodes])
    power = np.concatenate(nodes) * spacing
    profiles = speed, power, model.drift(power, speed), model.potential(power, speed)
    return _drift_tables(model.lag_ or 1, points, curve, profiles)


def _fits(model: KramersMoyalEstimator | ParametricLangevinModel, rows: pd.DataFrame) -> bool:
    """Alarms need no drift table, so a period too flat or gappy for one goes without."""
    try:
        # The detector has its own warning of a short reference, and watched periods may be short.
        with collect_warnings(DataWarning):
            model.fit(rows, rows["power"].to_numpy())
    except ValueError as error:
        cause = f"No drift could be estimated for this period: {getattr(error, 'cause', error)}"
        warn(DataWarning(cause, "Alarms need none; for the drift, give a longer period."))
        return False
    return True


def local_drift(ratio: Floats, change: Floats) -> tuple[Floats, Floats]:
    """Evenly spaced ratios and their mean change, by local linear regression.

    Between averages the wind moves the power far more than the farm's own state does, so power is
    a ratio to the expected one. That shows the states that last, and not the rotors' inertia.
    Where there are few rows, the estimate leans on the straight line through all of them.
    """
    cells = np.rint(ratio / _RESOLUTION).astype(int)
    nodes = np.arange(cells.min() - 1, cells.max() + 2) * _RESOLUTION
    away = ratio - ratio.mean()
    slope = away @ change / max(away @ away, _RESOLUTION**2)
    rest = change - change.mean() - slope * away
    counts, totals = (np.bincount(cells - cells.min() + 1, w, len(nodes)) for w in (None, rest))
    reach = round(4 * tuning.DRIFT_BANDWIDTH / _RESOLUTION)
    offsets = np.arange(-reach, reach + 1) * _RESOLUTION / tuning.DRIFT_BANDWIDTH

    def moment(values: np.ndarray, order: int) -> np.ndarray:
        weights = np.exp(-(offsets**2) / 2) * offsets**order
        return correlate1d(values.astype(float), weights, mode="constant")

    n, first, second = (moment(counts, order) for order in range(3))
    n, second = n + tuning.DRIFT_SHRINKAGE, second + tuning.DRIFT_SHRINKAGE
    level = (second * moment(totals, 0) - first * moment(totals, 1)) / (n * second - first**2)
    return nodes, change.mean() + slope * (nodes - ratio.mean()) + level


def zeros_of(nodes: Floats, drift: Floats, ratio: Floats, change: Floats) -> dict[str, Floats]:
    """The fixed points, each with the ``count`` of the rows that start nearest to it."""
    before = np.flatnonzero((drift[:-1] > 0) != (drift[1:] > 0))
    slope = np.diff(drift)[before] / _RESOLUTION
    points = nodes[before] - drift[before] / slope
    nearest = np.searchsorted((points[1:] + points[:-1]) / 2, ratio)
    count = np.bincount(nearest, minlength=len(points))[: len(points)]
    noise = np.std(change - np.interp(ratio, nodes, drift))
    error = noise / np.abs(slope) / np.sqrt(np.where(count > 0, count, np.nan))
    return {"power": points, "standard_error": error, "slope": slope, "count": count}
