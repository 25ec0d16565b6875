"""A ramp limit as users give it, checked against the step and the size of their power."""

import math
from dataclasses import dataclass
from typing import Any

from .._core import words
from .._core.arrays import Integers
from .._core.durations import as_seconds
from .._core.errors import warn
from .._core.parameters import is_number
from .._core.time_axis import COARSE_STEP, STEP_TOLERANCE
from ..exceptions import AssumptionWarning, DataError, DataWarning, ParameterError
from . import _tuning


@dataclass(frozen=True)
class Limit:
    """The greatest rise and fall, infinite if free, over ``window`` seconds, which are ``rows``."""

    up: float
    down: float
    window: float
    rows: int

    @property
    def thresholds(self) -> tuple[float, float]:
        """The rise and the fall beyond which a ramp counts as over the limit."""
        return self.up * (1 + _tuning.LIMIT_TOLERANCE), self.down * (1 + _tuning.LIMIT_TOLERANCE)

    def check_against(self, has_ramp: bool, peak: float) -> None:
        """Refuse a record without a whole window; warn of a limit that looks like a share."""
        if not has_ramp:
            raise DataError(
                f"The power has no gap-free run longer than the window of "
                f"{words.duration(self.window)}, so it holds no ramp.",
                "Use a longer record or a shorter <parameter>.",
                parameter="window",
            )
        least = min(self.up, self.down)
        if least > _tuning.ODD_LARGE_LIMIT * peak > 0:
            cause = f"<parameter> is {least:g}, and the power reaches only {peak:.4g}."
            warn(DataWarning(cause, "Give both in the same unit.", parameter="ramp_limit"))
        is_small = least <= 1 and peak > _tuning.PER_UNIT_PEAK
        odd = _tuning.ODD_SMALL_LIMIT if is_small else _tuning.ODD_LIMIT
        if least <= 100 and least < odd * peak * min(self.window / 60, 1):
            share = least if least <= 1 else least / 100
            warn(
                DataWarning(
                    f"<parameter> is {least:g}, which looks like a share, but it is in the units "
                    f"of the power, which reaches {words.number(peak)}.",
                    f"For {100 * share:g} % of that, give {share * peak:.4g}.",
                    parameter="ramp_limit",
                )
            )

    def warn_of_gaps(self, n_windows: int, n_known: Integers) -> None:
        """Each missing row costs a whole window, so a few scattered ones cost most of a record."""
        share = n_windows / max((n_known - self.rows).sum(), 1)
        if share < _tuning.LEAST_JUDGED:
            cause = (
                f"No window may cross a gap, so only {words.percent(share, 0)} of the known power "
                "is judged. Episodes, cycles and the storage come out too small."
            )
            warn(DataWarning(cause, "Fill gaps of a few rows by interpolation."))


def read_limit(ramp_limit: Any, window: Any, step: float) -> Limit:
    """Check one number, or a pair for rises and falls in which ``None`` sets no limit."""
    up, down = limit_pair(ramp_limit)
    seconds = as_seconds("window", window)
    return Limit(up, down, seconds, rows_in("window", seconds, step))


def limit_pair(ramp_limit: Any) -> tuple[float, float]:
    """The greatest rise and fall."""
    pair = ramp_limit if isinstance(ramp_limit, tuple | list) else (ramp_limit, ramp_limit)
    pair = [math.inf if side is None else side for side in pair]
    are_numbers = all(map(is_number, pair))
    if len(pair) != 2 or not are_numbers or not all(s > 0 for s in pair) or min(pair) == math.inf:
        raise ParameterError(
            f"<parameter> must be a number above zero, in power units per window, not "
            f"{ramp_limit!r}.",
            "A limit on falls is positive too.",
            in_python="For rises and falls apart, give (up, down): both positive, or one None.",
            parameter="ramp_limit",
        )
    return float(pair[0]), float(pair[1])


def rows_in(name: str, seconds: float, step: float, *, fewest: int = 1) -> int:
    """The rows in a window or period. Refuses power that is too coarse to show it."""
    rows, span = round(seconds / step), f"{name} of {words.duration(seconds)}"
    fits = abs(seconds / step - rows) <= STEP_TOLERANCE
    if rows < fewest or (step >= COARSE_STEP and not fits):
        raise DataError(
            f"The power has a step of {words.duration(step)}, which cannot show what happens "
            f"within a {span}.",
            "Make 1 Hz power from it first, with PowerDownscaler ('skwindlangevin downscale').",
            in_python="Make 1 Hz paths from it first: "
            "sample(PowerDownscaler().fit(table), table, n_samples=10).",
        )
    if not fits:
        below = max(int(seconds / step), 1)
        raise ParameterError(
            f"The {span} is no multiple of the step of {step:g} s.",
            f"Give <parameter> as {below * step:g} or {(below + 1) * step:g} s.",
            parameter=name,
        )
    if step >= COARSE_STEP:
        warn(
            AssumptionWarning(
                f"The power has a step of {words.duration(step)}. What it does between the rows is "
                "not seen, so ramps, storage and reserve come out too small.",
                "PowerDownscaler makes 1 Hz paths from it.",
            )
        )
    return rows
