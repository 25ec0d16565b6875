from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as draw

from skwindlangevin import statistics as st
from tests.statistics import naive
from tests.statistics.signals import stamped, walk, with_gaps

BY_LAG = [st.flatness, st.structure_functions, st.increment_density, st.ramp_table]
BY_WINDOW = [partial(st.spectrum, window=256), partial(st.autocorrelation, window=256)]
TWO_POINT = [*BY_LAG, *BY_WINDOW, st.scaling_exponents]


@pytest.mark.parametrize("statistic", TWO_POINT)
@pytest.mark.parametrize("kind", ["missing value", "missing row"])
def test_a_jump_behind_a_gap_changes_nothing(statistic, kind):
    power = stamped(walk(6000))
    power.iloc[2500] = np.nan
    if kind == "missing row":
        power = power.dropna()
    jumped = power + 1e5 * (np.arange(len(power)) >= 2500)
    np.testing.assert_allclose(statistic(jumped), statistic(power), rtol=1e-6, atol=1e-9)


@given(draw.integers(0, 1000), draw.integers(1, 12), draw.sampled_from([1, 2, 600]))
def test_increments_are_those_of_the_naive_search(seed, rows, step):
    power = with_gaps(stamped(walk(400, seed), step), seed, share=0.02)
    expected = naive.increments(power, rows * step, step)
    ramps = st.ramp_table(power, rows * step, probabilities=0.1).iloc[0]
    assert ramps["count"] == len(expected)
    np.testing.assert_allclose(ramps[["down", "up"]], np.quantile(expected, [0.1, 0.9]))
    moment = st.structure_functions(power, rows * step, orders=3)
    np.testing.assert_allclose(moment, np.mean(np.abs(expected) ** 3))


@pytest.mark.parametrize("statistic", [*BY_LAG, st.autocorrelation])
def test_paths_pool_like_one_record_with_a_gap_between_them(statistic):
    paths = walk((9000, 2))
    joined = np.concatenate([paths[:, 0], [np.nan], paths[:, 1]])
    np.testing.assert_allclose(statistic(stamped(paths), [1, 7]), statistic(joined, [1, 7]))


@pytest.mark.parametrize("statistic", TWO_POINT)
def test_every_container_gives_the_same(statistic):
    power = stamped(walk(3000), 2)
    table = pd.DataFrame({"wind_speed": 5.0, "power": power})
    expected = statistic(power.to_numpy(), dt=2)
    in_seconds = power.set_axis(power.index.as_unit("s"))
    for data in (power, in_seconds, table, pl.from_pandas(table.reset_index())):
        assert statistic(data).equals(expected)


@pytest.mark.parametrize(
    ("step", "lags"),
    [
        (0.1, [1, 10, 60, 600]),
        (2, [2, 10, 60, 600]),
        (7, [7, 63, 602]),
        (600, [600, 1800, 3600, 14400]),
    ],
)
def test_default_lags_suit_the_step(step, lags):
    power = stamped(walk(8000), step)
    assert st.ramp_table(power).index.unique("lag").tolist() == lags
    assert st.flatness(power).index[:2].tolist() == [step, 2 * step]


def test_rounded_stamps_do_not_shift_long_lags():
    index = pd.Timestamp(0) + pd.to_timedelta(np.round(np.arange(9000) / 3, 3), unit="s")
    power = pd.Series(np.arange(9000.0), index=index)
    assert st.structure_functions(power, "10min", orders=1).loc[600, 1] == 1800


def test_lags_can_be_durations():
    power = walk(2000)
    mixed = st.flatness(power, ["1min", pd.Timedelta(seconds=5), np.timedelta64(2, "m")])
    assert mixed.equals(st.flatness(power, [60, 5, 120]))


def test_constant_power_has_no_flatness_or_correlation():
    power = np.full(9000, 0.1)
    assert st.flatness(power).isna().all()
    assert st.autocorrelation(power).isna().all()
    assert (st.ramp_table(power, probabilities=0.01)["up"] == 0).all()
    with pytest.raises(ValueError, match="increments that grow"):
        st.scaling_exponents(power)


@pytest.mark.parametrize("statistic", [*BY_LAG, st.autocorrelation, st.scaling_exponents])
def test_a_lag_between_rows_is_refused(statistic):
    with pytest.raises(ValueError, match=r"multiples of the step of 2 s, not 601"):
        statistic(stamped(walk(5000), 2), lags=[2, 601])


@pytest.mark.parametrize("statistic", [*TWO_POINT, st.power_distribution])
def test_nothing_but_gaps_is_refused(statistic):
    with pytest.raises(ValueError, match="nothing but gaps"):
        statistic(stamped(np.full(500, np.nan)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: st.spectrum(p), "shorter than the window of 8192 s"),
        (lambda p: st.autocorrelation(p), "shorter than the window of 8192 s"),
        (lambda p: st.spectrum(p, window=2), "fewer than 4 rows"),
        (lambda p: st.spectrum(p, window=64, taper="round"), "taper must be"),
        (lambda p: st.autocorrelation(p, [64], window=64), "window must be longer than the lag"),
        (lambda p: st.flatness(p, [500]), "shorter than the lag of 500 s"),
        (lambda p: st.flatness(p, [0]), "positive multiples"),
        (lambda p: st.flatness(p, [-1]), "lags must be a length of time of 0 s or more"),
        (lambda p: st.flatness(p, "soon"), "lags must be a length of time"),
        (lambda p: st.flatness(p, []), "lags must be one or more"),
        (lambda p: st.flatness(p.to_numpy(), dt=0), "dt must be"),
        (lambda p: st.flatness(p.mask(np.arange(500) % 2 == 0)), "gap-free run spans 0 s"),
        (lambda p: st.flatness(p[::-1]), "not sorted"),
        (lambda p: st.flatness(p * np.inf), "infinity"),
        (lambda p: st.flatness(pd.DataFrame({"kW": p, "wind": p})), "not numbered paths"),
        (lambda p: st.ramp_table(p, probabilities=[0.99]), "up to 0.5"),
        (lambda p: st.scaling_exponents(p, [0, 1]), "orders must be"),
        (lambda p: st.scaling_exponents(p, lags=[4]), "at least two lags"),
        (lambda p: st.power_distribution(p, bins=[2, 1]), "rising edges"),
        (lambda p: st.energy_deviation(p, p.shift(1, freq="D")), "nothing but gaps in common"),
        (lambda p: st.energy_deviation(p[::2], p), "no multiple of the modelled step"),
        (lambda p: st.energy_deviation(p, p.tz_localize("UTC")), "time zone"),
        (lambda p: st.energy_deviation(p, p.to_numpy()[1:]), "same length"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(stamped(walk(500)))


def test_measured_turbine_is_intermittent(turbine):
    power = turbine["power"]
    assert st.flatness(power).loc[2] > 2 * st.flatness(power).iloc[-1] > 4
    assert st.scaling_exponents(power).loc[6] < 2
    assert st.ramp_table(power).loc[(2, 0.01), "up"] == pytest.approx(power.diff().quantile(0.99))
