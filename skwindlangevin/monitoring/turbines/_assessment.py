"""A watched period against the reference: every turbine's episodes, and what they cost."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._core import words
from ..._core.arrays import Floats, Integers
from ...exceptions import DataError
from ...farm._curves import Expectation, Readings
from ...farm._losses import book, expected_power
from ...farm._sensor_faults import one_per_fault
from ...farm._states import CAPPED, RUNNING, Operation, classify
from ...farm._table import Episode, TurbineTable
from ...farm._tuning import DISTANT_WEIGHT
from .. import _tuning as tuning
from .._signals import warn_of_unknown
from ._changes import BOTH, CURVE, POWER, Change, Estimate, Evidence, block_sums
from ._reference import Reference, check_export, check_unit


class RunningDeficit(NamedTuple):
    """A turbine's deficit over all the time in which it ran freely."""

    estimate: Estimate
    p_value: float
    cause: str


@dataclass(frozen=True)
class Assessment(Operation):
    """All that is known of a watched period."""

    #: The best estimate of the power of a healthy turbine, and the two views that it is made of.
    expected: Floats
    views: Expectation
    episodes: list[Episode]
    deficits: list[RunningDeficit]
    #: The turbines that the reference lacks.
    unknown: list[str]


def assess(reference: Reference, periods: TurbineTable, rate: float, cut_out: float) -> Assessment:
    """Find stops and caps first, then faulty sensors, then what is left while running."""
    unknown = [name for name in periods.names if name not in reference["names"]]
    if unknown == periods.names:
        cause = f"None of the turbines {words.listed(unknown)} is in the reference."
        raise DataError(cause, f"Give data of {words.listed(reference['names'])}, by those names.")
    warn_of_unknown(unknown)
    periods, curves = periods.of(reference["names"]), reference["curves"]
    check_unit(periods, curves["own"][:, -1:])
    operation = classify(periods, curves, reference["offsets"], reference["air"], cut_out)
    periods, readings = operation.periods, operation.readings
    outages, sound, free = operation.outages, operation.sound, operation.free
    check_export(operation)

    edges = np.append(periods.blocks(tuning.BLOCK), len(periods.numbers))
    expectation, judged = _judge(reference, operation, edges, rate)
    expected, by_power = expected_power(readings, expectation, operation.neighbours, free, sound)
    losses, deficits = [], []
    for turbine, (evidence, changes, p_value) in enumerate(judged):
        own = _running_episodes(turbine, evidence, changes, edges)
        for episode, by_neighbours in own:
            if by_neighbours:
                expected[turbine, episode.span] = by_power[turbine, episode.span]
            if episode.cause == "anemometer":
                episode.size = _wind_error(readings, episode)
        losses += [episode for episode, _ in own]
        deficits.append(_running_deficit(evidence, own, p_value, edges))
    outages = [e for e in outages if not _joins_a_loss(e, losses, operation)]
    for episode in outages:
        if episode.cause != "stop":
            _prefer_the_curve(episode, losses, expected, expectation.by_curve, readings)
    episodes = [*outages, *one_per_fault([*losses, *operation.sensor_faults])]
    book(episodes, operation, expected)
    fields: dict[str, Any] = vars(operation) | {"expected": expected, "views": expectation}
    return Assessment(**fields, episodes=episodes, deficits=deficits, unknown=unknown)


def _judge(
    reference: Reference, operation: Operation, edges: Integers, rate: float
) -> tuple[Expectation, list[tuple[Evidence, list[Change], float]]]:
    """Set the likeliest culprits aside and judge again, until no other appears."""
    readings, neighbours, free = operation.readings, operation.neighbours, operation.free
    near = reference["curves"]["weights"] > 2 * DISTANT_WEIGHT
    n_neighbours = int(neighbours.any(axis=1).sum()) - 1
    suspect = np.zeros((len(free), len(edges) - 1), dtype=bool)
    for _ in range(tuning.MOST_ROUNDS):
        expectation = readings.expectation(neighbours & ~np.repeat(suspect, np.diff(edges), axis=1))
        judged, candidates = [], []
        by_turbine = block_sums(readings, expectation, free, edges[:-1], operation.periods.step)
        for turbine, sums in enumerate(by_turbine):
            evidence = Evidence(sums, reference["scatter"], turbine, n_neighbours)
            changes, p_value = evidence.changes(rate)
            judged.append((evidence, changes, p_value))
            for change in changes:
                energy = np.maximum(sums[CURVE], sums[POWER]) * change.blocks
                if energy @ suspect[turbine] < tuning.SET_ASIDE * energy.sum():
                    candidates.append((evidence.suspicion(change), turbine, change.blocks))
        added = np.zeros_like(suspect)
        for _, turbine, blocks in sorted(candidates, key=lambda candidate: -candidate[0]):
            # What a likelier culprit nearby may have caused waits for the next round.
            explained = added[near[turbine]].any(axis=0)[blocks].mean() > tuning.NEARBY_CULPRIT
            # Most of the turbines must stay, or there is no telling who has changed.
            outvoted = (suspect | added)[:, blocks].mean(axis=1).sum() + 1 > len(free) / 2 + 0.5
            if not explained and not outvoted:
                added[turbine] |= blocks
        if not (added & ~suspect).any():
            break
        suspect |= added
    return expectation, judged


