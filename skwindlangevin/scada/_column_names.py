"""What a column's name says: the quantity, the sensor, the unit, and how good a choice it is."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from . import _tuning as tuning
from ._vocabulary import (
    ENERGY,
    GLUED_UNITS,
    LETTER_UNITS,
    UNITS,
    pieces_of,
    split_factor,
    split_unclear_unit,
    split_unit,
    words_of,
)

TURBINE_LABEL = re.compile(
    r"(?<![a-z])(?:wtg|wt|wec|wea|wka|turbine|turb|t)[ _#-]?\d+(?!\d|\.\d| ?m(?![a-z]))",
    re.IGNORECASE,
)
CALENDAR = ("year", "month", "day", "hour", "minute", "second")

# An averaging time. "WS60Min" is the minimum at 60 m, and "T1s" no second.
_PERIOD = re.compile(
    r"(?i:(?<!\d)(1|5|10|15)[ -]?min|(?<![a-z\d])\d+[ -]?(secs?|seconds?|minutes?|hz|hours?))"
    r"(?![a-zA-Z])|(?<![a-zA-Z\d])\d+(s|min|h|hr)(?![a-zA-Z])"
)
# "80mS" is a height and a boom's bearing, not a unit.
_BOOM = re.compile(r"(?<=\d)m(?=[nsewab])(?!ean|ax|ed)", re.IGNORECASE)
# A historian's mark for a process value, and a column's number.
_NOISE = re.compile(r"\.PV\b|(?<=\.) \(\d+\)$", re.IGNORECASE)
_PHASE = re.compile(r"(?<![a-z])(l|ph)[123](?!\d)", re.IGNORECASE)
_TIME = {"time", "stamp", "date"}
_BESIDE_A_COMPONENT = {"wind", "speed", "component", "mean", "m", "hub", "mast"}
_STATISTICS = {"std", "min", "max", "setpoint"}
_OF_ANY_SENSOR = {"wind", "speed", "direction", "turbulence", "mean", "type", "other", *_STATISTICS}
_UNIT_OF_CODE = {"sknt": "knots", "tmpf": "°F"}
_BY_UNIT = {"m/s": "wind_speed", "km/h": "wind_speed", "knots": "wind_speed", "mph": "wind_speed"}
_BY_UNIT |= {"deg": "wind_direction", "kW": "power", "MW": "power", "kg/m³": "air_density"}
_BY_UNIT |= {"°C": "air_temperature", "hPa": "air_pressure", "kWh": "power", "MWh": "power"}


@dataclass(frozen=True)
class ColumnName:
    """A parsed column name.

    ``grade`` orders the kinds of column that can fill a role (0 is a last resort), and ``rank``
    the columns. Columns from the same instrument have the same ``sensor``. ``scale`` is the 0.1 of
    "[0.1 m/s]", and ``unclear_unit`` what stands as a unit but is none of ours.
    """

    role: str | None
    grade: int
    unit: str | None
    words: tuple[str, ...]
    height: float
    scale: float = 1.0
    unclear_unit: str | None = None

    @property
    def is_symbol(self) -> bool:
        """Whether a mere "P" stands for the quantity, and so for power or for pressure."""
        return "p" in self.words and not {"power", "active"} & set(self.words)

    @property
    def is_plain(self) -> bool:
        """Whether the name leaves no doubt about the role."""
        return self.role == "turbine" or (self.grade > 0 and not (self.is_symbol and self.unknown))

    @property
    def could_be_power(self) -> bool:
        """Whether a name that proposes no role speaks of power, and of no other quantity."""
        words = set(self.words)
        known = {"other", "part", "temperature", "pressure", "direction", *_STATISTICS}
        is_power = bool(words & {"power", "energy", "output"}) or self.unit in UNITS["power"]
        return self.role is None and is_power and not words & known

    @property
    def sensor(self) -> tuple[str, ...]:
        """The words that tell one instrument from another."""
        return tuple(word for word in self.words if word not in _OF_ANY_SENSOR)

    @property
    def component(self) -> str | None:
        """The role "wind_u" or "wind_v", if the name could be that of a component."""
        rest = {w for w in self.words if not w[0].isdigit()} - _BESIDE_A_COMPONENT
        is_speed = self.unit in (None, *UNITS["wind_speed"])
        return f"wind_{rest.pop()}" if is_speed and rest in ({"u"}, {"v"}) else None

    @property
    def unknown(self) -> int:
        """How many words are not in the vocabulary."""
        return sum(word[0] == "?" for word in self.words)

    @property
    def rank(self) -> tuple[float, ...]:
        """Higher is better: the turbine's own sensor, else the highest, else the plainest name."""
        words = set(self.words)
        own = bool(words & {"turbine", "nacelle", "hub"})
        elsewhere = not own and ("mast" in words or self.height > 0)
        direct = not words & {"derived", "generator", "farm"}
        known = self.unknown == 0 or elsewhere
        return (
            self.grade,
            own or (known and not elsewhere),
            direct,
            self.height,
            -self.unknown,
            "mean" in words,
            own or "active" in words or "absolute" in words,
            -len(self.words),
        )

    def unit_as(self, role: str) -> str | None:
        """The unit that the name gives, were the column to fill ``role``."""
        letters = LETTER_UNITS.get(role, {})
        pairs = zip(self.words[:0:-1], self.words[-2::-1], strict=True)
        found = (word for word, before in pairs if before != "m" or word != "w")
        # Alone, IEC 61400-25's "W" is the name of the power and not its unit.
        is_name = "W" in UNITS[role] and not {"power", "p", "output"} & set(self.words)
        by_letter = None if is_name else next((letters[w] for w in found if w in letters), None)
        if role == "air_temperature" and self.unit == "deg":
            return by_letter
        return self.unit or by_letter


