import numpy as np
import pytest
from numpy.testing import assert_allclose

from skwindlangevin._kernels import turbines


def uniform(rng, low, high, *shape):
    return rng.uniform(low, high, shape).astype(np.float32)


@pytest.mark.parametrize("n_turbines", [1, 7, 131])
def test_turbines_run_as_a_plain_loop_does(n_turbines):
    rng, n_periods, n_knots, span = np.random.default_rng(n_turbines), 3, 4, 5
    noise = uniform(rng, -2, 2, n_periods * n_knots * span, n_turbines)
    common = uniform(rng, -2, 14, n_periods, n_knots + 1, n_turbines)
    decay, weight = uniform(rng, 0, 1, 5), uniform(rng, -0.3, 0.3, n_periods, 5)
    response, state = uniform(rng, 0, 1, n_periods), uniform(rng, 0, 1, 6, n_turbines)
    table = (np.arange(12 * turbines.PER_SPEED, dtype=np.float32) / turbines.PER_SPEED) ** 2
    gusts, now = state[:5].astype(float), state[5].astype(float)
    wind, power, total = np.empty_like(noise), np.empty_like(noise), np.empty(len(noise))
    turbines.run_turbines(noise, common, decay, weight, response, table, state, wind, power)
    turbines.farm_total(power, total)

    for row, kick in enumerate(noise):
        period, step = divmod(row, n_knots * span)
        gusts = decay[:, None] * gusts + weight[period, :, None] * kick
        knots = np.arange(n_knots + 1)
        speed = [np.interp((step + 0.5) / span, knots, line) for line in common[period].T]
        speed += gusts.sum(axis=0)
        now += response[period] * (np.clip(speed, 0, 12) ** 2 - now)
        assert_allclose(wind[row], speed, atol=1e-4)
        # The table's step, times its steepest slope.
        assert_allclose(power[row], now, atol=24 / turbines.PER_SPEED)
    assert_allclose(state[:5], gusts, atol=1e-5)
    assert_allclose(total, power.sum(axis=1), rtol=1e-5)


def test_delayed_wind_is_interpolated_within_its_bounds():
    rng = np.random.default_rng(0)
    common, positions = uniform(rng, 0, 20, 40), uniform(rng, -900, 900, 2, 9)
    slowness, out = rng.uniform(-0.01, 0.01, (2, 2, 2)), np.empty((2, 6, 9), dtype=np.float32)
    turbines.delayed_wind(common, 15, np.array([12, 27]), slowness, positions, out)
    for period, knot in np.ndindex(2, 6):
        delay = np.linspace(*slowness[period], 6)[knot] @ positions
        time = 15 + 5 * period + knot - 0.5 - delay
        assert_allclose(out[period, knot], np.interp(time, range(12, 28), common[12:28]), atol=1e-3)
