"""Stopped turbines, written into a table of per-turbine rows."""

import contextlib
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Integers
from .._core.docstrings import citing_paper
from .._core.errors import warn
from .._core.noise import RandomState, draw_seed
from .._core.parameters import as_seconds, check_choice, check_count, must_be
from .._core.record import as_floats, as_table, time_stamps
from .._core.time_axis import stamped_axis
from ..exceptions import DataError, DataWarning, ParameterError
from . import _tuning

_SECOND = pd.Timedelta(1, "s")
#: The paper's table of anomalies: turbines, total duration, length of one stop.
_SCENARIOS = {
    None: (1, None, None),
    "a": (1, "12h", None),
    "b": (1, "4D", None),
    "c": (1, "4D", "1min"),
    "d": (2, "7D", None),
}


class _Stops(NamedTuple):
    """Stops of one length and ramp that do not overlap; all in seconds."""

    starts: Floats
    length: float
    ramp: float

    def lost_before(self, times: Floats) -> Floats:
        """Seconds of production lost before each time."""
        latest = np.maximum(np.searchsorted(self.starts, times, side="right") - 1, 0)
        since = times - self.starts[latest]
        return latest * self.length + self._lost(since) - self._lost(since - self.length)

    def _lost(self, since: Floats) -> Floats:
        """Seconds lost by a stop that never ends."""
        ramping = np.clip(since, 0.0, self.ramp)
        return np.maximum(since - self.ramp, 0.0) + ramping**2 / (2 * self.ramp or 1.0)


@citing_paper("Section IV and its table of scenarios.")
def add_outage(
    table: Any,
    scenario: str | None = None,
    *,
    turbines: int | str | Iterable[Any] | None = None,
    duration: Any = None,
    start: Any = None,
    end: Any = None,
    stop_length: Any = None,
    ramp: Any = 0,
    random_state: RandomState = None,
) -> pd.DataFrame:
    """Stop turbines in a copy of a per-turbine table, to test a detector against a known truth.

    As in the paper, the power is set to zero and the wind is left as it is. A row that a stop
    covers in part, such as a ten-minute mean, loses that share of its power.

    Lengths of time are text (``"12h"``), timedeltas or numbers of seconds.

    Parameters
    ----------
    table : DataFrame
        Time-stamped rows with ``turbine`` and ``power``, at any step and in any order.
    scenario : {"a", "b", "c", "d"}, optional
        The paper's scenarios for a fortnight: one turbine for (a) the last 12 hours, (b) the last
        4 days or (c) 4 days in stops of a minute, and (d) two turbines for the last 7 days.
        The other arguments override their parts.
    turbines : int, str or list, default=1
        How many turbines to draw at random, or their names. They stop together.
    duration : length of time
        The total time stopped, by the clock: gaps count. Needed unless there is a scenario.
    start, end : time stamp, optional
        The period in which stops may fall; by default the whole record. A single stop begins
        at ``start`` if that is given, and otherwise finishes at the period's end.
    stop_length : length of time, optional
        Split the duration into stops of this length, scattered over the period.
    ramp : length of time, default=0
        Power falls linearly for this long from the start of each stop, and rises for as long
        after its end, so ramps do not change the time lost.
    random_state : int, numpy generator or None, default=None
        Chooses the turbines, unless they are named, and the times of scattered stops.

    Returns
    -------
    DataFrame
        A copy whose categorical ``status`` is ``"stopped"`` in every row that a stop touches.
        Other rows keep their status, as text, which is missing if the table had none. Combine it
        with ``aggregate_farm(..., drop_abnormal=False)``, or the outage becomes a gap.

    Examples
    --------
    >>> from skwindlangevin.datasets import add_outage, make_wind_farm
    >>> table = make_wind_farm(days=0.1, per_turbine=True, random_state=0)
    >>> faulty = add_outage(table, turbines="T05", duration="1h")
    >>> stopped = faulty[faulty["status"] == "stopped"]
    >>> len(stopped), float(stopped["power"].max())
    (3600, 0.0)
    """
    check_choice("scenario", scenario, _SCENARIOS)
    preset_turbines, preset_duration, preset_length = _SCENARIOS[scenario]
    turbines = preset_turbines if turbines is None else turbines
    duration = preset_duration if duration is None else duration
    stop_length = preset_length if stop_length is None else stop_length
    if duration is None:
        remedy = "Give a scenario ('a' to 'd') or a <parameter>, such as '12h'."
        raise ParameterError("The outage has no length.", remedy, parameter="duration")
    frame, time, names = _checked(table)
    generator = np.random.default_rng(draw_seed(random_state))
    chosen = _choose(names, frame["power"], turbines, generator)
    rows = np.flatnonzero(names.isin(chosen))
    power = as_floats(frame["power"].iloc[rows], "power", None)

    origin = time.min()
    step = stamped_axis(time[np.asarray(names == chosen[0])].unique().sort_values()).step
    span = (time.max() - origin) / _SECOND + step
    first = 0.0 if start is None else _seconds_into("start", start, origin, span)
    last = span if end is None else _seconds_into("end", end, origin, span)
    if first >= last:
        raise must_be("start", f"before end ({end!r})", start)
    stops = _schedule(
        duration, stop_length, ramp, (first, last), start is not None, step, generator
    )
    seconds = np.asarray((time[rows] - origin) / _SECOND)
    lost = stops.lost_before(seconds + step) - stops.lost_before(seconds)
    share = np.round(lost / step, 6)
    _check_coverage(share[~np.isnan(power)].sum() * step / len(chosen), stops)

    hit = share > 0
    # Adding zero turns the -0.0 of an idle turbine into 0.0.
    return _written(frame, rows[hit], power[hit] * (1.0 - share[hit]) + 0.0)


