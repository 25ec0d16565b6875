"""The farm's direction and air, and the sensors that are stuck, silent or off their neighbours."""

from dataclasses import replace
from typing import TypedDict

import numpy as np

from .._core.air import air_density, without_impossible
from .._core.arrays import Flags, Floats, Integers, read_only
from .._core.circular import circular_mean, sector_of, shortest_turn
from .._core.errors import warn
from .._core.periods import means_from
from .._core.quantities import AIR_COLUMNS, QUANTITIES
from .._core.time_axis import NANOSECONDS
from .._kernels.monitor import paired_means
from ..exceptions import AssumptionWarning, DataWarning
from . import _tuning as tuning
from ._curves import Conditions
from ._sensors import INSTRUMENTS, Clock, Periods, judge_wind, median_of
from ._table import Episode, TurbineTable, best_stretch, joined_episodes

SENSORS = {name: INSTRUMENTS[name] for name in tuning.LEAST_MOVEMENT}


class UsualOffset(TypedDict):
    """How each turbine's sensor usually differs from the farm's, and how that varies by the day."""

    offset: Floats
    std: Floats


def learn_offsets(periods: TurbineTable, running: Flags) -> dict[str, UsualOffset]:
    """The usual offsets of the vanes and thermometers; NaN for a turbine without that sensor."""
    offsets = {}
    days = periods.blocks(tuning.DAY)
    for signal in tuning.LEAST_SHIFT.keys() & periods.signals.keys():
        values = np.where(running, periods[signal], np.nan)
        offset: Floats = np.zeros(len(values))
        for _ in range(2):
            away = _difference(signal, values, _farm_value(signal, values - offset[:, None]))
            offset = circular_mean(away, 1) if signal == "wind_direction" else median_of(away.T)
        away = _difference(signal, away, offset[:, None])
        daily = means_from(days, away.T)
        # The median size of a Gaussian is 0.675 standard deviations.
        offsets[signal] = UsualOffset(offset=offset, std=median_of(np.abs(daily)) / 0.675)
    return dict(sorted(offsets.items()))


def farm_signals(
    periods: TurbineTable, offsets: dict[str, UsualOffset], working: dict[str, Flags]
) -> dict:
    """The direction and the air of the farm in each period, which no one sensor can move far."""
    farm = {}
    for signal in {*SENSORS, *AIR_COLUMNS} & periods.signals.keys():
        values = periods[signal]
        if signal in offsets:
            values = values - np.nan_to_num(offsets[signal]["offset"])[:, None]
        if signal in working:
            values = np.where(working[signal], values, np.nan)
        farm[signal] = _farm_value(signal, values).astype(float)
    return farm


def conditions_of(
    periods: TurbineTable, farm: dict[str, Floats], air: dict[str, float], sound: Flags
) -> Conditions:
    """Power, the ``sound`` anemometers' wind at the ``air`` of the reference, and the sector."""
    n_periods = len(periods.numbers)
    factor = wind_factor(farm, air, np.arange(n_periods + 1))[0].astype(np.float32)
    direction = farm.get("wind_direction", np.full(n_periods, np.nan))
    wind = np.where(sound, periods["wind_speed"] * factor, np.nan)
    return Conditions(periods["power"], wind, sector_of(direction, tuning.N_SECTORS))


