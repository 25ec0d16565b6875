"""The words and units that files use, and how a name splits into them."""

import re
import unicodedata
from functools import lru_cache

import numpy as np

from .._core.arrays import Flags, Floats

#: Cells that stand for no value, in lower case.
MISSING_WORDS = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "#nv", "\\n")

# Each meaning and its spellings: English and vendors' short forms, IEC 61400-25, then German,
# French, Spanish, Portuguese, Italian, Dutch, Scandinavian, Polish, Turkish, Russian, Chinese and
# Japanese. "+" joins two meanings.
_SPELLINGS = {
    "wind": "wind wnd wd vent viento vento vind wiatru ruzgar ветра",
    "speed": "speed spd velocity vel geschwindigkeit geschw vitesse velocidad velocidade velocita "
    "snelheid hastighed hastighet predkosc hızı hizi скорость",
    "wind+speed": "ws wspd wsp windsp wspeed anemometer anemo anem vwind 风速 風速",
    "direction": "direction dir richtung direccion direcao direzione richting retning riktning "
    "kierunek yonu направление",
    "wind+direction": "wdir wa 风向 風向",
    "wind+u": "eastward zonal ugrd uwnd uas",
    "wind+v": "northward meridional vgrd vwnd vas",
    "component": "component comp komponente",
    "feet": "ft feet",
    "vane": "vane",
    "yaw": "yaw ya azimuth heading ndir",
    "position": "position pos angle orientation",
    "power": "power pwr pow leistung puissance potencia potenza vermogen effekt moc guc "
    "мощность 功率 出力 発電出力",
    "active+power": "patv wirkleistung",
    "output": "production prod output generation produktion produced generated electricity",
    "energy": "energy energie energia yield ertrag supwh",
    "active": "active act actual real net activa ativa attiva czynna aktif активная 有功",
    "temperature": "temperature temp tmp temperatur temperatura temperatuur температура 温度",
    "air+temperature": "ot airtc etmp tamb tair 気温",
    "pressure": "pressure pres press druck pression presion pressao pressione druk tryck",
    "air+pressure": "baro barometer bp",
    "density": "density dens rho dichte densite densidad",
    "turbulence": "turbulence ti turbulenz turbulenzintensitat",
    "air": "air ambient amb ambie outdoor outside external ext exterior env environment "
    "environmental surface surf sfc "
    "atmosferica atmospheric barometric lucht luft aussen umgebung umgebungs exterieure "
    "ambiente 环境",
    "mean": "mean avg average averaged ave ava av mittel mittelwert mittlere moy moyenne media "
    "medio 平均 平均值",
    "std": "std sd stdev stddev stdv dev deviation sigma standardabweichung stdabw ecart "
    "desviacion dispersion 标准差",
    "nacelle": "nacelle nac nacel wnac gondel 机舱",
    "turbine": "turbine turb wtg wt wec wea wka wtur anlage anlagen eolienne aerogenerador turbina "
    "aero 风机 机组",
    "mast": "mast met lidar sodar tower",
    "hub": "hub",
    "m": "metre metres meters",
    "type": "type",
    "channel": "channel ch",
    "absolute": "absolute abs true",
    "status": "status state stat turst opstate zustand etat estado stato 状态",
    "mode": "mode",
    "availability": "availability",
    "downtime": "downtime shutdown stillstand",
    "duration": "duration seconds secs sec",
    "time": "time zeit uhrzeit heure hora ora tijd tid czas saat время 时间 時刻",
    "stamp": "timestamp stamp tmstamp ts zeitstempel zeitpunkt horodatage epoch unix dt "
    "日時 年月日時",
    "date": "date datum fecha dato tarih дата 日期 日付",
    "year": "year yr jahr",
    "month": "month monat",
    "day": "day tag",
    "hour": "hour hr stunde",
    "minute": "minute minutes",
    "second": "second",
    "utc": "utc gmt",
    "start": "start begin from beginn von debut",
    "end": "end ending settlement to until ende bis fin",
    "name": "name id title number no nr num identifier alias nom 编号 名称",
    "asset": "unit asset device station stn system machine",
    "code": "code",
    "farm": "farm park plant site total tot sum summe gesamt",
    "derived": "corrected corr cor normalised normalized norm adjusted estimated est estim "
    "filtered calculated calc secondary backup raw",
    "generator": "generator gen",
    "min": "min",
    # Never the signal itself: extremes, targets, other kinds of power, and bookkeeping.
    "other+min": "minimum minimal mini minimale minima lowest 最小 最小值",
    "other+max": "max maximum maximal maxi maximale maxima peak highest mx 最大 最大值",
    "other+setpoint": "setpoint set setp spt sp ref reference demand target command cmd limit soll "
    "sollwert consigne 设定 设定值",
    "other+quality": "quality qual flag valid validity qc qualitat qualite kvalitet",
    "other": "gust boe rafale variance var median range count counts counter cumulative "
    "cumul cum accumulated lifetime endvalue theoretical theoretic theo theor theoretische curve "
    "expected potential psble producible theorique teorica disponible disponivel disponibile "
    "verfugbar verfugbare verfugb 理论 可用 无功 因数 预测 相对 "
    "possible available avail capacity rated nominal nenn forecast predicted "
    "budget reactive react reactiva reativa blind prtv apparent schein factor cos phi coefficient "
    "loss lost losses curtailed curtailment consumption consumed import aux auxiliary phase "
    "relative rel relativ error err misalignment offset diff difference delta vertical vert shear "
    "veer long term era merra samples coverage ratio dew dewpoint "
    "chill cut threshold created modified exported zone tide bierna reaktif teorik реактивная",
    "part": "rotor rot rpm shaft gear gearbox bearing bear oil blade pitch brake converter "
    "inverter transformer trafo stator winding hydraulic hyd fan pump motor cooling heater cabinet "
    "controller battery batt panel logger internal inside cable tip drive",
    "": "wmet wtc hor horizontal horiz of the at de du del and in value val grid grd lv ac "
    "electrical electric elec intensity standard sensor height measured local "
    "operating operation operational op betriebs smp sample wvc scada current primary period "
    "interval alternative pc inst instant mag initial point meter metered export "
    "unitless format above ground agl",
}
# Codes of weather services and loggers, too short to be looked for inside other words.
_CODE_SPELLINGS = {
    "wind+speed": "ff fh wdsp sknt",
    "wind+direction": "wd dd drct wddir",
    "other+max": "fx fxx fxi fxy gst",
    "air+temperature": "tt atmp tmpc tmpf",
    "air+pressure": "ps psfc pstat",
    "nacelle+position": "gopos",
    "mean": "mit",
    "air": "ar",
    "date": "yyyymmdd aaaammjj yymmdd ddmmyyyy",
    "time": "hhmm hhmmss",
    "stamp": "yyyymmddhh yyyymmddhhmm aaaammjjhh aaaammjjhhmn",
    "year": "yy yyyy",
    "day": "doy jday",
    "hour": "hh",
    "farm": "location",
    "part+temperature": "ptemp",
}