@lru_cache(maxsize=1 << 15)
def parse_column_name(name: str) -> ColumnName:
    """Read a column name."""
    text, scale = split_factor(_NOISE.sub("", name[:200]))
    text, unclear_unit = split_unclear_unit(_PERIOD.sub(" ", text))
    text, unit = split_unit(_BOOM.sub(" m ", text))
    unit = unit or _UNIT_OF_CODE.get(name.lower())
    words = words_of(text)
    for glued in [word for word in words if word in GLUED_UNITS]:
        unit = unit or split_unit(glued)[1]
        words.remove(glued)
    if "wind" in words and not {"speed", "direction"} & set(words) and "wd" in text.lower():
        words.append("direction")
    role, grade = _bookkeeping(words)
    height = _height(words)
    if (role == "turbine" and unit is not None) or (role == "status" and unit in UNITS["power"]):
        role = None
    if role is None and {"quality", "availability"} & set(words) and "m" in words and height:
        # A lidar's or sodar's share of good samples at one height.
        role, grade = "wind_quality", 1
    if role is None and not _PHASE.search(text):
        is_plain = not {"other", "min"} & set(words)
        role, grade = _signal(words, unit) if is_plain else (None, 0)
        role, grade = (role, grade) if role else _of_power(words, unit)
    if role in UNITS and unit not in (None, *UNITS[role]):
        role = role if (role, unit) == ("air_temperature", "deg") else None
    return ColumnName(role, grade, unit, tuple(words), height, scale, unclear_unit)


@lru_cache(maxsize=1 << 15)
def turbine_label(name: str) -> str | None:
    """The part of a column name that could be a turbine's, as in "T01_power"."""
    text = split_unit(_PERIOD.sub(" ", split_factor(_NOISE.sub("", name))[0]))[0]
    spans = [match.span() for match in TURBINE_LABEL.finditer(text)]
    end = spans[-1][1] if spans else len(text)
    for start, stop in pieces_of(text):
        piece = text[start:stop]
        lone = len(piece) == 1 and (piece.lower() not in "pw" or text[stop : stop + 1].isdigit())
        if piece.isdigit() or lone or any(word[0] == "?" for word in words_of(piece)):
            spans.append((start, stop))
    if not spans:
        return None
    # What stands apart after "T01" is not part of its name.
    for start, stop in sorted(spans):
        if stop > end and not any(map(str.isalnum, text[end:start])):
            end = stop
    return text[min(spans)[0] : min(end, max(stop for _, stop in spans))]


def _bookkeeping(words: list[str]) -> tuple[str | None, int]:
    """Time, turbine and status columns."""
    have = set(words)
    if not have or have & {"other", "part"}:
        return None, 0
    if "downtime" in have and have <= {"downtime", "duration", "time", "turbine", "s", "min"}:
        return "status", 1
    if have & _TIME and not have & {"speed", "power", "duration", "status", "direction"}:
        return "time", 1
    if len(words) == 1 and words[0] in (*CALENDAR, "min"):
        return "calendar", 1
    if have <= {"utc", "start", "end", "t", "s"} and have != {"s"}:
        return "time", 0
    if have & {"status", "mode"} and have <= {"status", "mode", "turbine", "code", "name", "wind"}:
        return "status", 3 if "status" in have else 2
    if "availability" in have and have <= {"availability", "turbine"}:
        return "status", 0
    is_label = "turbine" in have or (have & {"asset", "name"} and "wind" not in have)
    if is_label and have <= {"turbine", "wind", "name", "code", "asset"}:
        return "turbine", 2 if "turbine" in have else int("asset" in have)
    if "farm" in have and have <= {"farm", "wind", "name", "code"}:
        return "turbine", 0
    return None, 0


