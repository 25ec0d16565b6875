"""A simulated wind farm: its site, its weather, and the tables made from its turbines' signals.

Every filter is causal and every random number has its own address, so a longer record of the same
seed begins with the shorter one.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtr

from .._core.arrays import Floats
from .._core.circular import circular_mean
from .._core.docstrings import citing_paper
from .._core.layout import check_layout, grid_layout
from .._core.noise import Noise, RandomState, Stream, draw_seed
from .._core.parameters import check_choice, check_count, check_positive, must_be
from .._kernels import farm
from . import _tuning as tuning
from ._tuning import DAY, MINUTE

_SIGNALS = ["wind_speed", "wind_direction", "power"]
_START = "2024-01-01"
#: Seconds simulated and thrown away, in which the wind crosses the site and the rotors settle.
_SPIN_UP = 1800
_CHUNK = 3600
POSITIONS = np.array(tuning.POSITIONS, dtype=float)
#: Wakes cost time and memory with the square of the number.
_MOST_TURBINES = 120
#: The streams of the weather are 1 to 8.
_TURBINE_STREAM, _MAST_STREAM = Stream.WEATHER, Stream.WEATHER + 9


class Site(NamedTuple):
    """The tables of ``run_turbines``, with a row for each whole degree."""

    distance: Floats
    shadow: Floats
    inflow: Floats


class Weather(NamedTuple):
    """A value per second: the wind that enters the site, and its slowly changing character."""

    carried: Floats
    mean_wind: Floats
    direction: Floats
    intensity: Floats


@citing_paper("Section II, whose farm this one resembles.")
def make_wind_farm(
    days: float = 14,
    *,
    n_turbines: int | None = None,
    layout: Any = None,
    wakes: bool = True,
    per_turbine: bool = False,
    mast: bool = False,
    random_state: RandomState = None,
) -> pd.DataFrame:
    """Simulate a farm of 2 MW turbines at 1 Hz, from physics and not from a Langevin equation.

    Weather is carried across the site, where each turbine adds its own turbulence and stands in
    the others' wakes. Rotors of 80 m have inertia, torque and pitch control; the wind is what noisy
    nacelle anemometers and vanes report. By default twelve turbines on 4 km² give 24,000 kW.

    Parameters
    ----------
    days : float, default=14
        Length of the record, which starts on 1 January 2024. Fractions are allowed.
    n_turbines : int, default=None
        From 1 to 120. Twelve, the default, stand in three bent rows, and any other number on a
        square grid, 560 m apart.
    layout : array of shape (turbines, 2), default=None
        Metres east and north of each turbine, in place of ``n_turbines``.
    wakes : bool, default=True
        ``False`` gives every turbine the free wind.
    per_turbine : bool, default=False
        Return a row for each turbine and second, in float32, instead of the farm's signals.
        That takes 23 MB a day for twelve.
    mast : bool, default=False
        Return instead the ten-minute record of a hub-height mast at the centre of the site, in
        free wind with gusts of its own. With the same integer seed and the same turbines, it is
        the weather of that farm.
    random_state : int, numpy generator or None, default=None
        Chooses the weather; the farm is always the same. With the same integer, a longer
        record begins with the shorter one.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``time``, with ``wind_speed`` (m/s), ``wind_direction`` (degrees) and ``power``
        (kW). Per turbine there are also ``turbine`` (``"T01"`` and so on) and ``status``
        (always ``"normal"``), and ``aggregate_farm`` of that table gives the farm's signals.
        A mast has ``wind_speed``, ``wind_speed_std`` and ``wind_direction``.

    Examples
    --------
    >>> from skwindlangevin.datasets import make_wind_farm
    >>> farm = make_wind_farm(days=0.25, random_state=0)
    >>> len(farm), list(farm.columns)
    (21600, ['wind_speed', 'wind_direction', 'power'])
    >>> make_wind_farm(days=0.25, n_turbines=48, mast=True, random_state=0).shape
    (36, 3)
    """
    check_positive("days", days)
    for name, flag in (("wakes", wakes), ("per_turbine", per_turbine), ("mast", mast)):
        check_choice(name, flag, (True, False))
    if mast and per_turbine:
        remedy = "Ask for the turbines in a second call with the same seed."
        raise must_be("per_turbine", "False for a mast's record", per_turbine, remedy)
    positions = _positions(n_turbines, layout)
    n_seconds = round(float(days) * DAY)
    if n_seconds < (600 if mast else 1):
        raise must_be("days", "a second or more, and for a mast ten minutes", days)
    seed = draw_seed(random_state)
    time = pd.date_range(_START, periods=n_seconds, freq="s", name="time")
    if mast:
        # The anemometer of a lone turbine is a mast's: no rotor disturbs it.
        site = make_site(np.zeros((1, 2)), edge=np.hypot(*positions.T).max())
        return _mast_table(_farm_table(_simulate(n_seconds, seed, site, _MAST_STREAM), time))
    site = make_site(positions)
    if not wakes:
        site.shadow[...] = 0.0
    chunks = _simulate(n_seconds, seed, site, _TURBINE_STREAM)
    return (
        _turbine_table(chunks, time, len(positions)) if per_turbine else _farm_table(chunks, time)
    )


def _positions(n_turbines: int | None, layout: Any) -> Floats:
    if layout is not None:
        return check_layout(layout, n_turbines, closest=2 * farm.RADIUS, most=_MOST_TURBINES)
    n_turbines = len(POSITIONS) if n_turbines is None else n_turbines
    check_count("n_turbines", n_turbines, most=_MOST_TURBINES)
    if n_turbines == len(POSITIONS):
        return POSITIONS
    return grid_layout(n_turbines, tuning.SPACING * 2 * farm.RADIUS)


def _simulate(n_seconds: int, seed: int, site: Site, stream: int) -> Iterator[tuple[slice, Floats]]:
    """Yield rows and their values ``[signal, second, turbine]``, an hour at a time."""
    end, n_turbines = _SPIN_UP + n_seconds, site.distance.shape[1]
    weather = make_weather(end, seed)
    source = Noise(seed, stream, range(farm.N_NOISES * n_turbines))
    state = farm.initial_state(n_turbines)
    edges = [0, *range(_SPIN_UP, end, _CHUNK), end]
    for first, stop in pairwise(edges):
        noise = source.normal(first, stop - first).reshape(-1, farm.N_NOISES, n_turbines)
        values = np.empty((len(_SIGNALS), stop - first, n_turbines), dtype=np.float32)
        farm.run_turbines(*weather, first, *site, noise, state, values)
        # Twice, because a hair below zero wraps to exactly 360 in float32.
        values[1] = values[1] % 360 % 360
        if first >= _SPIN_UP:
            yield slice(first - _SPIN_UP, stop - _SPIN_UP), values


def _farm_table(chunks: Iterator[tuple[slice, Floats]], time: pd.DatetimeIndex) -> pd.DataFrame:
    signals = np.empty((len(_SIGNALS), len(time)))
    for rows, (wind_speed, wind_direction, power) in chunks:
        signals[0, rows] = wind_speed.mean(axis=1, dtype=float)
        signals[1, rows] = circular_mean(wind_direction, axis=1)
        signals[2, rows] = power.sum(axis=1, dtype=float)
    return pd.DataFrame(signals.T, index=time, columns=_SIGNALS, copy=False)


def _mast_table(signals: pd.DataFrame) -> pd.DataFrame:
    """What a logger keeps of each whole ten minutes."""
    n_periods = len(signals) // 600
    speed, direction = signals[_SIGNALS[:2]].to_numpy()[: n_periods * 600].T.reshape(2, -1, 600)
    columns = {
        "wind_speed": speed.mean(axis=1),
        "wind_speed_std": speed.std(axis=1),
        "wind_direction": circular_mean(direction, axis=1),
    }
    return pd.DataFrame(columns, index=signals.index[: n_periods * 600 : 600])


def _turbine_table(
    chunks: Iterator[tuple[slice, Floats]], time: pd.DatetimeIndex, n_turbines: int
) -> pd.DataFrame:
    signals = np.empty((len(_SIGNALS), len(time), n_turbines), dtype=np.float32)
    for rows, values in chunks:
        signals[:, rows] = values
    index = time.repeat(n_turbines)
    table = pd.DataFrame(signals.reshape(len(_SIGNALS), -1).T, index, _SIGNALS, copy=False)
    numbers = np.tile(np.arange(n_turbines, dtype=np.int8), len(time))
    digits = max(len(str(n_turbines)), 2)
    names = [f"T{number:0{digits}d}" for number in range(1, n_turbines + 1)]
    table["turbine"] = pd.Categorical.from_codes(numbers, names)
    table["status"] = pd.Categorical.from_codes(np.zeros_like(numbers), ["normal", "stopped"])
    return table


def make_site(positions: Floats = POSITIONS, edge: float | None = None) -> Site:
    """Work out travel distances, Gaussian wakes and the terrain's effect for every direction.

    The wind enters ``edge`` metres from the centre: by default, at the farthest turbine.
    """
    angle = np.radians(np.arange(360.0))[:, None]
    east, north = positions.T
    along = -east * np.sin(angle) - north * np.cos(angle)
    across = east * np.cos(angle) - north * np.sin(angle)
    behind = along[:, :, None] - along[:, None, :]
    beside = across[:, :, None] - across[:, None, :]

    first_width = tuning.WAKE_WIDTH * farm.RADIUS
    variance = (first_width + tuning.WAKE_GROWTH * np.maximum(behind, 0.0)) ** 2
    depth = (behind > farm.RADIUS) * tuning.WAKE_DEPTH * first_width**2
    # Averaging over a disc widens the profile by the disc's own variance; the hub sees it sharp.
    shadow = [
        depth / spread * np.exp(-0.5 * beside**2 / spread)
        for spread in (variance + farm.RADIUS**2 / 4, variance)
    ]
    # Shear and upflow differ with the ground upwind, and a hub anemometer sees neither.
    inflow = 1.0 + tuning.TERRAIN * np.cos(angle[:, 0] - np.radians(tuning.TERRAIN_DIRECTION))
    if edge is None:
        edge = np.hypot(east, north).max()
    return Site(along + edge, np.stack(shadow, axis=1).round(6), inflow)


def make_weather(n_seconds: int, seed: int) -> Weather:
    """Draw the weather from about midnight on, from passing lows to gusts as wide as the farm."""
    minutes = np.arange(n_seconds // 60 + 2) * MINUTE
    seconds = np.arange(n_seconds, dtype=float)

    def slow(stream: int, size: Any, memory: float, smoothing: float) -> Floats:
        return size * _red_noise(seed, stream, len(minutes), memory / MINUTE, smoothing / MINUTE)

    def fast(stream: int, size: float, memory: float, smoothing: float) -> Floats:
        return size * _red_noise(seed, stream, n_seconds, memory, smoothing)

    def each_second(values: Floats) -> Floats:
        return np.interp(seconds, minutes, values)

    # A record starts as a low approaches, so that even a single day sees a range of wind.
    lows_per_minute = np.exp(slow(1, *tuning.LOW_RATE)) * MINUTE / tuning.LOW_PERIOD
    cycle = -np.cos(tuning.LOW_PHASE + 2 * np.pi * np.cumsum(lows_per_minute))
    storminess = tuning.LOW_AMPLITUDE * cycle + slow(2, *tuning.OTHER_WEATHER)
    exceeded = np.maximum(ndtr(-storminess), tuning.RAREST_WIND)
    mean_wind = tuning.WEIBULL_SCALE * (-np.log(exceeded)) ** (1 / tuning.WEIBULL_SHAPE)

    # Strong winds keep closer to the prevailing direction than light ones.
    spread, *times = tuning.SLOW_TURNING
    slow_turning = slow(3, spread * np.exp(-tuning.NARROWING * storminess), *times)
    direction = tuning.PREVAILING + slow_turning + slow(4, *tuning.FAST_TURNING)

    afternoon = np.cos(2 * np.pi * (minutes - tuning.DAILY_PEAK) / DAY)
    log_turbulence = tuning.DAILY_CYCLE * afternoon + slow(5, *tuning.INTENSITY_SCATTER)
    a, b, c = tuning.INTENSITY_LAW
    intensity = tuning.INTENSITY * (a + b / (mean_wind + c)) * np.exp(log_turbulence)

    # Showers and fronts come in spells, which makes the large ramps rare and clustered.
    spells = each_second(np.exp(log_turbulence + slow(6, *tuning.SPELLS)))
    gusts = spells * (fast(7, *tuning.CELLS) + fast(8, *tuning.GUSTS))
    mean_wind = each_second(mean_wind)
    carried = mean_wind * (1.0 + tuning.LARGEST_GUST * np.tanh(gusts / tuning.LARGEST_GUST))
    return Weather(carried, mean_wind, each_second(direction), each_second(intensity))


def _red_noise(seed: int, stream: int, n_steps: int, memory: float, smoothing: float) -> Floats:
    """Stationary noise of unit variance through two low-pass filters, with times in steps."""
    warm_up = int(5 * memory)
    white = Noise(seed, Stream.WEATHER + stream, range(1)).normal(0, warm_up + n_steps)[:, 0]
    a, b = np.exp(-1.0 / memory), np.exp(-1.0 / smoothing)
    gain = np.sqrt((1 - a * a) * (1 - b * b) * (1 - a * b) / (1 + a * b))
    return lfilter([gain], [1.0, -(a + b), a * b], white.astype(float))[warm_up:]
