"""The heights at which a mast or a reanalysis gives the wind, as a speed or as components."""

from collections.abc import Mapping

from ...exceptions import FileError
from .. import _tuning as tuning
from .._column_names import ColumnName
from .._log import ReadLog

#: Parsed names by column number.
Names = Mapping[int, ColumnName]


def component_pairs(names: Names) -> dict[int, int]:
    """The column of the northward wind for each column of the eastward wind."""
    north = {n.height: c for c, n in reversed(list(names.items())) if n.component == "wind_v"}
    return {
        column: north[name.height]
        for column, name in names.items()
        if name.component == "wind_u" and name.height in north
    }


def heights_of(names: Names) -> list[float]:
    """The heights in metres at which the names give a wind speed."""
    pairs = component_pairs(names)
    speeds = [name for c, name in names.items() if name.role == "wind_speed" or c in pairs]
    return sorted({name.height for name in speeds} - {0})


def in_metres(heights: list[float]) -> str:
    """Heights for a message."""
    return f"{', '.join(f'{height:g}' for height in heights)} m"


def matching_height(heights: list[float], wanted: float, log: ReadLog) -> float | None:
    """The one of a file's heights that the user means, or ``None`` if it names none."""
    if not heights:
        log.assume(
            f"The file names no height, so its wind was taken to be at {wanted:g} m.",
            "If it is not, correct <parameter>.",
            parameter="height",
        )
        return None
    nearest = min(heights, key=lambda height: abs(height - wanted))
    if abs(nearest - wanted) > tuning.HEIGHT_TOLERANCE:
        raise FileError(
            f"it has no wind speed at {wanted:g} m, only at {in_metres(heights)}.",
            "Give one of those, as in <setting>.",
            parameter="height",
            value=int(nearest) if nearest.is_integer() else nearest,
        )
    return nearest