def _by_word(spellings: dict[str, str]) -> dict[str, tuple[str, ...]]:
    meanings = {words: tuple(filter(None, key.split("+"))) for key, words in spellings.items()}
    return {word: meaning for words, meaning in meanings.items() for word in words.split()}


_MEANINGS, _CODES = _by_word(_SPELLINGS), _by_word(_CODE_SPELLINGS)
_LONGEST = max(map(len, _MEANINGS))
_LONG_WORD = re.compile(
    "({})".format("|".join(sorted((w for w in _MEANINGS if len(w) > 4), key=len, reverse=True)))
)
#: Letters that may sit between words: metres, a boom's bearing, a sensor's letter, a unit.
_LETTERS = "mnsewabtpuvck"
#: Units that are also written without a separator, as in "powerkw".
GLUED_UNITS = ("kw", "mw", "kwh", "mwh", "wh", "kmh", "kph", "mph", "knots", "ms", "deg", "hpa")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")

_SPEED = {
    "m/s": (1.0, 0.0),
    "km/h": (1 / 3.6, 0.0),
    "knots": (1852 / 3600, 0.0),
    "mph": (0.44704, 0.0),
    "ft/s": (0.3048, 0.0),
    "cm/s": (0.01, 0.0),
}
_POWER = {"kW": (1.0, 0.0), "W": (1e-3, 0.0), "MW": (1e3, 0.0), "GW": (1e6, 0.0)}
#: Per column, each unit's factor and offset to the first. Energy goes to kWh, and to kW later.
UNITS: dict[str, dict[str, tuple[float, float]]] = {
    **dict.fromkeys(("wind_speed", "wind_speed_std", "wind_u", "wind_v"), _SPEED),
    "wind_direction": {"deg": (1.0, 0.0), "rad": (57.29577951308232, 0.0)},
    "turbulence_intensity": {"fraction": (1.0, 0.0), "%": (0.01, 0.0)},
    "power": _POWER | {f"{unit}h": factors for unit, factors in _POWER.items()},
    **dict.fromkeys(("power_std", "power_min", "power_max", "power_setpoint"), _POWER),
    "air_temperature": {"°C": (1.0, 0.0), "K": (1.0, -273.15), "°F": (5 / 9, -160 / 9)},
    "air_pressure": {
        "hPa": (1.0, 0.0),
        "Pa": (0.01, 0.0),
        "kPa": (10.0, 0.0),
        "bar": (1e3, 0.0),
        "mmHg": (1.333224, 0.0),
        "inHg": (33.86389, 0.0),
        "atm": (1013.25, 0.0),
    },
    "wind_quality": {"%": (1.0, 0.0)},
    "air_density": {"kg/m³": (1.0, 0.0)},
}
ENERGY = tuple(f"{unit}h" for unit in _POWER)
#: The points of the compass, clockwise from north.
COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()  # noqa: SIM905

