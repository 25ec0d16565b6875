"""Slow, obvious versions of the wind kernels."""

import numpy as np
from scipy.optimize import brentq
from scipy.signal import lfilter

from skwindlangevin._kernels.wind import HOLD, SECOND_MODE, SLOW_RANGE


def step_components(noise, level_noise, decay, weight, constants):
    """One path through periods with the same coefficients, from rest: the fast and slow parts."""
    follow, memory, level_std, spread = constants
    level = lfilter([level_std], [1, -memory], level_noise.ravel()).reshape(level_noise.shape)
    scale = np.repeat(np.exp(spread * level - spread**2), HOLD, axis=1)[:, : noise.shape[1]]
    scaled = (scale * noise).ravel()
    total = sum(lfilter([w], [1, -d], scaled) for d, w in zip(decay, weight, strict=True))
    slow = lfilter([follow], [1, follow - 1], total)
    return total - slow, slow


def departures(left, right, width, n_rows, fine=400):
    time = (np.arange(n_rows * fine) + 0.5) / (n_rows * fine)
    s = np.minimum(time / width, 1)
    edge = (1 - s) * (1 - 3 * s)
    return (left * edge + right * edge[::-1]).reshape(n_rows, fine).mean(axis=1)


def scale_period(fast, slow, carried, trend, target, shapes):
    """One period away from zero, whose trend leaves room for the noise."""
    mean, std, expected, first, last, _ = target
    head, tail, bump, release, take_up = shapes[:5]
    slow = slow - carried * release - slow.mean() * take_up

    def wind(fast_gain, slow_gain):
        inside = (1 - head - tail) * (fast_gain * fast + slow_gain * slow)
        values = trend + (first * head + last * tail) * (fast + slow) + inside
        return mean + values - values.mean() * bump

    slow_gain = brentq(lambda gain: wind(expected, gain).std() - std, 0, 100)
    ratio = np.clip(slow_gain / expected, 1 / SLOW_RANGE, SLOW_RANGE)
    gain = brentq(lambda gain: wind(gain, gain * ratio).std() - std, 0, 100)
    return wind(gain, gain * ratio)


def smooth_period(fast, slow, carried, trend, target, shapes):
    """The same where the two slowest modes set the standard deviation."""
    mean, std, expected, first, last, _ = target
    head, tail, bump, release, take_up, slow_head, slow_tail, odd, even = shapes
    slow = slow - carried * release - slow.mean() * take_up
    values = trend.copy()
    for part, start, end in ((fast, head, tail), (slow, slow_head, slow_tail)):
        values += part * (expected + (first - expected) * start + (last - expected) * end)
    values -= values.mean() * bump
    modes = (values @ odd) * odd + SECOND_MODE * (values @ even) * even
    return mean + values + modes * brentq(lambda k: np.std(values + k * modes) - std, -0.75, 100)


def increments(speed, period_rows, lag):
    """For each period, the increments that stay inside it and cross no missing value."""
    periods = [speed[first : first + period_rows] for first in range(0, len(speed), period_rows)]
    return [
        np.array(
            [
                values[i + lag] - values[i]
                for i in range(len(values) - lag)
                if not np.isnan(values[i : i + lag + 1]).any()
            ]
        )
        for values in periods
    ]
