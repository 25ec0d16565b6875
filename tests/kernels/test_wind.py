import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline
from scipy.linalg import toeplitz

from skwindlangevin._core.time_axis import consecutive_axis
from skwindlangevin._kernels import wind
from skwindlangevin.wind._paths import fit_trend, period_shapes
from skwindlangevin.wind._statistics import find_runs, measure
from skwindlangevin.wind._turbulence import OUComponents
from tests.kernels import naive_wind as naive


@pytest.mark.parametrize("n_paths", [1, 7, 8, 32])
def test_components_equal_linear_filters(n_paths):
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((3, 50, n_paths), dtype=np.float32)
    level_noise = rng.standard_normal((3, 13, n_paths), dtype=np.float32)
    decay, weight = np.float32([0.1, 0.5, 0.8, 0.9, 0.99]), np.float32([-0.3, 0.5, 0.2, 0.1, 0.1])
    constants = np.float32([0.05, 0.8, 0.6, 0.2])
    fast, slow = np.empty((2, n_paths, 3, 50), dtype=np.float32)
    state = np.ones(wind.STATE * wind.LANES, dtype=np.float32)
    rest, restart = np.zeros((1, wind.STATE, n_paths), np.float32), np.array([True, False, False])
    tiled = np.tile(decay, (3, 1)), np.tile(weight, (3, 1))
    wind.step_components(noise, level_noise, state, *tiled, restart, rest, constants, fast, slow)
    for path in range(n_paths):
        expected = naive.step_components(
            noise[..., path], level_noise[..., path], decay, weight, constants
        )
        assert_allclose([fast[path].ravel(), slow[path].ravel()], expected, atol=5e-3)


@pytest.mark.parametrize("n_paths", [3, 9])
def test_interleave_transposes_into_its_columns(n_paths):
    values, out = np.arange(5 * n_paths, dtype=np.float32).reshape(-1, 5), np.zeros((5, 12))
    wind.interleave(values, out, 2)
    assert_array_equal(out, np.pad(values.T, ((0, 0), (2, 10 - n_paths))))


def test_scaling_equals_root_finding():
    rng = np.random.default_rng(1)
    fast, slow = rng.normal(0, 0.6, (2, 1, 1, 200)).astype(np.float32)
    slow += np.float32(np.sin(np.arange(200) / 20) + 0.3)
    trend, target = np.linspace(-0.3, 0.3, 200), np.array([9.0, 1.2, 1.1, 0.9, 1.3, 0])
    shapes, offset = period_shapes(200), np.float32([0.2])
    expected = naive.scale_period(fast[0, 0], slow[0, 0], 0.2, trend, target, shapes)
    wind.scale_periods(fast, slow, offset, trend[None], target[None], np.array([False]), shapes)
    assert_allclose(fast[0, 0], expected, atol=1e-4)
    assert offset[0] == pytest.approx(slow.mean() * shapes[4, -1], rel=1e-4)


@pytest.mark.parametrize("std", [1.05, 1.6])
def test_smooth_scaling_equals_root_finding(std):
    rng = np.random.default_rng(1)
    fast, slow = rng.normal(0, 0.6, (2, 1, 1, 200)).astype(np.float32)
    slow += np.float32(np.sin(np.arange(200) / 30) + 0.3)
    trend, target = np.linspace(-0.3, 0.3, 200), np.array([9.0, std, 1.1, 0.9, 1.3, 1])
    shapes, offset = period_shapes(200, smooth=True), np.float32([0.2])
    expected = naive.smooth_period(fast[0, 0], slow[0, 0], 0.2, trend, target, shapes)
    wind.scale_periods(fast, slow, offset, trend[None], target[None], np.array([False]), shapes)
    assert_allclose(fast[0, 0], expected, atol=1e-4)


def test_a_free_period_keeps_its_mean_and_the_gain_of_its_noise():
    noise = np.random.default_rng(1).normal(0, 0.6, 200).astype(np.float32)
    trend, target = np.linspace(-0.3, 0.3, 200), np.array([9.0, 0.4, 1.1, 1.1, 1.1, 2])
    shapes, offset = period_shapes(200, smooth=True), np.float32([0])
    fast, slow = noise[None, None].copy(), np.zeros((1, 1, 200), dtype=np.float32)
    wind.scale_periods(fast, slow, offset, trend[None], target[None], np.array([False]), shapes)
    assert_allclose(fast[0, 0], 9 + trend + 1.1 * (noise - noise.mean() * shapes[2]), atol=1e-4)


def test_trend_is_the_slope_of_a_spline_through_cumulative_means():
    mean = np.array([7, 8, 7.5, 9, 9.2, 8])
    trend = fit_trend(mean, np.full(6, 5.0), np.arange(6) == 0)
    spline = CubicSpline(np.arange(7), np.append(0, np.cumsum(mean)), bc_type="natural")
    expected = np.diff(spline(np.arange(6 * 60 + 1) / 60)) * 60
    assert_allclose((mean[:, None] + trend.departures(slice(None), 60)).ravel(), expected)


def test_trend_marks_the_periods_whose_standard_deviation_cannot_hold_it():
    mean, std = np.array([5.0, 8, 6, 9, 10, 7]), np.array([0.3, 0.4, 0.5, 0.6, 0.7, 2.0])
    trend = fit_trend(mean, std, np.arange(6) == 0)
    values = trend.departures(slice(None), 600)
    assert 0 < trend.steep.sum() < 6
    assert_array_equal(values.var(axis=1) > 0.85 * std**2, trend.steep)
    assert_allclose(values.var(axis=1), trend.variance, rtol=1e-3)
    for n, row in enumerate(values):
        expected = naive.departures(trend.left[n], trend.right[n], trend.width[n], 600)
        assert_allclose(row, expected, atol=1e-6)


def test_moments_skip_gaps_and_borders():
    rng = np.random.default_rng(2)
    speed = rng.uniform(3, 9, 290)
    speed[rng.random(290) < 0.05] = np.nan
    lags = np.array([1, 4, 9])
    moments = measure(speed, find_runs(speed, consecutive_axis(290, 1), 60), lags, 1.0)
    periods = np.append(speed, np.full(10, np.nan)).reshape(-1, 60)
    assert_allclose(moments.mean, np.nanmean(periods, axis=1))
    assert_allclose(moments.std, np.nanstd(periods, axis=1))
    for column, lag in enumerate(lags):
        steps = naive.increments(speed, 60, lag)
        for sums, power in ((moments.pairs, 0), (moments.second, 2), (moments.fourth, 4)):
            assert_allclose(sums[:, column], [np.sum(values**power) for values in steps])


def test_covariances_follow_from_the_impulse_response():
    process = OUComponents.of(np.array([0.5, 1.0, 0.3, 0.4, -1.0]), 2.0)
    response = process.decay ** np.arange(3000)[:, None] @ process.weight
    expected = np.correlate(response, response, "full")[2999:][:50]
    assert_allclose(process.covariance(2.0 * np.arange(50)), expected)
    assert process.variance(100.0) == pytest.approx(expected[0] - toeplitz(expected).mean())
