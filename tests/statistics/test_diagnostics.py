import re

import numpy as np
import pytest
from scipy.signal import lfilter

from skwindlangevin.statistics import diagnose, flatness
from tests.statistics.processes import record
from tests.statistics.signals import with_gaps

pytestmark = pytest.mark.filterwarnings("error")


def failed(table):
    return set(table.index[~table["passed"]])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("steady", [True, False])
@pytest.mark.parametrize(
    ("process", "expected"),
    [
        ({}, set()),
        ({"n_rows": 12_000}, set()),
        ({"rate": 0.005}, set()),
        ({"rate": 0.55}, set()),
        ({"kind": "bistable"}, set()),
        ({"kind": "heavy tails"}, {"pawula"}),
        ({"kind": "gusty"}, {"pawula"}),
        ({"kind": "memory"}, {"markov"}),
        ({"kind": "jumps"}, {"pawula", "jumps"}),
        ({"noise": 1.0}, {"markov", "measurement_noise"}),
    ],
    ids=lambda value: str(sorted(value) if isinstance(value, set) else value),
)
def test_exactly_the_broken_assumptions_fail(process, expected, steady, seed):
    assert failed(diagnose(*record(seed, steady=steady, **process))) == expected


def test_varying_wind_makes_pooled_increments_intermittent_but_not_the_noise():
    wind, power = record(0)
    assert flatness(power, 1).item() > 4
    assert diagnose(wind, power).loc["pawula", "value"] == pytest.approx(0.5, abs=0.015)


def test_values_are_the_closed_forms():
    def value(check, **process):
        return diagnose(*record(0, steady=True, rate=0.005, **process)).loc[check, "value"]

    assert value("pawula", kind="heavy tails") == pytest.approx(1, abs=0.06)
    assert value("markov", kind="memory") == pytest.approx(np.exp(-2), abs=0.01)
    assert value("measurement_noise", noise=1.0) == pytest.approx(2 / 3, abs=0.03)


def test_the_verdict_gives_the_size_of_the_noise():
    wind, power = record(0)
    noisy = power + 15 * np.random.default_rng(1).normal(size=len(power))
    verdict = diagnose(wind, noisy).loc["measurement_noise", "verdict"]
    assert float(re.search(r"about ([\d.]+)", verdict)[1]) == pytest.approx(15, rel=0.06)


@pytest.mark.parametrize("seed", range(5))
def test_very_fast_relaxation_is_no_measurement_noise(seed):
    power = 900 + lfilter([1], [1, -0.2], np.random.default_rng(seed).normal(size=20_000))
    assert failed(diagnose(np.full((len(power), 1), 8.0), power)) == set()


def test_a_sharply_curved_drift_is_no_memory():
    power = 0.35 * np.random.default_rng(0).normal(size=20_000)
    for row in range(1, len(power)):
        power[row] += 0.2 * power[row - 1] + 0.8 * np.tanh(3 * power[row - 1])
    assert "markov" not in failed(diagnose(np.full((len(power), 1), 8.0), 900 + power))


def test_gaps_are_no_jumps():
    wind, power = record(0)
    kept = np.arange(len(power)) % 1000 < 300
    assert not failed(diagnose(with_gaps(wind, 0, 0.003).reindex(wind.index)[kept], power[kept]))


def test_a_long_record_is_judged_over_its_whole_length():
    wind, power = record(0, n_rows=1_500_000)
    power.iloc[-400_000:] += 30 * np.random.default_rng(1).normal(size=400_000)
    assert "measurement_noise" in failed(diagnose(wind, power))


def test_measured_turbine_has_memory_and_heavy_tails(turbine):
    assert failed(diagnose(turbine, turbine["power"])) >= {"pawula", "markov"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X, y: (X[:1000], y[:1000]), "Too little data"),
        (lambda X, y: (X[:5], y[:5]), "Too little data"),
        (lambda X, y: (X, y * np.nan), "nothing but gaps"),
        (lambda X, y: (X, y * 0), "power varies"),
        (lambda X, y: (X, X["wind_speed"] ** 2), "without any noise"),
        (lambda X, y: (X[::600], y[::600]), "less than a minute"),
        (lambda X, y: (X[1:], y[:-1]), "do not line up"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        diagnose(*change(*record(0, n_rows=30_000)))


def test_noise_of_one_step_shows_on_the_smooth_measured_turbine(turbine):
    power = turbine["power"]
    noise = power.diff().std() * np.random.default_rng(0).normal(size=len(power))
    assert "measurement_noise" not in failed(diagnose(turbine, power))
    assert "measurement_noise" in failed(diagnose(turbine, power + noise))