def find_stuck(
    periods: TurbineTable, running: Flags, top: Floats
) -> tuple[dict[str, Flags], list[Episode]]:
    """Where each sensor works; and where it is constant, silent or absurd while its turbine runs.

    The reader removes frozen values, so a silent sensor is often a stuck one.
    """
    working, episodes = {}, []
    for signal in [name for name in SENSORS if name in periods.signals]:
        values = periods[signal]
        works = ~np.isnan(values)
        if signal == "wind_speed":
            works &= ((values > 0) | ~running) & ~_absurd_wind(periods, top)
        farm = _farm_value(signal, np.where(works, values, np.nan))
        for turbine, own in enumerate(values):
            if np.isnan(own).all() and signal != "wind_speed":
                continue
            dead, same = ~works[turbine], own[1:] == own[:-1]
            dead[1:] |= same
            dead[:-1] |= same
            # Whole degrees repeat by chance, but then the value changes from one pair to the next.
            alive = ~dead | np.append(False, works[turbine, 1:] & works[turbine, :-1] & ~same)
            shown = dead & running[turbine]
            ended, fewest = alive & running[turbine], tuning.STUCK_TIME / periods.step
            for episode in joined_episodes(turbine, shown, ended, SENSORS[signal], fewest=fewest):
                span = episode.span
                if np.mean(works[turbine, span][shown[span]]) > 0.5:
                    others = farm[span]
                    if len(values) < 3:
                        rest = np.delete(values[:, span], turbine, axis=0)
                        others = _farm_value(signal, rest) if len(rest) else np.empty(0)
                    if not _has_moved(signal, others):
                        continue
                elif signal != "wind_speed" and np.isnan(farm[span]).mean() > 0.5:
                    continue  # The export lacks the column for that time.
                works[turbine, span] = False
                episodes.append(episode)
        working[signal] = works
    return working, episodes


def one_per_fault(episodes: list[Episode]) -> list[Episode]:
    """Join a sensor's episodes that nearly touch, as when a gross error comes and goes."""
    joined: list[Episode] = []
    for episode in sorted(episodes, key=lambda e: (e.turbine, e.cause, e.first)):
        last = joined[-1] if joined and episode.cause in SENSORS.values() else None
        if last and (last.turbine, last.cause) == (episode.turbine, episode.cause):
            longer = max(last, episode, key=lambda e: e.stop - e.first)
            if episode.first - last.stop <= tuning.SAME_FAULT * (longer.stop - longer.first):
                stop, ongoing = max(last.stop, episode.stop), last.ongoing or episode.ongoing
                joined[-1] = replace(longer, first=last.first, stop=stop, ongoing=ongoing)
                continue
        joined.append(episode)
    return joined


def _absurd_wind(periods: TurbineTable, top: Floats) -> Flags:
    """Mark iced cups and zeros, by the consensus that the farm's signals are made with."""
    absurd = np.zeros(periods.marks.shape, dtype=bool)
    ticks = periods.numbers * round(periods.step * NANOSECONDS)
    edges = [*periods.blocks(30 * tuning.DAY), len(ticks)]
    for span in map(slice, edges, edges[1:]):
        # Turbines of any size and unit are compared as if each had 2,000 kW.
        wind, power = periods["wind_speed"][:, span].T, (periods["power"][:, span] / top).T * 2000
        hours = Periods(ticks[span], Clock())
        wrong, _ = judge_wind(hours.slot_means(wind), hours.slot_means(power), hours, False)
        absurd[:, span] = hours.to_times(wrong).T
    return absurd


def find_shifts(
    periods: TurbineTable,
    offsets: dict[str, UsualOffset],
    working: dict[str, Flags],
    running: Flags,
) -> list[Episode]:
    """Vanes and thermometers that have left the others for a day or more, of three or more."""
    episodes = []
    for signal in [name for name in offsets if name in periods.signals]:
        usual = offsets[signal]
        values = np.where(working[signal] & running, periods[signal], np.nan)
        values = values - usual["offset"][:, None]
        away = _difference(signal, values, _farm_value(signal, values))
        away[:, np.sum(~np.isnan(values), axis=0) < 3] = np.nan
        for turbine, own in enumerate(away):
            least = np.fmax(tuning.LEAST_SHIFT[signal], tuning.SHIFT_STDS * usual["std"][turbine])
            places = np.flatnonzero(~np.isnan(own))
            for first, stop in _stretches_off(np.abs(own[places]), least, periods.step):
                inside = own[places[first:stop]]
                size = np.median(inside)
                if signal == "wind_direction":
                    size = _difference(signal, circular_mean(inside), np.zeros(()))
                if abs(size) >= least:
                    span = int(places[first]), int(places[stop - 1]) + 1
                    ongoing = (len(places) - stop) * periods.step < tuning.STUCK_TIME
                    episodes.append(
                        Episode(turbine, *span, SENSORS[signal], ongoing, size=float(size))
                    )
    return episodes


