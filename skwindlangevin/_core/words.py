"""Numbers, times and counts as a reader wants them. Power is in kW, as the readers give it."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # The command line prints its help without loading pandas.
    import pandas as pd

MISSING = "–"

#: Control codes, line separators, and every mark that sets the direction of writing (Unicode's
#: Bidi_Control). Joiners stay, since Persian and Indic names need them.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


def visible(text: str) -> str:
    """Spell out the characters by which a name could hide, move or reverse the text around it."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def number(value: float, digits: int = 3) -> str:
    """At least ``digits`` significant digits, never with an exponent."""
    if not math.isfinite(value):
        return MISSING
    if abs(value) < 1e-6:
        return "0"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def percent(share: float, decimals: int = 1, *, signed: bool = False) -> str:
    """A share in per cent."""
    if not math.isfinite(share):
        return MISSING
    return f"{round(100 * share, decimals) + 0.0:{'+' if signed else ''},.{decimals}f} %"


def energy(kilowatt_hours: float) -> str:
    """In kWh, MWh or GWh."""
    for size, unit in ((1e6, "GWh"), (1e3, "MWh")):
        if abs(kilowatt_hours) >= size:
            return f"{number(kilowatt_hours / size)} {unit}"
    return f"{number(kilowatt_hours)} kWh"


def power(kilowatts: float) -> str:
    """In kW or MW."""
    return f"{number(kilowatts / 1e3)} MW" if abs(kilowatts) >= 1e3 else f"{number(kilowatts)} kW"


def duration(seconds: float) -> str:
    """In the largest unit that gives a handy number."""
    for least, size, unit in ((172_800, 86_400, "days"), (3600, 3600, "h"), (60, 60, "min")):
        if seconds >= least:
            return f"{round(seconds / size, 1):,g} {unit}"
    return f"{seconds:.3g} s"


def p_value(value: float) -> str:
    """The far tail is an extrapolation, so its digits are not shown."""
    if math.isnan(value):
        return MISSING
    return "< 0.0001" if value < 1e-4 else number(value, 2)


def stamp(time: Any) -> str:
    """To the minute, without the zone."""
    return f"{time:%Y-%m-%d %H:%M}"


def span(index: "pd.DatetimeIndex") -> str:
    """The first and last stamp, and the zone if there is one."""
    zone = "" if index.tz is None else f" {index.tz}"
    return f"{stamp(index.min())} to {stamp(index.max())}{zone}"


def count(n: int, noun: str) -> str:
    """``1 event``, ``2 events``."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def listed(names: Sequence[str], most: int = 12) -> str:
    """``a, b and c``, cut short after ``most``."""
    shown = list(names) if len(names) <= most else [*names[:most], f"{len(names) - most} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def shortened(value: Any, length: int = 60) -> str:
    """Text from a file, fit to stand in a one-line message."""
    text = "".join(c if c.isprintable() else " " for c in str(value)[: length + 1])
    return text if len(text) <= length else text[: length - 3] + "..."


def quoted(values: Sequence[Any], most: int = 12) -> str:
    """A list of values from a file, with text shortened and in quotes."""
    return listed([repr(shortened(v) if isinstance(v, str) else v) for v in values], most)


def aligned(rows: Sequence[Sequence[str]], n_text: int = 1) -> list[str]:
    """Lines of aligned columns, the first ``n_text`` to the left."""
    cells = [[visible(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if place < n_text else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    ]


def first_of(names: Sequence[object]) -> str:
    """``a``, ``a and 2 more``."""
    return f"{names[0]}" + (f" and {len(names) - 1} more" if len(names) > 1 else "")