def _signal(words: list[str], unit: str | None) -> tuple[str | None, int]:
    have = set(words)
    is_voltage = words[-1:] == ["v"] and len(words) > 1
    if is_voltage or have & {"part", "status", "availability", "downtime", "duration"}:
        return None, 0
    role, grade = _quantity(have, unit)
    if "std" in have:
        return ("wind_speed_std", grade) if role == "wind_speed" else (None, 0)
    return role, grade


def _of_power(words: list[str], unit: str | None) -> tuple[str | None, int]:
    """The standard deviation, an extreme or the set point of the power."""
    statistics = _STATISTICS & set(words)
    # Each of these words brings its "other" along. One more makes it reactive power or the like.
    brought = (after for word, after in pairwise([*words, ""]) if word == "other")
    if len(statistics) != 1 or not set(brought) <= {"min", "max", "setpoint"}:
        return None, 0
    role, grade = _signal([word for word in words if word not in {"other", *statistics}], unit)
    return (f"power_{statistics.pop()}", grade) if role == "power" else (None, 0)


def _quantity(have: set[str], unit: str | None) -> tuple[str | None, int]:
    # What remains of a name such as "P_avg" or "T2m" without statistics, numbers and heights.
    core = {word for word in have if not word[0].isdigit()}
    core -= {"mean", "std", "m", "turbine", "mast", "channel"}
    familiar = not any(word[0] == "?" for word in have)
    in_speed = unit in UNITS["wind_speed"]
    if "turbulence" in have:
        return "turbulence_intensity", 1
    if "temperature" in have:
        indoors = have & {"nacelle", "generator", "hub", "turbine"} or not familiar
        if "air" in have and "generator" not in have:
            return "air_temperature", 2
        return (None, 0) if indoors else ("air_temperature", 1)
    if "pressure" in have:
        # Reduced to sea level, it is not the pressure that gives the density on a hill.
        is_local = not have & {"?sea", "?msl", "?slp", "?qnh", "?qff"}
        return ("air_pressure", 1) if is_local and ("air" in have or familiar) else (None, 0)
    if "density" in have and "speed" not in have:
        return (None, 0) if have & {"power", "energy"} else ("air_density", 1)
    if "speed" in have:
        if have & {"generator", "yaw"} or not ("wind" in have or familiar or in_speed):
            return None, 0
        return "wind_speed", 2
    if {"wind", "direction"} <= have and "vane" not in have:
        return "wind_direction", 3
    if "yaw" in have or ("nacelle" in have and have & {"position", "direction"}):
        return ("wind_direction", 1) if familiar else (None, 0)
    if "vane" in have:
        # On a mast a vane shows the direction; on a nacelle, the angle to the rotor's axis.
        on_mast = "mast" in have or "m" in have or "absolute" in have
        return ("wind_direction", 3) if on_mast else (None, 0)
    if "direction" in have:
        return ("wind_direction", 3) if familiar else (None, 0)
    symbol = core - {"active", "w", "farm"} == {"p"} and "m" not in have
    if "power" in have or (symbol and unit not in UNITS["air_pressure"]):
        return "power", 1 if unit in ENERGY else 3
    if core - {"farm"} == {"w"} and "turbine" in have:
        return "power", 3
    if have & {"energy", "output"} and (familiar or unit):
        return "power", 2 if unit in UNITS["power"] and unit not in ENERGY else 1
    if "wind" in have and (in_speed or core <= {"wind", "nacelle", "hub"}) and unit != "deg":
        return "wind_speed", 1
    if core in ({"v"}, {"u"}) and (in_speed or have & {"m", "mean", "std"} or have == {"v"}):
        return "wind_speed", 1
    if core == {"d"} and (unit == "deg" or "m" in have):
        return "wind_direction", 3
    if core in ({"f"}, {"d"}) and len(have) == 1 and unit is None:
        return "wind_speed" if "f" in core else "wind_direction", 0
    if core == {"t"} and "m" in have:
        return "air_temperature", 1
    if core == {"p"}:
        return "air_pressure", 1
    if core <= {"wind", "t", "air", "f"} and unit in _BY_UNIT:
        return _BY_UNIT[unit], 0
    if "wind" in have and unit in UNITS["power"]:
        # A grid operator's "Wind onshore [MW]".
        return "power", 0
    return None, 0


def _height(words: list[str]) -> float:
    numbers = [(i, float(word)) for i, word in enumerate(words) if word[0] in "0123456789"]
    in_metres = [number for i, number in numbers if words[i + 1 : i + 2] == ["m"]]
    in_metres += [round(0.3048 * n, 1) for i, n in numbers if words[i + 1 : i + 2] == ["feet"]]
    bare = [n for i, n in numbers if words[i - 1 : i] != ["channel"]]
    bare = [number for number in bare if tuning.LOWEST_HEIGHT <= number <= tuning.HIGHEST_HEIGHT]
    return (in_metres or bare or [0.0])[0]