# Earlier spellings win, so "deg C" is not an angle and "W/m2" is not a power.
_UNIT_SPELLINGS = {
    "other": r"k?w ?/ ?m\^?2|([km][ _-]?)?v ?arh?|[km][ _-]?va"
    r"|rpm|hz|volts?|amps?|p\.u\.?|pu|(deg|°|rad)/s|m/s\^?2",
    "cm/s": r"cm ?/ ?s(ec)?|cm[ _.]?s(\^|\*\*)?-1",
    "m/s": r"m ?/ ?s(ec)?|m[ _.]?s(\^|\*\*)?-1|mps|m_s|ms|met(er|re)s?[ _]?(/|per)[ _]?sec(ond)?"
    r"|м/с(ек)?|米/秒",
    "km/h": r"km ?[/_]? ?hr?(-1)?|kph|kmph|km/u|km/t|km[ .]h(\^|\*\*)?-1"
    r"|kilomet(er|re)s?[ _]?(/|per)[ _]?hour|км/ч",
    "knots": r"knots?|knoten|nudos|noeuds|nodi|knop|kts?|kn",
    "mph": r"mph|mp/h|mi/hr?|miles?[ _]?(/|per)[ _]?hour",
    "ft/s": r"ft ?/ ?s(ec)?|fps",
    "kg/m³": r"kg ?[/_]? ?m(\^|\*\*)?-?3",
    "°C": r"(°|deg(rees?)?|grad(en)?)[ _]?c(el[sc]ius)?|cel[sc]ius",
    "°F": r"(°|deg(rees?)?)[ _]?f|fahrenheit",
    "K": r"(°|deg(rees?)?)[ _]?k|kelvin",
    "kWh": r"k[ _-]?w[ _-]?h(?! ?/ ?h)|kilowatt[ _-]?hours?|квт.?ч|千瓦时",
    "MWh": r"(?<!\d )m[ _-]?w[ _-]?h(?! ?/ ?h)|megawatt[ _-]?hours?|мвт.?ч|兆瓦时",
    "GWh": r"gwh",
    "Wh": r"wh|watt[ _-]?hours?",
    "kW": r"kwh ?/ ?hr?|k[ _-]?w|kilo[ _-]?watts?|квт|千瓦",
    "MW": r"mwh ?/ ?hr?|mw|(?<!\d )m[ _-]w|mega[ _-]?watts?|мвт|兆瓦",
    "GW": r"gw",
    "W": r"watts?",
    "hPa": r"h[ _-]?pa|mbar|mb|millibars?",
    "kPa": r"k[ _-]?pa",
    "Pa": r"pa|pascals?",
    "mmHg": r"mm ?hg",
    "inHg": r"in ?hg",
    "bar": r"bar",
    "atm": r"atm",
    "%": r"%|percent|pct",
    "rad": r"rad|radians?",
    "deg": r"°|degt?|degrees?|grad(en|os)?",
    "fraction": r"fraction",
}
_UNIT_OF: dict[str | None, str] = {f"u{i}": unit for i, unit in enumerate(_UNIT_SPELLINGS)}
_ANY_UNIT = re.compile(
    "|".join(
        rf"(?P<{group}>(?:(?<![a-z])|(?=[%°]))(?:{_UNIT_SPELLINGS[unit]})(?![a-z]))"
        for group, unit in _UNIT_OF.items()
    ),
    re.IGNORECASE,
)
# A factor in front of a unit, as in "0.1 m/s" or "tens of degrees", and one behind it.
_FACTOR = re.compile(
    r"(?<![\d.,^])(?:[x×*] ?)?(?:(?P<number>0[.,]0*1|1e-?\d)|1/(?P<inverse>10+)"
    r"|10 ?(?:\^|\*\*) ?(?P<exponent>-?\d)|(?P<tenths>tenths(?: of)?(?: an?)?)"
    r"|(?P<tens>(?:10'?s|tens)(?: of)?(?= deg))|(?P<myriad>万))[ _]?",
    re.IGNORECASE,
)
_FACTOR_BEHIND = re.compile(
    r" ?(?:[x×*] ?(?P<number>0[.,]0*1)|/ ?(?P<inverse>10+))(?= ?(?:[)\]]|$))"
)
_BRACKETS = re.compile(r"([(\[])([^()\[\]]*)[)\]]")
# "m/s x10" is written both for tenths and for tens, and "2 MW" may be a rating.
_TIMES = re.compile(r"(?i)[x×*] ?\d+([.,]\d+)?|\d+([.,]\d+)? ?[x×*]")
_NUMBERED = re.compile(r"(?i)[x×*]? ?\d+(?:[.,]\d+)? ?[x×*]? ?(?P<unit>\D.*)")
_POWERS_OF_TEN = ("10", "100", "1000")
_UNKNOWN_UNIT = re.compile(r"(?i)[^\W\d]{1,10}(?: ?/ ?| per )[^\W\d]{1,7}")
_FOREIGN_UNITS = re.compile(
    r"(?i)(?<![a-z])(?:bft|beaufort|hp|horsepower|btu|[kmg]j|psi|gon)(?![a-z])"
    r"|(?<=[(\[])(?:twh?|km)(?=[)\]])"
)
#: The word in the name of a column, or in a remark, that gives units.
UNIT_COLUMN = re.compile(r"(?i)(?:units?|uom|einheit(?:en)?|unités?|unidad(?:es)?)(?![a-z])")
#: Letters that are a unit only in a column of the right kind; a boom points "W" too.
LETTER_UNITS = {role: {"w": "W"} for role, units in UNITS.items() if "W" in units}
LETTER_UNITS["air_temperature"] = {"c": "°C", "k": "K", "f": "°F"}


