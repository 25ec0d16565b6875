"""The search for the smallest storage that leaves no more than some rows over a limit."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from .._core.arrays import Floats
from .._core.paths import Block
from .._kernels import ramp_control as kernels
from .._kernels.ramp_control import LANES
from . import _tuning
from ._blocks import Power
from ._controller import Controller


def _new_clock(controller: Controller) -> np.ndarray:
    clock = np.zeros(kernels.CLOCK_END, dtype=np.int64)
    clock[kernels.QUIET] = controller.limit.rows
    return clock


class Survey:
    """What a storage without limits does on one path: its stretches of work and their needs."""

    def __init__(self, controller: Controller, blocks: Iterable[Block], path: int) -> None:
        self.path, self._controller = path, controller
        self.n_windows = self.n_over = 0
        self.needs = np.zeros((2, 2 * kernels.NEED_OCTAVES * kernels.NEED_BINS + 1), dtype=np.int64)
        ring, clock, charge = np.zeros((2, controller.limit.rows)), _new_clock(controller), 0.0
        # The first stretch is an empty one, so that there always is a latest.
        closed, latest = [], np.zeros((1, kernels.STRETCH_END))
        for first, values, ticks in blocks:
            found = np.zeros((len(ticks) // controller.limit.rows + 2, kernels.STRETCH_END))
            found[:1] = latest
            charge, n_new, n_windows, n_over = kernels.survey(
                values[path], first, controller.rule, charge, ring, clock, found, self.needs
            )
            closed.append(found[:n_new].copy())
            latest = found[n_new : n_new + 1].copy()
            self.n_windows += n_windows
            self.n_over += n_over
        self.stretches = np.concatenate([*closed, latest])
        self.peaks = self.sizes(kernels.PEAK_POWER)

    def sizes(self, power_column: int) -> Floats:
        """Each stretch's power and energy, with a margin for rounding."""
        sizes = self.stretches[:, [power_column, kernels.PEAK_ENERGY]]
        return sizes * [1, self._controller.hours_per_row] * (1 + _tuning.SIZE_MARGIN)


class Search:
    """Trials of sizes, which are pairs of power and energy, on some of the paths together."""

    def __init__(self, source: Power, controller: Controller, surveys: Sequence[Survey]) -> None:
        self._source, self._controller, self._surveys = source, controller, surveys

    def run(self, sizes: Floats, *, everywhere: bool = False) -> Floats:
        """The kernel's lanes at the end, as ``[path, entry]``, for ``LANES`` sizes.

        The rows over the limit are always right. The other tallies need ``everywhere``.
        """
        lanes = np.zeros((len(self._surveys), kernels.LANES_END))
        lanes[:, : kernels.CHARGE] = np.concatenate(
            [sizes[:, 0], *self._controller.bounds(sizes[:, 1])]
        )
        least, window = sizes.min(axis=0), self._controller.limit.rows
        states = [
            (
                np.zeros((window, LANES)),
                _new_clock(self._controller),
                survey.stretches,
                (survey.peaks > least).any(axis=1) | everywhere,
            )
            for survey in self._surveys
        ]
        for first, values, _ in self._source.blocks:
            for survey, tallies, state in zip(self._surveys, lanes, states, strict=True):
                kernels.try_sizes(
                    values[survey.path], first, self._controller.rule, tallies, *state
                )
        return lanes

    def smallest(self, compliance: float) -> Floats:
        """A size that holds, of which neither the power nor the energy alone can be reduced.

        Power can be traded for energy, unless nothing may be over the limit. The first guess
        takes the same quantile of both needs, and is scaled as a whole before either is reduced.
        """
        n_windows = sum(survey.n_windows for survey in self._surveys)
        allowed = int((1 - compliance) * n_windows * (1 + 1e-12))
        if self.n_over_without_storage <= allowed:
            return np.zeros(2)
        size = self._first_guess(allowed)
        # The peaks are the answer for full compliance, unless less steering power changes them.
        if allowed > 0 or not self._hold(np.tile(size, (LANES, 1)), allowed)[0]:
            size = self._scaled(size, allowed)
        steps = [(share, 1.0) for share in _tuning.REDUCTIONS]
        reductions = np.array([*steps, *(step[::-1] for step in steps)])
        reductions = reductions[np.argsort(reductions.prod(axis=1), kind="stable")]
        while (holds := self._hold(size * reductions, allowed)).any():
            size = size * reductions[np.argmax(holds)]
        return size

    def n_over(self, sizes: Floats) -> Floats:
        """The rows over the limit with each size."""
        return self.run(sizes)[:, kernels.OVER : kernels.OVER + LANES].sum(axis=0)

    def _hold(self, sizes: Floats, allowed: int) -> np.ndarray:
        return self.n_over(sizes) <= allowed

    @cached_property
    def n_over_without_storage(self) -> float:
        """The rows over the limit with no storage, though with curtailing if that is set."""
        if self._controller.rule.curtail:
            return self.n_over(np.zeros((LANES, 2)))[0]
        return sum(survey.n_over for survey in self._surveys)

    def _first_guess(self, allowed: int) -> Floats:
        peaks = np.max([s.sizes(kernels.FORCED_POWER).max(axis=0) for s in self._surveys], axis=0)
        if allowed == 0:
            return peaks
        beyond = np.cumsum(np.sum([s.needs for s in self._surveys], axis=0)[:, ::-1], axis=1)
        tops = beyond.shape[1] - np.argmax(beyond > min(allowed, beyond[0, -1] // 2), axis=1)
        rule = self._controller.rule
        needs = min(rule.up, rule.down) * 2.0 ** (tops / kernels.NEED_BINS - kernels.NEED_OCTAVES)
        return np.minimum(needs * [1, self._controller.hours_per_row], peaks)

    def _scaled(self, size: Floats, allowed: int) -> Floats:
        """The least multiple of ``size`` that holds, to about 2 %."""
        factors = np.array(_tuning.FIRST_FACTORS)
        fails, works = 0.0, np.inf
        while works > _tuning.SCALE_PRECISION * fails:
            holds = self._hold(factors[:, None] * size, allowed)
            works = factors[holds].min(initial=works)
            fails = factors[~holds & (factors < works)].max(initial=fails)
            if not 1e-12 < min(works, factors[0]) < 1e12:
                break
            low, high = fails or works / 16, works if works < np.inf else 16 * fails
            factors = np.geomspace(low, high, LANES + 2)[1:-1]
        return works * size
