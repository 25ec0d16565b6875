"""The smallest storage that holds a ramp limit, and what it then does."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.parameters import check_share
from .._core.paths import NO_TICK, Block
from .._core.storage import stored_by_subpackage
from .._core.time_axis import HOURS_PER_YEAR
from .._kernels import ramp_control as kernels
from .._kernels.ramp_control import LANES
from . import _tuning
from ._blocks import Power, read_limit, read_power
from ._controller import COLUMNS, Controller, Storage


@stored_by_subpackage
@dataclass(frozen=True, eq=False)
class StorageSize:
    """What :func:`size_storage` returns. Energies are in power units times hours.

    Attributes
    ----------
    power, energy : float
        The storage's power and usable capacity, for all paths together.
    compliance : float
        The share of time within the limit that was asked for.
    share_over : float
        The share of time that is still over the limit.
    cycles_per_year : float
        The energy drawn from the storage in a year, over its capacity.
    energy_lost : float
        Lost in the storage or curtailed, in the average path.
    share_lost : float
        The same as a share of the generated energy.
    hours : float
        The time that was judged, in all paths together.
    by_path : DataFrame
        The spread over paths. ``power`` and ``energy`` are what each would need alone.
        ``share_over``, ``cycles_per_year`` and ``energy_lost`` are with the common size.
    curve : DataFrame
        Compliance against size: ``power``, ``energy``, ``compliance`` and ``share_over`` for
        smaller and larger storages of the same duration, and for none.
    event : DataFrame
        The table of :func:`dispatch` around the moment that would need most energy.
    """

    power: float
    energy: float
    compliance: float
    share_over: float
    cycles_per_year: float
    energy_lost: float
    share_lost: float
    hours: float
    by_path: pd.DataFrame
    curve: pd.DataFrame
    event: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"StorageSize(power={self.power:.6g}, energy={self.energy:.6g}, "
            f"share_over={self.share_over:.3g}, cycles_per_year={self.cycles_per_year:.0f}, "
            f"share_lost={self.share_lost:.3g})"
        )


def size_storage(
    power: Any,
    ramp_limit: Any,
    *,
    compliance: float = 1.0,
    window: Any = "1min",
    efficiency: float = 1.0,
    curtail: bool = False,
    dt: float | None = None,
) -> StorageSize:
    """The smallest storage with which the controller of :func:`dispatch` holds a ramp limit.

    With 2, 5, 10 or 20 % less power, or that much less energy, the compliance is not reached.
    Below full compliance, power can be traded for energy; the answer has the proportion at which
    each would run short about equally often.

    Chunks are read once. Beyond 128 MB they are kept in a temporary file, 8 bytes a value.

    Parameters
    ----------
    power, ramp_limit, window, dt
        As in :func:`ramp_compliance`.
    compliance : float, default=1.0
        The share of time within the limit, over all paths. At 1 the single worst event sets the
        size, which therefore grows with the record; 0.999 is far steadier.
    efficiency, curtail
        As in :func:`dispatch`.

    Returns
    -------
    StorageSize
        With ``power`` and ``energy``, which are zero if the power complies as it is.

    Examples
    --------
    A fall of three limits takes two of them for a minute, and one for another: 50 kWh. The storage
    rests half full, to take a rise as well.

    >>> import skwindlangevin as sw
    >>> size = sw.grid.size_storage([3000.0] * 120 + [0.0] * 240, ramp_limit=1000)
    >>> round(size.power), round(size.energy)
    (2000, 100)
    """
    compliance = check_share("compliance", compliance, 0.999)
    source = read_power(power, dt)
    limit = read_limit(ramp_limit, window, source.step)
    controller = Controller.of(limit, source.step, efficiency, curtail)
    source, totals = source.kept(), source.totals
    surveys = [_Survey(controller, source.blocks, path) for path in range(len(source.columns))]
    n_windows = np.array([survey.n_windows for survey in surveys])
    limit.check_against(bool(n_windows.any()), totals.peak)
    limit.warn_of_gaps(n_windows.sum(), totals.n_known)
    search = _Search(source, controller, surveys)
    size = search.smallest(compliance)
    own = [size]
    if len(surveys) > 1:
        own = [_Search(source, controller, [survey]).smallest(compliance) for survey in surveys]

    sizes, answer = _curve_sizes(size, compliance, surveys)
    lanes = search.run(sizes, everywhere=True)
    n_over = lanes[:, kernels.OVER : kernels.OVER + kernels.LANES]
    if answer is None:
        lanes, answer = search.run(0 * sizes, everywhere=True), 0
    over, drawn, lost = _tallies(lanes[:, answer :: kernels.LANES], controller)
    years = totals.n_known * controller.hours_per_row / HOURS_PER_YEAR
    cycles = drawn / size[1] if size[1] > 0 else 0 * drawn
    judged = np.where(n_windows > 0, 1.0, np.nan)
    by_path = pd.DataFrame(np.array(own) * judged[:, None], source.columns, ["power", "energy"])
    by_path["share_over"] = over / (n_windows * judged)
    by_path["cycles_per_year"] = cycles / (years * judged)
    by_path["energy_lost"] = lost * judged
    shares = np.append(search.n_over_without_storage, n_over.sum(axis=0)) / n_windows.sum()
    curve = pd.DataFrame(np.vstack([np.zeros(2), sizes]), columns=["power", "energy"])
    curve = curve.assign(compliance=1 - shares, share_over=shares).drop_duplicates()
    generated = totals.generated * controller.hours_per_row
    return StorageSize(
        power=float(size[0]),
        energy=float(size[1]),
        compliance=compliance,
        share_over=float(over.sum() / n_windows.sum()),
        cycles_per_year=float(cycles.sum() / years.sum()),
        energy_lost=float(by_path["energy_lost"].mean()),
        share_lost=float(lost.sum() / generated) if generated > 0 else 0.0,
        hours=float(n_windows.sum() * controller.hours_per_row),
        by_path=by_path,
        curve=curve,
        event=_event(source, controller, surveys, size),
    )


def _new_clock(controller: Controller) -> np.ndarray:
    clock = np.zeros(kernels.CLOCK_END, dtype=np.int64)
    clock[kernels.QUIET] = controller.limit.rows
    return clock


class _Survey:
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


class _Search:
    """Trials of sizes, which are pairs of power and energy, on some of the paths together."""

    def __init__(self, source: Power, controller: Controller, surveys: Sequence[_Survey]) -> None:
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
        if allowed > 0 or self.n_over(np.tile(size, (LANES, 1)))[0] > 0:
            size = self._scaled(size, allowed)
        steps = [(share, 1.0) for share in _tuning.REDUCTIONS]
        reductions = np.array([*steps, *(step[::-1] for step in steps)])
        reductions = reductions[np.argsort(reductions.prod(axis=1), kind="stable")]
        while (holds := self.n_over(size * reductions) <= allowed).any():
            size = size * reductions[np.argmax(holds)]
        return size

    def n_over(self, sizes: Floats) -> Floats:
        """The rows over the limit with each size."""
        return self.run(sizes)[:, kernels.OVER : kernels.OVER + LANES].sum(axis=0)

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
            holds = self.n_over(factors[:, None] * size) <= allowed
            works = factors[holds].min(initial=works)
            fails = factors[~holds & (factors < works)].max(initial=fails)
            if not 1e-12 < min(works, factors[0]) < 1e12:
                break
            low, high = fails or works / 16, works if works < np.inf else 16 * fails
            factors = np.geomspace(low, high, LANES + 2)[1:-1]
        return works * size


def _curve_sizes(
    size: Floats, compliance: float, surveys: list[_Survey]
) -> tuple[Floats, int | None]:
    """The sizes on the curve, and which is the answer. If that is zero, they lead to the peaks."""
    if not size.any():
        peaks = np.max([survey.peaks.max(axis=0) for survey in surveys], axis=0)
        return np.outer(_tuning.FULL_CURVE_FACTORS, peaks), None
    factors = _tuning.CURVE_FACTORS if compliance < 1 else _tuning.FULL_CURVE_FACTORS
    return np.outer(factors, size), factors.index(1.0)


def _tallies(lane: Floats, controller: Controller) -> tuple[Floats, Floats, Floats]:
    """Each path's rows over the limit, energy drawn from the storage and energy lost."""
    entries = (kernels.OVER, kernels.DISCHARGED, kernels.CURTAILED, kernels.CHARGE)
    over, discharged, curtailed, charge = (lane[:, entry // kernels.LANES] for entry in entries)
    one_way = controller.rule.one_way
    drawn = discharged / one_way
    stored = np.maximum(drawn + charge, 0.0)
    lost = (drawn - discharged) + stored * (1 / one_way - 1) + curtailed
    return over, drawn * controller.hours_per_row, lost * controller.hours_per_row


def _event(
    source: Power, controller: Controller, surveys: list[_Survey], size: Floats
) -> pd.DataFrame:
    survey = max(surveys, key=lambda survey: survey.peaks[:, 1].max())
    if not survey.peaks.any():
        return pd.DataFrame(index=source.labels([]), columns=COLUMNS, dtype=float)
    middle = int(survey.stretches[np.argmax(survey.peaks[:, 1]), kernels.PEAK_ROW])
    reach = _tuning.EVENT_WINDOWS * controller.limit.rows
    storage, parts, stamps = Storage(controller, *size), [], []
    for first, values, ticks in source.blocks:
        if first > middle + reach:
            break
        rows = np.arange(
            max(middle - reach - first, 0), min(middle + reach + 1 - first, len(ticks))
        )
        rows = rows[ticks[rows] != NO_TICK]
        parts.append(storage.follow(values[survey.path])[:, rows])
        stamps.append(ticks[rows])
    return pd.DataFrame(np.hstack(parts).T, source.labels(np.concatenate(stamps)), COLUMNS)
