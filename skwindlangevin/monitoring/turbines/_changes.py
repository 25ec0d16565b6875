"""Losses while running: whether there is one, when it began, and whether it is the anemometer."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np
from scipy import special

from ..._core.arrays import Flags, Floats, Integers
from ...farm._curves import Expectation, Readings
from ...farm._table import best_stretch
from ...farm._tuning import HOUR, PRODUCING
from .. import _tuning as tuning

#: The lengths of the stretches, as the expected energy in hours at full load.
ENERGIES = tuning.LEAST_ENERGY * 2.0 ** np.arange(-2, 12)
# The rows of a turbine's sums by block, all in hours at full load.
#: The two expected energies, each followed by its shortfall.
CURVE, CURVE_LOSS, POWER, POWER_LOSS = range(4)
#: The first in the periods that have both, and by how much it exceeds the second there.
BOTH, GAP = 4, 5
#: The two again, each period times the factor on its scatter for missing neighbours.
INFLATED, POWER_INFLATED = 6, 7
#: The part of ``CURVE`` without any neighbour, and the shortfall against the own curve alone.
ALONE, OWN_LOSS = 8, 9


class Scatter(TypedDict):
    """Standard deviations of deficits, turbines by ``ENERGIES``, for each way to expect power."""

    own: Floats
    by_curve: Floats
    by_power: Floats
    #: Of the difference of the last two, which is the anemometer's error.
    anemometer: Floats


def measure_scatter(loss: Floats, expected: Floats) -> Floats:
    """From the reference's loss and expected energy in hours at full load, turbines by blocks.

    Whole stretches are measured, which allows for any correlation within them. Beyond the longest
    that the reference can show the scatter is held constant, as if slower changes of the weather
    never averaged out.
    """
    variance, n_stretches = np.full((2, len(loss), len(ENERGIES)), np.nan)
    for turbine, known in enumerate(expected > 0):
        energy = np.append(0, np.cumsum(expected[turbine, known]))
        lost = np.append(0, np.cumsum(loss[turbine, known]))
        for level, size in enumerate(ENERGIES):
            if energy[-1] < (tuning.N_FOLDS if level else 2) * size:
                break
            starts = np.arange(0, energy[-1] - size, size / 4)
            before, after = np.interp([starts, starts + size], energy, lost)
            deficits = (after - before) / size
            # A real fault in the reference must not set the scale for the healthy times.
            limit = 4 * np.quantile(np.abs(deficits), 0.8) / 1.28
            variance[turbine, level] = np.mean(np.minimum(deficits**2, limit**2))
            n_stretches[turbine, level] = energy[-1] / size
    std = np.full(variance.shape, np.nan)
    for level in np.flatnonzero(~np.isnan(variance).all(axis=0)).tolist():
        own, count = variance[:, level], n_stretches[:, level]
        # Few stretches say little about one turbine, and the farm's are like it.
        farm = np.nanmean(np.minimum(own, 4 * np.nanmedian(own)))
        std[:, level] = np.sqrt((count * own + tuning.POOLING * farm) / (count + tuning.POOLING))
    # A longer stretch scatters no more than a shorter one.
    return np.hypot(np.fmin.accumulate(std, axis=1), tuning.DRIFT_STD)


def std_at(scatter: Floats, energy: Floats | float) -> Floats:
    """One turbine's standard deviation for stretches of this ``energy``."""
    energy = np.maximum(energy, 1e-9)
    inside = np.exp(np.interp(np.log(energy), np.log(ENERGIES), np.log(scatter)))
    return inside * np.sqrt(np.maximum(ENERGIES[0] / energy, 1))


def chance_of(score: float) -> float:
    """The chance that a healthy stretch is this many standard deviations short, or more."""
    return float(special.stdtr(tuning.DEGREES, -score))


def score_at(chance: float) -> float:
    """The inverse of ``chance_of``."""
    return float(-special.stdtrit(tuning.DEGREES, chance))


_CERTAIN = score_at(tuning.CERTAIN)


def block_sums(
    readings: Readings, expectation: Expectation, running: Flags, starts: Integers, step: float
) -> Floats:
    """The sums of the ``running`` periods: turbines by the rows above by blocks."""
    sums = np.empty((len(running), OWN_LOSS + 1, len(starts)))
    for turbine, top in enumerate(readings.top[:, 0]):
        power, own = readings.power[turbine], readings.own[turbine]
        by_curve, by_power = expectation.by_curve[turbine], expectation.by_power[turbine]
        inflation = expectation.inflation[turbine]
        # Periods are chosen by what is expected, since choosing by power would hide a loss.
        least = PRODUCING * top
        curve = running[turbine] & readings.in_range[turbine] & (own > least)
        peers = running[turbine] & (by_power > least) & (readings.in_range[turbine] | np.isnan(own))
        rows = (
            (curve, by_curve),
            (curve, by_curve - power),
            (peers, by_power),
            (peers, by_power - power),
            (curve & peers, by_curve),
            (curve & peers, by_curve - by_power),
            (curve & ~np.isnan(inflation), by_curve * np.sqrt(inflation)),
            (peers, by_power * np.sqrt(np.nan_to_num(inflation, nan=1.0))),
            (curve & np.isnan(inflation), by_curve),
            (curve, own - power),
        )
        for row, (counted, values) in enumerate(rows):
            sums[turbine, row] = np.add.reduceat(np.where(counted, values, 0), starts, dtype=float)
        sums[turbine] *= step / HOUR / top
    return sums


