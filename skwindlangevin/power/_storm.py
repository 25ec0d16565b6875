"""The one storm rule: stop on the ten-minute mean wind, restart at a lower speed, and ramp.

Its result is the *availability*, the share from 0 to 1 of its usual power that a plant gives.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Flags, Floats
from .._core.parameters import as_seconds, check_positive
from .._kernels import storm as kernel
from ..exceptions import ParameterError

#: Seconds. Data sheets give the cut-out speed for the ten-minute mean.
AVERAGING_TIME = 600.0
#: The default restart speed as a share of the cut-out speed. Data sheets put their "re-cut in"
#: speed a few m/s lower, such as 20 m/s after a cut-out at 23 m/s.
RESTART_SHARE = 0.9
#: Seconds, for a whole farm. A large offshore farm can go from full power to none within five
#: minutes: Detlefsen, Sørensen and Eriksen (2011), Managing critical weather conditions in a
#: large-scale wind based European power system.
STORM_RAMP_TIME = 300.0


@dataclass(frozen=True)
class StormRule:
    """Checked storm parameters, in m/s and seconds."""

    cut_out: float
    restart_speed: float
    ramp_time: float

    @classmethod
    def of(
        cls, cut_out: Any, restart_speed: Any = None, storm_ramp_time: Any = STORM_RAMP_TIME
    ) -> "StormRule | None":
        """The rule of an estimator's parameters, or ``None`` for a plant that never stops."""
        check_positive("cut_out", cut_out, optional=True)
        check_positive("restart_speed", restart_speed, optional=True)
        ramp_time = as_seconds("storm_ramp_time", storm_ramp_time, least=0.0)
        if cut_out is None:
            if restart_speed is not None:
                raise ParameterError(
                    "A restart speed is given, but the plant never stops.",
                    "Give <parameter> too.",
                    parameter="cut_out",
                )
            return None
        if restart_speed is None:
            restart_speed = RESTART_SHARE * cut_out
        if restart_speed > cut_out:
            raise ParameterError(
                f"<parameter> is {restart_speed:g} m/s, above the cut-out speed of {cut_out:g}.",
                "Give the lower speed at which the turbines start again after a storm.",
                parameter="restart_speed",
            )
        return cls(float(cut_out), float(restart_speed), ramp_time)


class StormControl:
    """The rule at work on ``n_lanes`` winds (turbines or paths), one chunk after another."""

    def __init__(self, rule: StormRule, step: float, n_lanes: int = 1) -> None:
        self.cut_out = rule.cut_out
        self._rule = (rule.cut_out, rule.restart_speed, step / max(rule.ramp_time, step))
        self._window = np.zeros((max(round(AVERAGING_TIME / step), 1), n_lanes))
        self._state = np.ones((3, n_lanes))
        self._oldest, self._begun = 0, False
        #: Rows until the last wind above the cut-out speed has left the window.
        self._gusty_rows = 0

    @property
    def is_calm(self) -> bool:
        """Whether all lanes run in full, with no wind above the cut-out speed in their window."""
        return not self._gusty_rows and bool(self._state[kernel.RUNNING :].min() == 1)

    def advance(
        self, speed: Floats, restart: Flags | None = None, mean_speed: Floats | None = None
    ) -> Floats | None:
        """The availability in the next rows, or ``None`` where it is 1 in all of them.

        ``speed`` is ``(rows,)`` or ``(rows, lanes)``, with NaN in all lanes alike; the state holds
        through such rows. The first known row, and each ``restart``, has no past to average: the
        wind is taken to have been that row's ``mean_speed``, one for all lanes or one for each.
        Give it for gusty wind, or a first gust stops the plant; by default it is the lanes' mean.
        """
        lanes = np.ascontiguousarray(speed).reshape(len(speed), self._window.shape[1])
        known = np.flatnonzero(~np.isnan(lanes[:, 0]))
        if not len(known):
            return None
        restart = np.zeros(len(lanes), dtype=bool) if restart is None else restart.copy()
        restart[known[0]] |= not self._begun
        given = lanes[restart].mean(axis=1) if mean_speed is None else mean_speed[restart]
        usual = np.empty((len(given), lanes.shape[1]))
        usual.T[:] = given.T
        gusty = np.fmax.reduce(lanes, axis=None) > self.cut_out or np.any(usual > self.cut_out)
        calm, n_window, first = self.is_calm and not gusty, len(self._window), 0
        if calm and len(known) > n_window + 1:
            # Nothing can stop, so only the rows that stay in the window matter.
            first = known[-n_window - 1]
            later = usual[np.count_nonzero(restart[: first + 1]) :]
            usual, restart[first] = np.vstack([lanes[first], later]), True
        self._gusty_rows = n_window if gusty else max(self._gusty_rows - len(known), 0)
        out = np.empty(lanes[first:].shape)
        rows = (lanes[first:], restart[first:], usual)
        self._oldest = kernel.availability(
            *rows, self._rule, self._window, self._oldest, self._state, out
        )
        self._begun = True
        return None if calm or out.min() == 1 else out.reshape(speed.shape)