def _checked(table: Any) -> tuple[pd.DataFrame, pd.DatetimeIndex, pd.Index]:
    """The table, and each row's time and turbine."""
    frame = as_table(table)
    time = time_stamps(frame)
    has_power = frame is not None and "power" in frame and "turbine" in [*frame, *frame.index.names]
    if frame is None or not has_power or frame.empty or time is None or time.hasnans:
        raise DataError(
            "add_outage needs a table of rows with a time stamp, 'turbine' and 'power', as from "
            "read_scada or make_wind_farm(per_turbine=True).",
            "Add outages before aggregate_farm.",
        )
    names = frame["turbine"] if "turbine" in frame else frame.index.get_level_values("turbine")
    return frame, time, pd.Index(names)


def _choose(
    names: pd.Index, power: pd.Series, turbines: Any, generator: np.random.Generator
) -> list[Any]:
    known = sorted(names[power.notna().to_numpy()].unique().dropna(), key=str)
    if not known:
        raise DataError("No turbine has power, so there is nothing to stop.", "Check the column.")
    if isinstance(turbines, Integral) or not isinstance(turbines, Iterable):
        check_count("turbines", turbines, most=len(known))
        return [known[i] for i in generator.permutation(len(known))[: int(turbines)]]
    wanted = [turbines] if isinstance(turbines, str) else [str(name) for name in turbines]
    if not wanted or not set(wanted) <= set(map(str, known)):
        what = f"some of the turbines with power ({', '.join(map(str, known))})"
        raise must_be("turbines", what, turbines)
    return [name for name in known if str(name) in wanted]


def _seconds_into(name: str, value: Any, origin: pd.Timestamp, span: float) -> float:
    """A time stamp's place in the record; one without a zone is read in the table's."""
    with contextlib.suppress(TypeError, ValueError):
        stamp = pd.Timestamp(value)
        stamp = stamp.tz_localize(origin.tz) if stamp.tz is None else stamp
        seconds = (stamp - origin) / _SECOND
        if 0 <= seconds <= span and not isinstance(value, Real):
            return seconds
    remedy = "It may have a time zone only if the table has one."
    raise must_be(name, f"a time stamp from {origin} to {origin + span * _SECOND}", value, remedy)


def _schedule(
    duration: Any,
    stop_length: Any,
    ramp: Any,
    period: tuple[float, float],
    at_start: bool,
    step: float,
    generator: np.random.Generator,
) -> _Stops:
    total, ramp = as_seconds("duration", duration), as_seconds("ramp", ramp, least=0)
    length = total if stop_length is None else as_seconds("stop_length", stop_length)
    count = round(total / length)
    if not np.isclose(count * length, total, rtol=1e-9, atol=0):
        raise must_be("duration", f"a whole multiple of stop_length ({length:g} s)", duration)
    if ramp > length:
        raise must_be("ramp", f"no longer than a stop ({length:g} s)", ramp)
    # Stops begin on a grid and leave a cell free between them, so that each stays one stop.
    cell = min(step, length)
    spacing = np.ceil((length + ramp) / cell - 1e-9) * cell + cell
    first, last = period
    spare = last - first - (count - 1) * spacing - length - ramp
    if spare < -1e-6:
        raise ParameterError(
            f"The outage needs {(last - first - spare) / 3600:g} h with its ramps and "
            f"pauses, but the period has {(last - first) / 3600:g} h.",
            "Shorten <parameter>, move start or end, or use a longer record.",
            parameter="duration",
        )
    if stop_length is None:
        return _Stops(np.array([first if at_start else first + spare]), length, ramp)
    delays = np.sort(generator.integers(int(spare / cell + 1e-6) + 1, size=count)) * cell
    return _Stops(first + delays + np.arange(count) * spacing, length, ramp)


def _check_coverage(lost: float, stops: _Stops) -> None:
    covered = lost / (len(stops.starts) * stops.length)
    if covered == 0:
        cause = "The outage falls wholly in a gap of the record."
        raise DataError(cause, "Choose another <parameter>.", parameter="start")
    if covered < _tuning.LEAST_COVERED:
        cause = f"{1 - covered:.0%} of the outage falls in gaps of the record."
        warn(DataWarning(cause, "Expect less to be lost than its duration suggests."))


def _written(frame: pd.DataFrame, rows: Integers, power: Floats) -> pd.DataFrame:
    """A copy of the table with the power of ``rows`` replaced and their status stopped."""
    dtype = np.float32 if frame["power"].dtype == np.float32 else np.float64
    values = frame["power"].to_numpy(dtype=dtype, na_value=np.nan, copy=True)
    values[rows] = power
    if "status" in frame:
        status = pd.Categorical(frame["status"]).copy()
    else:
        # Calling the other rows normal would hide the record's own stops from aggregate_farm.
        status = pd.Categorical.from_codes(np.full(len(frame), -1, dtype=np.int8), ["stopped"])
    if "stopped" not in status.categories:
        # Arrow files cannot hold a mix of codes and words.
        status = status.rename_categories(_as_text).add_categories("stopped")
    status[rows] = "stopped"
    return frame.assign(power=values, status=status)


def _as_text(code: Any) -> str:
    return str(int(code) if isinstance(code, float) and code.is_integer() else code)