def plain(text: str) -> str:
    """Text without accents."""
    text = unicodedata.normalize("NFKD", text.replace("ß", "ss"))
    return "".join(c for c in text if not unicodedata.combining(c))


def words_of(name: str) -> list[str]:
    """Meanings, numbers, single letters, and unknown words marked with a leading "?"."""
    runs = re.findall(r"\d+(?:\.\d+)?|[^\W\d_]+", plain(name[:200]))
    return [word for run in runs for word in ((run,) if run[0].isdigit() else _split(run))]


def pieces_of(name: str) -> list[tuple[int, int]]:
    """Where the runs of letters and of digits lie, cut also where the case changes."""
    runs = re.finditer(rf"\d+|[^\W\d_](?:(?!{_CAMEL.pattern})[^\W\d_])*", name)
    return [run.span() for run in runs]


@lru_cache(maxsize=4096)
def _split(run: str) -> tuple[str, ...]:
    """Split by vocabulary first, so that the letter case of a file does not matter."""
    lower = run.lower()
    if len(lower) == 1:
        return (lower,)
    if lower in _CODES:
        return _CODES[lower]
    if (whole := _covering(lower)) is not None:
        return tuple(meaning for word in whole for meaning in _MEANINGS.get(word, (word,)))
    parts = _CAMEL.split(run)
    if len(parts) == 1:
        parts = [part for part in _LONG_WORD.split(lower) if part]
    if len(parts) == 1:
        return ("?" + lower,)
    return tuple(word for part in parts for word in _split(part))


def _covering(text: str) -> tuple[str, ...] | None:
    """The fewest known words that spell the text, with at most three stray letters."""
    best: dict[int, tuple[int, tuple[str, ...]]] = {0: (0, ())}
    for stop in range(1, len(text) + 1):
        ways = []
        for start in range(max(stop - _LONGEST, 0), stop):
            word = text[start:stop]
            is_word = word in _MEANINGS or word in GLUED_UNITS
            if start in best and (is_word or (len(word) == 1 and word in _LETTERS)):
                ways.append((best[start][0] + (2 if is_word else 3), (*best[start][1], word)))
        if ways:
            best[stop] = min(ways)
    if len(text) not in best:
        return None
    words = best[len(text)][1]
    lengths = [len(word) for word in words]
    # Almost any word can be spelled from scraps of one and two letters.
    scraps = max(lengths) < 3 and len(words) > 1 and (len(words) > 2 or len(text) == 3)
    scraps &= text.isascii()
    return None if scraps or lengths.count(1) > 3 else words


def is_among(values: Floats, codes: Floats) -> Flags:
    """Mark codes, also where they went through single precision."""
    with np.errstate(over="ignore"):
        return np.isin(values.astype(np.float32), codes.astype(np.float32))


def _normalised(name: str) -> str:
    return unicodedata.normalize("NFKC", name.replace("º", "°")).replace("−", "-")


