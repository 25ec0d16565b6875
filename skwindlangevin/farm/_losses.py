"""The one account of losses: expected energy is what was produced, and the losses by cause."""

import numpy as np

from .._core.arrays import Flags, Floats
from . import _tuning as tuning
from ._curves import Expectation, Readings
from ._states import CAUSES, MISSING, Operation
from ._table import Episode, TurbineTable

#: The causes that cost energy.
COSTLY = ("loss", "cap", "stop", "curtailment", "unclear")


def expected_power(
    readings: Readings, views: Expectation, neighbours: Flags, free: Flags, sound: Flags
) -> tuple[Floats, Floats]:
    """The best estimate of a healthy turbine's power, and one that needs no anemometer of its own.

    The anemometer of a turbine that stands or is held down reads differently, or is iced.
    """
    alone = readings.expected_in(np.nan, sound)
    by_power = np.where(np.isnan(views.by_power), alone, views.by_power)
    by_power = readings.beyond_the_curves(by_power, neighbours)
    return np.where(free & sound & readings.in_range, views.by_curve, by_power), by_power


def shortfall_of(readings: Readings, expected: Floats) -> Floats:
    """The power that is missing; zero where it is unknown. An idle turbine's draw is no loss."""
    return np.nan_to_num(expected - np.maximum(readings.power, 0))


def book(episodes: list[Episode], operation: Operation, expected: Floats) -> None:
    """Give each period's shortfall to one episode at most: the shortest of those that cover it."""
    state_of = {cause: state for state, cause in CAUSES.items()}
    readings, states, farm = operation.readings, operation.states, operation.farm
    shortfall = shortfall_of(readings, expected)
    unclaimed = operation.free & (expected > tuning.PRODUCING * readings.top)
    for episode in sorted(episodes, key=lambda episode: episode.stop - episode.first):
        cells = episode.turbine, episode.span
        if episode.cause in state_of:
            counted = (states[cells] == state_of[episode.cause]) & (shortfall[cells] > 0)
            if episode.cause == "cap":
                counted &= expected[cells] - shortfall[cells] > tuning.CAP_CLIPS * episode.size
        elif episode.cause in ("loss", "unclear"):
            counted = unclaimed[cells].copy()
            unclaimed[cells] = False
        else:
            counted = np.zeros(episode.stop - episode.first, dtype=bool)
        episode.lost = np.where(counted, shortfall[cells], 0).astype(float)
        if episode.lost.sum() < 0:
            episode.lost[:] = 0
        if episode.cause in state_of:
            whole = np.nansum(expected[cells][states[cells] != MISSING], dtype=float)
            episode.deficit = episode.lost.sum() / whole if whole > 0 else np.nan
        if episode.cause in ("stop", "loss", "unclear") and "air_temperature" in farm:
            cold = farm["air_temperature"][episode.span] <= tuning.ICING_TEMPERATURE
            episode.icing = bool(episode.lost @ cold > tuning.ICING_SHARE * episode.lost.sum() > 0)


def account(periods: TurbineTable, expected: Floats, episodes: list[Episode]) -> dict[str, Floats]:
    """Each turbine's energy in power units times hours, over the periods that have data.

    ``expected`` is the sum of ``produced``, the ``COSTLY`` causes and what is left ``unexplained``.
    """
    power = periods["power"]
    parts = {cause: np.zeros(len(power)) for cause in COSTLY}
    for episode in episodes:
        if episode.cause in COSTLY:
            parts[episode.cause][episode.turbine] += episode.lost.sum()
    parts["produced"] = np.nansum(power, axis=1, dtype=float)
    whole = np.sum(expected, axis=1, dtype=float, where=~np.isnan(expected + power))
    parts |= {"unexplained": whole - sum(parts.values()), "expected": whole}
    return {name: sums * periods.step / tuning.HOUR for name, sums in parts.items()}