class Estimate(NamedTuple):
    """A deficit and its standard error; NaN if there is nothing to judge by."""

    deficit: float
    std: float

    @property
    def score(self) -> float:
        """The deficit in standard errors."""
        return self.deficit / self.std


@dataclass(frozen=True)
class Change:
    """A stretch of blocks in which a turbine left its expected power, upwards if ``sign`` is -1."""

    blocks: Flags
    sign: int
    p_value: float
    #: Whether only the neighbours' power shows it.
    by_power: bool


class Evidence:
    """One turbine's sums by block, and the tests on them."""

    def __init__(self, sums: Floats, scatter: Scatter, turbine: int, n_neighbours: int) -> None:
        self.sums, self.n_neighbours = sums, n_neighbours
        self.scatter = {name: scatter[name][turbine] for name in scatter}  # type: ignore[literal-required]

    def estimate(self, blocks: Flags, *, by_power: bool = False) -> Estimate:
        """The deficit over these blocks, against the curve or against the neighbours' power."""
        return Estimate(*map(float, self._deficits(self.sums @ blocks, by_power)))

    def changes(self, rate: float) -> tuple[list[Change], float]:
        """The stretches with a p-value under ``rate``, and the least p-value of any deficit."""
        free = np.ones(self.sums.shape[1], dtype=bool)
        found: list[Change] = []
        least = np.nan
        for _ in range(50):
            tests = [self._test(free, *kind) for kind in ((1, False), (-1, False), (1, True))]
            least = np.fmin.reduce([least, *(t.p_value for t in tests if t and t.sign > 0)])
            significant = [test for test in tests if test and test.p_value < rate]
            if not significant:
                break
            # The neighbours' power is the coarser view, and serves where the curve shows nothing.
            best = min(significant, key=lambda test: (test.by_power, test.p_value))
            found.append(self._delimited(best, free))
            free &= ~found[-1].blocks
        return found, float(least)

    def diagnose(self, change: Change) -> tuple[str, Estimate]:
        """The cause of a change, and the deficit of the power itself. A ``gain`` is no fault."""
        curve = self.estimate(change.blocks)
        power = self.estimate(change.blocks, by_power=True)
        if change.by_power:
            # A wake that has changed looks the same, unless the anemometer is known to be out.
            totals = self.sums @ change.blocks
            return "loss" if totals[BOTH] < 0.5 * totals[POWER] else "unclear", power
        gap = self.anemometer_error(change.blocks)
        if np.isnan(gap.score) or np.isnan(power.score):
            return "unclear" if change.sign > 0 else "gain", curve
        # If the anemometer is right, both views show the deficit. If not, the power shows none.
        odds = _negative_log_density(power.score) - _negative_log_density(gap.score)
        odds /= np.log(tuning.DECISIVE)
        if change.sign < 0:
            misread = odds < -1 and gap.score < -_CERTAIN and self.n_neighbours > 1
            return ("anemometer", power) if misread else ("gain", curve)
        if min(power.score, gap.score) > _CERTAIN:
            return "loss", power  # Both are at fault, and only the power's share is lost.
        if odds > 1:
            return "loss", curve
        if odds < -1 and self.n_neighbours > 1:
            return "anemometer", power
        return "unclear", curve

    def anemometer_error(self, blocks: Flags) -> Estimate:
        """By what share the anemometer promises more energy than the neighbours' power does."""
        totals = self.sums @ blocks
        if totals[BOTH] <= 0.25 * totals[CURVE]:
            return Estimate(np.nan, np.nan)
        std = std_at(self.scatter["anemometer"], totals[BOTH]) * totals[POWER_INFLATED]
        return Estimate(totals[GAP] / totals[BOTH], float(std / totals[POWER]))

    def suspicion(self, change: Change) -> float:
        """Ranks who is at fault: a fault moves the own curve too, and a neighbour's does not."""
        totals = self.sums @ change.blocks
        estimate = self.estimate(change.blocks, by_power=change.by_power)
        if change.by_power:
            return estimate.score / 2
        own = totals[OWN_LOSS] / totals[CURVE]
        prior = 1 + tuning.LOSS_BEFORE_GAIN * change.sign
        return change.sign * (estimate.deficit + own / 2) / estimate.std * prior

    def _deficits(self, totals: Floats, by_power: bool) -> tuple[Floats, Floats]:
        energy = totals[POWER if by_power else CURVE]
        energy = np.where(energy > 1e-9, energy, np.nan)
        if by_power:
            spread = std_at(self.scatter["by_power"], energy) * totals[POWER_INFLATED]
            return totals[POWER_LOSS] / energy, spread / energy
        shared = std_at(self.scatter["by_curve"], energy) * totals[INFLATED]
        alone = std_at(self.scatter["own"], totals[ALONE]) * totals[ALONE]
        return totals[CURVE_LOSS] / energy, np.hypot(np.nan_to_num(shared), alone) / energy

    def _test(self, free: Flags, sign: int, by_power: bool) -> Change | None:
        """The whole of the ``free`` blocks, and a scan over stretches of doubling energy."""
        view = POWER if by_power else CURVE
        places = np.flatnonzero(free & (self.sums[view] > 0))
        whole = self.estimate(free, by_power=by_power)
        if np.isnan(whole.score) or self.sums[view] @ free < ENERGIES[0]:
            return None
        share = 1.0
        if by_power:
            # Without an anemometer, this is the only test and may spend the whole rate.
            blind = self.sums[BOTH] @ free < 0.5 * (self.sums[POWER] @ free)
            share = 0.5 if blind else tuning.POWER_SHARE
        p_value, blocks = chance_of(sign * whole.score) / tuning.WHOLE_SHARE, free
        totals = np.pad(np.cumsum(self.sums[:, places], axis=1), ((0, 0), (1, 0)))
        energy = totals[view]
        for edges, sizes, n_tests in _stretches(energy[-1]):
            firsts = np.searchsorted(energy, edges, side="right") - 1
            stops = np.minimum(np.searchsorted(energy, edges + sizes), len(places))
            deficits, stds = self._deficits(totals[:, stops] - totals[:, firsts], by_power)
            best = int(np.argmax(np.nan_to_num(sign * deficits / stds, nan=-np.inf)))
            chance = chance_of(sign * deficits[best] / stds[best]) * n_tests
            if chance < p_value:
                p_value, blocks = chance, np.zeros(len(free), dtype=bool)
                blocks[places[firsts[best] : stops[best]]] = True
        return Change(blocks, sign, min(p_value / share, 1.0), by_power)

    def _delimited(self, change: Change, free: Flags) -> Change:
        """Move the ends of a change to the CUSUM estimates of its change points."""
        view = POWER if change.by_power else CURVE
        places = np.flatnonzero(free & (self.sums[view] > 0))
        energy, loss = self.sums[view, places], change.sign * self.sums[view + 1, places]
        inside = change.blocks[places]
        core = np.flatnonzero(inside)[[0, -1]]
        first, stop = core[0], core[1] + 1
        for _ in range(3):
            depth = loss[first:stop].sum() / energy[first:stop].sum()
            # The log-likelihood ratio of this deficit against none, but for a constant factor.
            # It is clipped, so that a short and deep loss cannot pass for a part of this one.
            most = tuning.MOST_DEPTH * depth * energy
            begin, end = best_stretch(np.clip(loss - depth / 2 * energy, -most, most))
            if end <= core[0] or begin > core[1] or end == begin:
                break
            first, stop = begin, end
        # An end is believed only if what lies beyond it is clearly better. A false recovery would
        # close a finding that still costs energy, so that takes more.
        depth = loss[first:stop].sum() / energy[first:stop].sum()
        sides = (slice(0, first), tuning.CLEAR_START), (slice(stop, len(places)), _CERTAIN)
        for beyond, needed in sides:
            rest = np.zeros(len(free), dtype=bool)
            rest[places[beyond]] = True
            other = self.estimate(rest, by_power=change.by_power)
            if depth - change.sign * other.deficit < needed * other.std:
                first, stop = min(first, beyond.start), max(stop, beyond.stop)
        blocks = np.zeros(len(free), dtype=bool)
        blocks[places[first] : places[stop - 1] + 1] = True
        return Change(blocks & free, change.sign, change.p_value, change.by_power)


def _stretches(total: float) -> Iterator[tuple[Floats, Floats | float, float]]:
    """Families of stretches to test, in energy: their starts, sizes and Bonferroni's factor.

    Stretches that overlap by half or more hardly count as separate tests.
    """
    n_sizes = int(np.log2(max(total / tuning.LEAST_ENERGY, 1)))
    for size in tuning.LEAST_ENERGY * 2.0 ** np.arange(n_sizes):
        edges = np.append(np.arange(0, total - size, size / 4), total - size)
        yield edges, size, n_sizes * (2 * total / size - 1) / tuning.SCAN_SHARE
    if n_sizes:
        # Most faults begin and then last, so the stretches up to the end have a share of their own.
        sizes = total / 2.0 ** np.arange(0.5, n_sizes + 0.1, 0.5)
        yield total - sizes, sizes, n_sizes / tuning.ONSET_SHARE


def _negative_log_density(score: float) -> float:
    """Minus the logarithm of Student's density, but for a constant."""
    return (tuning.DEGREES + 1) / 2 * float(np.log1p(score**2 / tuning.DEGREES))