def _stretches_off(size: Floats, least: float, step: float) -> list[tuple[int, int]]:
    """CUSUM: each period votes for or against a shift, so that no spike can outvote the others."""
    most = 1 - tuning.SHIFT_VOTE
    votes = np.clip(size / least - tuning.SHIFT_VOTE, -most, most)
    found, parts = [], [(0, len(votes))]
    while parts:
        begin, end = parts.pop()
        first, stop = (begin + place for place in best_stretch(votes[begin:end]))
        if votes[first:stop].sum() * step >= tuning.SHIFT_VOTES * tuning.SHIFT_TIME:
            found.append((first, stop))
            parts += [(begin, first), (stop, end)]
    return found


def _has_moved(signal: str, farm: Floats) -> bool:
    farm = farm[~np.isnan(farm)]
    if farm.size == 0:
        # A nacelle holds its direction and a thermometer its degree for hours, but wind never.
        return signal == "wind_speed"
    return bool(np.ptp(_difference(signal, farm, farm[0])) >= tuning.LEAST_MOVEMENT[signal])


def _difference(signal: str, values: Floats, other: Floats) -> Floats:
    return shortest_turn(values - other) if signal == "wind_direction" else values - other


def _farm_value(signal: str, values: Floats) -> Floats:
    if signal != "wind_direction":
        return median_of(values)
    centre = circular_mean(values, axis=0).astype(np.float32)
    return (centre + median_of(_difference(signal, values, centre))) % 360


def wind_factor(
    columns: dict[str, Floats], usual: dict[str, float], edges: Integers, n_blocks: int = 1
) -> tuple[Floats, Floats]:
    """Between neighbouring ``edges``: the factor on the wind speed, and its standard error.

    Each ``n_blocks`` of them are a window, within which a working sensor's reading moves.
    """
    air, variance = {}, np.zeros(len(edges) - 1)
    for name, value in usual.items():
        means = np.full(len(variance), np.nan)
        if name in columns:
            column = read_only(without_impossible(name, columns[name]))
            means = _unless_stuck(paired_means(column, column, edges)[0], name, value, n_blocks)
        else:
            cause = (
                f"The reference had '{name}' and this data has not, so its usual value is "
                "assumed and small losses may be missed."
            )
            warn(AssumptionWarning(cause, "Add the column."))
        variance += tuning.DENSITY_STD[name] ** 2 * np.isnan(means)
        air[name] = np.where(np.isnan(means), value, means)
    density = np.broadcast_to(air_density(air) / air_density(usual), variance.shape)
    # (D1), from IEC 61400-12-1: the wind speed goes with the cube root of the density.
    return np.cbrt(density), np.sqrt(variance) / 3


def _unless_stuck(means: Floats, name: str, usual: float, n_blocks: int) -> Floats:
    """Catch the only sensor, or one that all turbines share, which no other can outvote.

    Far denser air would be booked as a loss, so one window without a change is enough to drop it.
    Any other stuck value only gets a warning, since it takes a day to be sure of it.
    """
    windows = means.reshape(-1, n_blocks)
    lowest, highest = np.fmin.reduce(windows, axis=1), np.fmax.reduce(windows, axis=1)
    excess = (means - usual) / tuning.STUCK_AIR[name]
    dropped = np.isclose(lowest, highest, rtol=1e-9).repeat(n_blocks) & (excess > 1)
    starts = np.flatnonzero(np.append(True, ~np.isclose(means[1:], means[:-1], rtol=1e-9)))
    sizes = np.diff(starts, append=len(means))
    lasting = np.repeat(sizes >= tuning.LONGEST_REPEAT, sizes)
    doubted = lasting & (np.abs(excess) > tuning.DOUBTFUL_AIR) & ~dropped
    for stuck, effect in ((dropped, "there it counts as missing"), (doubted, "losses may be off")):
        if stuck.any():
            cause = f"'{name}' is stuck at {means[stuck][0]:.4g} {QUANTITIES[name].unit}"
            warn(DataWarning(f"{cause} for a time, and {effect}.", "Check the sensor."))
    return np.where(dropped, np.nan, means)
