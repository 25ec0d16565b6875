"""Wind records with known properties, and how a rebuilt one compares."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def stamped(freq, start="2024-01-01", **columns):
    table = pd.DataFrame(columns)
    return table.set_index(pd.date_range(start, periods=len(table), freq=freq, name="time"))


def ou_wind(*times, n_rows=200_000, step=1, seed=0):
    """10 m/s plus independent Ornstein-Uhlenbeck processes of total variance one."""
    rng, speed = np.random.default_rng(seed), np.full(n_rows, 10.0)
    for time in times:
        decay = np.exp(-step / time)
        gain = np.sqrt((1 - decay**2) / len(times))
        speed += lfilter([gain], [1, -decay], rng.normal(size=n_rows))
    return stamped(f"{step}s", wind_speed=speed)


def with_variation(farm, seed):
    """The farm's wind plus slow variation of 2 m/s that lasts about twenty minutes."""
    variation = np.random.default_rng(seed).normal(size=len(farm))
    for time in (200, 1200):
        variation = lfilter([1], [1, -np.exp(-1 / time)], variation)
    return (farm[["wind_speed"]] + 2 * variation[:, None] / variation.std()).abs()


def mast(n_periods=48, freq="10min", seed=0):
    rng = np.random.default_rng(seed)
    speed = 9 + lfilter([0.4], [1, -0.9], rng.normal(size=n_periods))
    return stamped(
        freq,
        wind_speed=speed,
        wind_speed_std=speed * rng.uniform(0.07, 0.13, n_periods),
        wind_direction=rng.uniform(0, 360, n_periods),
    )


def averages(fast, period="10min"):
    groups = fast["wind_speed"].resample(period)
    return pd.DataFrame({"wind_speed": groups.mean(), "wind_speed_std": groups.std(ddof=0)})


def spread(speed, lag):
    speed = np.asarray(speed)
    return np.nanstd(speed[lag:] - speed[:-lag])


def flatness(speed, lag):
    speed = np.asarray(speed)
    squares = (speed[lag:] - speed[:-lag]) ** 2
    return np.mean(squares**2) / np.mean(squares) ** 2


def boundary_ratio(paths, n_rows):
    steps = np.abs(np.diff(paths, axis=0))
    return steps[n_rows - 1 :: n_rows].mean() / steps.mean()
