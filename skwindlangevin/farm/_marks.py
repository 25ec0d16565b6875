"""What the status, the set point and a list of stops record of each row."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.arrays import Flags, Floats, Integers
from .._core.curtailment import SetpointTally, is_held
from .._core.errors import warn
from .._core.words import listed
from ..exceptions import DataError, DataWarning
from . import _thresholds as thresholds
from ._rows import BLOCK, GridBlock, TurbineRows, encode_labels
from ._status import chosen_values, infer_normal, is_curtailment, meaning_of, tally

#: What the status or the set point says of a row. Of those in a period, the highest counts.
NO_STATUS, NORMAL, ABNORMAL, INTERRUPTED, CURTAILED = range(-1, 4)
#: Each stop's first time and the one after its last, as places, and its turbine (-1: all).
Spans = tuple[Integers, Integers, Integers]


@dataclass(frozen=True)
class Conventions:
    """How the rows are read. A reference shows its own, which then hold for the watched rows."""

    normal_status: Any = None
    step: float | None = None
    ratings: dict[str, float] | None = None
    #: Whether ``normal_status`` is only what a reference had, so that new words may be normal too.
    learned: bool = False


def recorded_marks(
    rows: TurbineRows, known: Conventions, *, calm: float = 0.0, settled: bool = False
) -> tuple[Integers, Conventions]:
    """A mark for each row, and the conventions that the rows show.

    Some controllers also set zero in a calm, so that is no curtailment in wind below ``calm``.
    The ``known`` ratings are a lower bound, or ``settled`` by a pass over the whole record.
    """
    marks, normal_status = _status_marks(rows, known)
    ratings = {}
    if "power" in rows and "power_setpoint" in rows:
        ratings = (known.ratings or {}) if settled else ratings_of(rows, known.ratings)
    if ratings:
        rating = np.array([ratings.get(name, 0.0) for name in rows.names or [""]])
        for first in range(0, len(marks), BLOCK):
            part = slice(first, first + BLOCK)
            power, setpoint = rows["power"][part], rows["power_setpoint"][part]
            # After a trip the set point is zero too, which the status then tells.
            stopped = (setpoint == 0) & (power <= 0) & (marks[part] <= NORMAL)
            if calm:
                stopped &= rows["wind_speed"][part] > calm if "wind_speed" in rows else False
            marks[part][stopped | is_held(power, setpoint, rating[rows.codes[part]])] = CURTAILED
    learned = known.normal_status is None
    return marks, replace(known, normal_status=normal_status, ratings=ratings, learned=learned)


def ratings_of(rows: TurbineRows, known: dict[str, float] | None) -> dict[str, float]:
    """The level from which each turbine's set point is no limit; none if the column is none."""
    setpoints = SetpointTally()
    setpoints.add(rows.codes, rows["power"], rows["power_setpoint"])
    return setpoints.ratings({name: code for code, name in enumerate(rows.names or [""])}, known)


def _status_marks(rows: TurbineRows, known: Conventions) -> tuple[Integers, Any]:
    """A mark for each row, and the values of the status that count as normal."""
    codes, values = encode_labels(rows.frame["status"]) if "status" in rows else (rows.codes, [])
    if not values:
        return np.full(len(codes), NO_STATUS, np.int8), known.normal_status
    if known.normal_status is None:
        wind, power = rows.get("wind_speed"), rows.get("power")
        normal = infer_normal(values, lambda: tally(codes, len(values), wind, power))
    else:
        normal = chosen_values(values, known.normal_status)
    if known.learned:
        normal |= np.array([meaning_of(value) is True for value in values])
    marks = np.where(normal, NORMAL, np.where([*map(is_curtailment, values)], CURTAILED, ABNORMAL))
    if known.learned:
        _warn_of_new_status(values, codes, marks == ABNORMAL, rows["power"])
    found = [value for value, good in zip(values, normal, strict=True) if good]
    return np.append(marks, NO_STATUS).astype(np.int8)[codes], found


def _warn_of_new_status(values: list[Any], codes: Integers, abnormal: Flags, power: Floats) -> None:
    """A new code for normal operation would make a stop of every lull."""
    producing = codes[(codes >= 0) & (power > 0)]
    counts = np.bincount(producing, minlength=len(values))
    common = abnormal & (counts > max(0.4 * len(producing), thresholds.FEWEST_TELLING))
    if common.any():
        warn(
            DataWarning(
                f"The status {listed([str(values[k]) for k in np.flatnonzero(common)])} was not "
                "normal in the reference, but much of the production has it. Every lull under it "
                "counts as a stop.",
                "If it is normal, fit again and name all normal statuses.",
            )
        )


def standing(signals: dict[str, Floats]) -> Flags:
    """Mark no power in good wind."""
    if not {"wind_speed", "power"} <= signals.keys():
        return np.zeros(next(iter(signals.values())).shape, dtype=bool)
    return (signals["power"] <= 0) & (signals["wind_speed"] > thresholds.GOOD_WIND)


def stopped_cells(spans: Spans, first: int, last: int, n_turbines: int) -> Flags:
    """Mark the stops on a grid of the rows ``first`` to ``last`` by turbines."""
    cells = np.zeros((last - first, n_turbines), dtype=bool)
    inside = (spans[0] < last) & (spans[1] > first)
    for start, end, turbine in zip(*(part[inside] for part in spans), strict=True):
        cells[max(start - first, 0) : end - first, slice(None) if turbine < 0 else turbine] = True
    return cells


class AbnormalOperation:
    """The rows that are marked or in a stop; failing a status and stops, those that stand.

    ``ratings`` are those of the whole record, if the rows are only a part.
    """

    def __init__(
        self,
        rows: TurbineRows,
        stops: Spans | None = None,
        normal_status: Any = None,
        ratings: dict[str, float] | None = None,
    ) -> None:
        has_status = "status" in rows and bool(encode_labels(rows.frame["status"])[1])
        if normal_status is not None and not has_status:
            raise DataError(
                "A normal status was given, but the table has no values in a column 'status'.",
                "Name that column when reading, with <setting>.",
                parameter="columns",
                value={"status": "NAME"},
            )
        known, calm = Conventions(normal_status, ratings=ratings), thresholds.GOOD_WIND
        self._marks, found = recorded_marks(rows, known, calm=calm, settled=ratings is not None)
        self._stops, self.normal_values, self.ratings = stops, found.normal_status, found.ratings
        given = {"status": has_status, "stop events": stops is not None}
        unmarked = not any(given.values()) and "wind_speed" in rows and "power" in rows
        given[f"no power in wind above {calm:g} m/s"] = unmarked
        given["set point"] = bool(found.ratings)
        self.rule = listed([rule for rule in given if given[rule]]) or None

    def in_block(self, block: GridBlock, cells: dict[str, Floats]) -> Flags:
        """Mark the abnormal turbines at each time of a block."""
        marks = block.spread(self._marks, NORMAL)
        if self._stops is None:
            return (marks > NORMAL) | ((marks == NO_STATUS) & standing(cells))
        times = block.times
        return (marks > NORMAL) | stopped_cells(
            self._stops, times.start, times.stop, block.shape[1]
        )
