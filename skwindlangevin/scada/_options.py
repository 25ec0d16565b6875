"""The reader's options, checked before any file is opened, and its limits on input."""

import codecs
import datetime
import re
import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._core.parameters import check_choice, check_positive, check_within
from .._core.quantities import POWER_SPREAD_COLUMNS, TURBULENCE_COLUMNS, WIND_COLUMNS
from ..exceptions import ParameterError
from ._vocabulary import UNITS, given_unit

#: Roles that are read only beside the power, and share its unit unless they name one.
POWER_COMPANIONS = (*POWER_SPREAD_COLUMNS, "power_setpoint")
#: The roles that a file's columns can fill, in the order of the table: numbers, then categories.
SIGNALS: tuple[str, ...] = (*WIND_COLUMNS, *TURBULENCE_COLUMNS, "power", *POWER_COMPANIONS)
SIGNALS += ("air_temperature", "air_pressure", "air_density")
LABELS = ("turbine", "status")
#: The wind towards the east and the north, which become its speed and direction.
COMPONENTS = ("wind_u", "wind_v")


@dataclass(frozen=True)
class Options:
    """The keyword arguments of ``read_scada``."""

    columns: Mapping[str, Any] | None = None
    units: Mapping[str, str] | None = None
    timezone: Any = None
    dayfirst: bool | None = None
    stamps: str | None = None
    dt: float | None = None
    decimal: str | None = None
    encoding: str | None = None
    drop_frozen: bool = True
    height: float | None = None

    def __post_init__(self) -> None:
        roles = ("time", *SIGNALS, *COMPONENTS, "wind_quality", *LABELS)
        _check_keys("columns", self.columns, roles)
        _check_keys("units", self.units, SIGNALS)
        if len({bool((self.columns or {}).get(role)) for role in COMPONENTS}) > 1:
            raise _refusal("columns", "names one component of the wind.", "Name wind_u and wind_v.")
        check_positive("height", self.height, optional=True)
        for role, name in (self.columns or {}).items():
            parts = name if role == "time" and isinstance(name, list | tuple) and name else [name]
            if not all(isinstance(part, str) for part in parts) and name is not None:
                raise _refusal("columns", f"gives {name!r} for {role}.", "Give a name, or None.")
        for role, unit in (self.units or {}).items():
            if given_unit(role, str(unit)) is None:
                remedy = f"Use one of {', '.join(UNITS[role])}, perhaps after a factor such as 0.1."
                raise _refusal("units", f"gives {unit!r} as the unit of {role}.", remedy)
        check_choice("dayfirst", self.dayfirst, (True, False, None))
        check_choice("stamps", self.stamps, ("start", "end", None))
        check_choice("decimal", self.decimal, (".", ",", None))
        if self.dt is not None:
            check_within("dt", self.dt, 1e-6, 1e7, "Give it in seconds.")
        self.zone()
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            remedy = "Use a name such as 'cp1252'."
            raise _refusal("encoding", f"{self.encoding!r} is unknown.", remedy) from None

    def zone(self) -> datetime.tzinfo | None:
        """The time zone of stamps that carry no offset."""
        if self.timezone is None or isinstance(self.timezone, datetime.tzinfo):
            return self.timezone
        name = str(self.timezone).strip()
        if name.upper() in ("UTC", "GMT", "Z"):
            return datetime.UTC
        try:
            if fixed := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?", name, re.IGNORECASE):
                offset = datetime.timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
                return datetime.timezone(-offset if fixed[1] == "-" else offset)
            return zoneinfo.ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            remedy = "Use a name such as 'Europe/Berlin', or an offset such as '+01:00'."
            raise _refusal("timezone", f"{name!r} is unknown.", remedy) from None


def _check_keys(option: str, mapping: Any, roles: tuple[str, ...]) -> None:
    if not isinstance(mapping, Mapping | None):
        raise _refusal(option, f"is {mapping!r}.", "Give a dict such as {'power': ...}.")
    if unknown := [key for key in mapping or {} if key not in roles]:
        cause = f"has the role {unknown[0]!r}, which is unknown."
        raise _refusal(option, cause, f"Use one of {', '.join(roles)}.")


def _refusal(option: str, fault: str, remedy: str) -> ParameterError:
    return ParameterError(f"<parameter> {fault}", remedy, parameter=option)