def _running_episodes(
    turbine: int, evidence: Evidence, changes: list[Change], edges: Integers
) -> list[tuple[Episode, bool]]:
    """An episode for each lasting change, and whether only the neighbours' power measures it."""
    energy = np.maximum(evidence.sums[CURVE], evidence.sums[POWER])
    episodes = []
    for change in _merged(evidence, changes, energy):
        cause, estimate = evidence.diagnose(change)
        if cause == "gain":
            continue
        first, last = np.flatnonzero(change.blocks)[[0, -1]]
        ongoing = energy[last + 1 :].sum() < tuning.LEAST_ENERGY / 4
        episode = Episode(turbine, int(edges[first]), int(edges[last + 1]), cause, bool(ongoing))
        episode.p_value, episode.deficit = change.p_value, estimate.deficit
        episodes.append((episode, estimate == evidence.estimate(change.blocks, by_power=True)))
    return episodes


def _merged(evidence: Evidence, changes: list[Change], energy: Floats) -> list[Change]:
    """Join changes of one cause that touch, unless one is a far deeper loss within the other."""
    merged: list[Change] = []
    for change in sorted(changes, key=lambda change: int(np.argmax(change.blocks))):
        for place, other in enumerate(merged):
            both = other.blocks | change.blocks
            first, last = np.flatnonzero(both)[[0, -1]]
            between = energy[first : last + 1] @ ~both[first : last + 1]
            (cause, one), (other_cause, two) = map(evidence.diagnose, (change, other))
            low, high = sorted(np.abs([one.deficit, two.deficit]))
            alike = cause == "anemometer" or high < tuning.SAME_DEPTH * low
            touching = between < tuning.SAME_CHANGE * (energy @ both)
            if (cause, change.sign) == (other_cause, other.sign) and alike and touching:
                by_power = other.by_power and change.by_power
                p_value = min(other.p_value, change.p_value)
                merged[place] = Change(both, other.sign, p_value, by_power)
                break
        else:
            merged.append(change)
    return merged


def _wind_error(readings: Readings, episode: Episode) -> float:
    """The share by which an anemometer exceeds the wind that the power implies."""
    cells = episode.turbine, episode.span
    load, wind = readings.power[cells] / readings.top[episode.turbine], readings.wind[cells]
    low, high = tuning.TELLING_LOADS
    telling = (load > low) & (load < high) & ~np.isnan(wind)
    ratios = wind[telling] / readings.effective[cells][telling]
    return float(np.median(ratios)) - 1 if ratios.size else np.nan


def _running_deficit(
    evidence: Evidence, episodes: list[tuple[Episode, bool]], p_value: float, edges: Integers
) -> RunningDeficit:
    """The deficit of the whole period: by the curve, or by the neighbours without an anemometer."""
    sums = evidence.sums
    by_power = (sums[CURVE] == 0) & (sums[POWER] > 0)
    if sums[POWER] @ by_power < 0.05 * sums[CURVE].sum():
        by_power[:] = False  # These are only the lulls that one view judges and the other not.
    weights: dict[str, float] = {}
    for episode, by_neighbours in episodes:
        blocks = (edges[:-1] >= episode.first) & (edges[:-1] < episode.stop)
        by_power |= blocks & by_neighbours & (sums[BOTH] > 0)
        size = evidence.estimate(blocks, by_power=np.isnan(evidence.estimate(blocks).deficit))
        weight = abs(size.deficit) * (np.maximum(sums[CURVE], sums[POWER]) @ blocks)
        weights[episode.cause] = weights.get(episode.cause, 0.0) + weight
    energies = np.array([sums[CURVE] @ ~by_power, sums[POWER] @ by_power])
    if np.isnan(p_value) or not energies.any():
        return RunningDeficit(Estimate(np.nan, np.nan), np.nan, "not judged")
    parts = [evidence.estimate(~by_power), evidence.estimate(by_power, by_power=True)]
    deficit, std = energies @ np.nan_to_num(parts) / energies.sum()
    cause = max(weights, key=weights.__getitem__) if weights else "normal"
    return RunningDeficit(Estimate(float(deficit), float(std)), p_value, cause)


def _joins_a_loss(cap: Episode, losses: list[Episode], operation: Operation) -> bool:
    """Level power that a loss of the same share explains at rated power becomes part of it."""
    if cap.cause != "cap":
        return False
    for loss in losses:
        if loss.turbine != cap.turbine or loss.cause == "anemometer":
            continue
        during = loss.first < cap.stop and (cap.first < loss.stop or loss.ongoing)
        depth = 1 - cap.size / operation.readings.top[cap.turbine, 0]
        if during and abs(depth - loss.deficit) < tuning.CAP_IN_LOSS * loss.deficit:
            cells = cap.turbine, cap.span
            capped = operation.states[cells] == CAPPED
            operation.states[cells][capped], operation.free[cells][capped] = RUNNING, True
            loss.first, loss.stop = min(loss.first, cap.first), max(loss.stop, cap.stop)
            return True
    return False


def _prefer_the_curve(
    episode: Episode, losses: list[Episode], expected: Floats, by_curve: Floats, readings: Readings
) -> None:
    """A capped turbine's own curve is the sharper measure, unless its anemometer is in doubt."""
    turbine, span = episode.turbine, episode.span
    for other in losses:
        overlaps = other.first < episode.stop and episode.first < other.stop
        if other.turbine == turbine and other.cause != "loss" and overlaps:
            return
    usable = (readings.power[turbine, span] > 0) & readings.in_range[turbine, span]
    ours, theirs = by_curve[turbine, span][usable], expected[turbine, span][usable]
    if abs(ours.sum() - np.nansum(theirs)) < tuning.CURVE_AGREES * ours.sum():
        expected[turbine, span][usable] = ours