def units_in(name: str) -> list[str]:
    """Our spelling of each unit in a name, but for those of a rating such as "2 MW"."""
    name = _normalised(name)
    found = _ANY_UNIT.finditer(name)
    return [_UNIT_OF[m.lastgroup] for m in found if not re.search(r"\d ?$", name[: m.start()])]


@lru_cache(maxsize=4096)
def split_unit(name: str) -> tuple[str, str | None]:
    """A column name without its units, and the last of them."""
    name = _normalised(name)
    found = [_UNIT_OF[match.lastgroup] for match in _ANY_UNIT.finditer(name)]
    return _ANY_UNIT.sub(" ", name), found[-1] if found else None


def split_factor(name: str) -> tuple[str, float]:
    """A name without the factor of its unit, as in "Wind speed (0.1 m/s)", and that factor."""
    for found in _FACTOR.finditer(name):
        rest = _normalised(name[found.end() :])
        if _ANY_UNIT.match(rest) or re.match(r"[WCK]([)\]]|$)", rest):
            return f"{name[: found.start()]} {name[found.end() :]}", _factor(found)
    for found in _FACTOR_BEHIND.finditer(name):
        before = _normalised(name[: found.start()])
        if any(unit.end() == len(before) for unit in _ANY_UNIT.finditer(before)):
            return name[: found.start()] + name[found.end() :], _factor(found)
    return name, 1.0


def _factor(found: re.Match) -> float:
    kind = str(found.lastgroup)
    if kind == "number":
        return float(found[kind].replace(",", "."))
    if kind in ("inverse", "exponent"):
        return 1 / int(found[kind]) if kind == "inverse" else 10.0 ** int(found[kind])
    return {"tenths": 0.1, "tens": 10.0, "myriad": 1e4}[kind]


def split_unclear_unit(name: str) -> tuple[str, str | None]:
    """A name without what stands in it as a unit and cannot be applied, and that text."""
    for found in _BRACKETS.finditer(name):
        text = found[2].strip()
        rest, unit = split_unit(text)
        before, after = name[: found.start()], name[found.end() :]
        numbered = _NUMBERED.fullmatch(text)
        is_counted = numbered and (numbered["unit"] == "W" or _is_only_unit(numbered["unit"]))
        if is_counted and units_in(f"{before} {after}"):
            return split_unclear_unit(f"{before} {after}")
        is_scaled = _TIMES.fullmatch(rest.strip()) or (unit and rest.strip() in _POWERS_OF_TEN)
        if is_counted or is_scaled:
            return f"{before} {unit or ''} {after}", text
        is_word = found[1] == "[" and re.fullmatch(r"[^\W\d]{2,10}", text)
        words = words_of(text)
        is_known = not any(word[0] == "?" or len(word) == 1 for word in words)
        is_unknown = unit is None and (is_word or _UNKNOWN_UNIT.fullmatch(text))
        if is_unknown and not is_known and text.lower() not in MISSING_WORDS:
            return f"{before} {after}", text
    if foreign := _FOREIGN_UNITS.search(name):
        return _FOREIGN_UNITS.sub(" ", name), foreign[0]
    return name, None


def _is_only_unit(text: str) -> bool:
    """Whether a text is one unit of speed or power. In "80 mS" and "45°" it is a boom."""
    rest, unit = split_unit(text)
    is_boom = re.fullmatch(r"m ?[SW]", text)
    return not rest.strip() and not is_boom and unit in (*_SPEED, *UNITS["power"])


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else."""
    rest, unit = split_unit(split_factor(cell)[0])
    return unit is not None and not re.sub(r"(?i)\bin\b|[\W_]", "", rest)


def unit_named(role: str, text: str) -> str | None:
    """Our spelling of a unit, if a column of this kind can be in it."""
    unit = LETTER_UNITS.get(role, {}).get(text.strip().lower()) or split_unit(text)[1]
    return unit if unit in UNITS[role] else None


@lru_cache(maxsize=256)
def given_unit(role: str, text: str) -> tuple[str, float] | None:
    """The unit and factor that the user gives, as in "MW" or "20 kW", if all of it is clear."""
    text, factor = split_factor(str(text).strip(" ()[]"))
    if number := re.match(r"\d+(\.\d+)?(?![\d.,/])", text):
        text, factor = text[number.end() :], factor * float(number[0])
    unit = unit_named(role, text)
    rest, last = split_unit(text)
    is_whole = last is None or not re.sub(r"(?i)\bin\b|per (row|period)", "", rest).strip()
    return (unit, factor) if unit and factor > 0 and is_whole else None
