"""Checks of arguments, with messages that say what would be right."""

import math
from collections.abc import Collection
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np
import pandas as pd

from ..exceptions import ParameterError


def is_number(value: Any) -> TypeGuard[float]:
    """Whether this is a real number, and not a boolean."""
    return isinstance(value, Real) and not isinstance(value, bool)


def must_be(name: str, what: str, value: Any, remedy: str = "") -> ParameterError:
    """The error for a parameter whose ``value`` is not ``what`` it must be."""
    return ParameterError(f"<parameter> must be {what}, not {value!r}.", remedy, parameter=name)


def check_positive(name: str, value: Any, *, optional: bool = False) -> None:
    """Require a finite number above zero, or ``None`` where ``optional``."""
    if value is None and optional:
        return
    if not (is_number(value) and 0 < value < math.inf):
        raise must_be(name, "a number above zero" + " or None" * optional, value)


def check_share(name: str, value: Any, example: float, *, most: float = 1.0) -> float:
    """Require a number above zero and up to ``most``."""
    if not (is_number(value) and 0 < value <= most):
        remedy = f"For {100 * example:g} %, give {example:g}."
        raise must_be(name, f"a share above 0 and up to {most:g}", value, remedy)
    return float(value)


def check_within(name: str, value: Any, lowest: float, highest: float, remedy: str) -> None:
    """Require a number from ``lowest`` to ``highest``."""
    if not (is_number(value) and lowest <= value <= highest):
        raise must_be(name, f"from {lowest:g} to {highest:g}", value, remedy)


def check_not_negative(name: str, value: Any) -> None:
    """Require a finite number of zero or more."""
    if not (is_number(value) and 0 <= value < math.inf):
        raise must_be(name, "a finite number of zero or more", value)


def check_count(name: str, value: Any, *, least: int = 1, most: float = math.inf) -> None:
    """Require a whole number from ``least`` to ``most``."""
    if not (is_number(value) and isinstance(value, Integral) and least <= int(value) <= most):
        limit = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise must_be(name, f"a whole number {limit}", value)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Require one of ``choices``."""
    if value not in list(choices):
        raise must_be(name, " or ".join(map(repr, choices)), value)


def as_seconds(name: str, value: Any, *, least: float | None = None) -> float:
    """The parameter ``name`` in seconds: above zero, or at ``least`` that many.

    A bare number is seconds, in quotes too, where pandas would read nanoseconds.
    """
    seconds = math.nan
    with suppress(TypeError, ValueError, OverflowError):
        if _is_bare_number(value):
            seconds = float(value)
        elif not isinstance(value, bool):
            seconds = pd.Timedelta(value) / pd.Timedelta(seconds=1)
    if not (seconds > 0 if least is None else seconds >= least) or seconds == math.inf:
        bound = "above zero" if least is None else f"of {least:g} s or more"
        remedy = "Give a number of seconds, or a duration such as '10min' or '1h'."
        raise must_be(name, f"a length of time {bound}", value, remedy)
    return float(seconds)


def _is_bare_number(value: Any) -> bool:
    if isinstance(value, str):
        with suppress(ValueError):
            return math.isfinite(float(value))
    # numpy's timedeltas count as numbers.
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
