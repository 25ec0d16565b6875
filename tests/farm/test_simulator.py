"""The simulator's state and turbine axis, and the spectra that stand for it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skwindlangevin.farm.simulation import _spectra as spectra
from skwindlangevin.farm.simulation import _tuning
from skwindlangevin.farm.simulation._mesoscale import SlowVariation
from skwindlangevin.farm.simulation._simulator import FarmPaths, Simulator
from tests.synthesis.planned.farms import LINEAR, fitted, paths, ramps, wind


def simulator(record, **params):
    farm = fitted(record, **params)
    rows, _, weather = farm._read(record)
    return Simulator(farm._farm(), weather, farm._clock(rows))


def test_a_pickled_state_goes_on_and_the_turbines_sum_to_the_farm():
    # A gap, a storm that the cut falls into, and more than one block of wind.
    speed = np.r_[np.full(20, 9.0), np.nan, np.linspace(9, 28, 120), np.full(9, 12.0)]
    engine = simulator(wind(speed), n_turbines=5)
    whole = np.concatenate([*engine.advance(engine.start(7, 0), 150)])
    state, pieces = engine.start(7, 0), []
    for n_periods in (1, 7, 115, 27):
        pieces += engine.advance(state, n_periods)
        state = pickle.loads(pickle.dumps(state))
    assert whole.shape == (150 * 600, 5)
    assert_array_equal(np.concatenate(pieces), whole)
    total = np.empty((len(whole), 1))
    FarmPaths(engine, 7, range(1)).fill(total)
    assert_allclose(total[:, 0], whole.sum(axis=1), rtol=1e-5)


def test_neighbours_share_more_gusts_than_distant_turbines():
    record = wind(9, 288, wind_speed_std=0.9, wind_direction=270.0)
    found = {}
    for apart in (120, 5000):
        engine = simulator(record, layout=[[0, 0], [0, apart]], rotor_diameter=100)
        power = np.concatenate([*engine.advance(engine.start(0, 0), 288)])
        found[apart] = np.corrcoef(ramps(power, 120).T)[0, 1]
    assert abs(found[5000]) < 0.1 < 0.2 < found[120]


@pytest.mark.filterwarnings("ignore:A rotor of")
@pytest.mark.parametrize("lag", [10, 120])
def test_the_farms_spectrum_is_that_of_the_simulated_sum(lag):
    # So close together, independent turbines would give under half of the slower ramps.
    params = {"power_curve": LINEAR, "n_turbines": 36, "spacing": 60, "rotor_diameter": 50}
    record = wind(10, 432, wind_speed_std=1.0)
    gusts = fitted(record, **params)._farm().spectra(10.0)[0]
    wanted = 3600 * np.sqrt(spectra.increments(gusts, np.array([lag])))[0]
    assert ramps(paths(record, **params), lag).std() == pytest.approx(wanted, rel=0.15)


def test_the_slow_variation_keeps_the_means_and_has_no_jumps():
    slow = SlowVariation(np.full(4000, 0.3), np.arange(4000) == 0, 200)
    values = slow.departures(slice(None), np.random.default_rng(0).normal(size=4001))
    assert_allclose(values.mean(axis=1), 0, atol=1e-12)
    assert values.std() == pytest.approx(0.3, rel=0.04)
    assert_allclose(values[1:, 0], values[:-1, -1], atol=1e-3)


def test_wind_within_periods_varies_as_much_as_its_means_imply(monkeypatch):
    # Wind with the mesoscale spectrum, of which the farm is told only the ten-minute means.
    frequency = np.fft.rfftfreq(10 * 86_400 // 20, 20).clip(1e-9)
    level = np.where((frequency > 1 / 20_000) & (frequency < 1 / 500), frequency ** (-5 / 3), 0)
    phase = np.exp(2j * np.pi * np.random.default_rng(0).random(len(frequency)))
    true = np.fft.irfft(np.sqrt(level) * phase)
    true = pd.Series(10 + true / true.std())
    periods = true.groupby(true.index // 30)
    record = wind(periods.mean())
    monkeypatch.setattr(_tuning, "GUSTS_IN_MEANS", 0.0)  # This wind has no gusts.
    engine = simulator(record, power_curve=LINEAR, curve_turbulence=0, turbulence_intensity=0.3)
    draw = engine.start(0, 0).wind
    draw._common_gusts = lambda first, stop: np.zeros((stop - first, 60))
    ours = np.concatenate([draw.block(n).common.reshape(-1, 60)[12:-12] for n in range(10)])
    assert np.sqrt(ours.var(axis=1).mean() / periods.var(ddof=0).mean()) == pytest.approx(
        1, abs=0.1
    )
