import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skwindlangevin import grid
from skwindlangevin.exceptions import AssumptionWarning, DataError, DataWarning, ParameterError
from tests.grid import naive
from tests.grid.records import gusty, paths, stamped

STUDIES = [
    grid.ramp_compliance,
    grid.size_storage,
    lambda power, limit, **options: grid.dispatch(power, limit, 100, 10, **options),
]


@pytest.mark.parametrize("seed", range(5))
def test_compliance_matches_pandas(seed):
    table = paths(seed)
    result = grid.ramp_compliance(table, (300, 200), window="30s")
    full = table.asfreq("s")
    ramps = full.apply(naive.ramps, rows=30)
    over = (ramps > 300) | (ramps < -200)
    assert result.share_over == over.sum().sum() / ramps.count().sum() > 0
    assert result.share_over_up == (ramps > 300).sum().sum() / ramps.count().sum()
    assert result.by_path["share_over"].tolist() == (over.sum() / ramps.count()).tolist()
    excess = np.maximum(ramps / 300, -ramps / 200).stack()
    assert result.worst == ramps.stack()[excess.idxmax()]
    assert result.worst_time == excess.idxmax()[0]
    assert result.largest.index.tolist() == [30, 60, 600]
    for lag, row in result.largest.iterrows():
        ramps_at_lag = full.apply(naive.ramps, rows=int(lag))
        assert row.tolist() == [ramps_at_lag.max().max(), -ramps_at_lag.min().min()]
    exact = np.nanquantile(ramps, [0.99, 0.01]) * [1, -1]
    assert result.exceedance.loc[0.01].tolist() == pytest.approx(exact, rel=0.004)


def test_an_episode_ends_when_the_limit_has_held_for_a_window():
    values = np.repeat([0.0, 500, 1000, 0], [100, 90, 300, 100])
    result = grid.ramp_compliance(values, 400)
    assert (result.n_episodes, result.worst, result.worst_time) == (2, -1000, 490)
    assert result.share_over == 180 / 530
    assert result.largest.index.tolist() == [60]


@pytest.mark.filterwarnings("ignore:Only")
@pytest.mark.parametrize("dropped", [False, True])
def test_nothing_crosses_a_gap(dropped):
    power = stamped(np.repeat([100.0, np.nan, 1900.0], [1000, 1, 2000]))
    power = power.dropna() if dropped else power
    assert grid.ramp_compliance(power, 200).largest.to_numpy().max() == 0
    assert grid.size_storage(power, 200).energy == 0
    assert grid.reserve(power).exceedance.to_numpy().max() == 0
    pd.testing.assert_series_equal(
        grid.dispatch(power, 200, 500, 50)["delivered"], power, check_names=False
    )


def test_reserve_of_gaussian_noise():
    noise = np.random.default_rng(0).normal(0, 100, (900 * 400))
    result = grid.reserve(np.repeat(np.arange(400) * 50.0, 900) + noise, 0.01)
    standard_error = 100 * np.sqrt(0.01 / len(noise)) / stats.norm.pdf(stats.norm.isf(0.01))
    assert [result.up, result.down] == pytest.approx([232.5] * 2, abs=4 * standard_error)
    assert result.hours == 100


def test_upward_reserve_covers_dips_in_complete_periods_of_the_clock():
    dips = np.random.default_rng(0).exponential(100, 40_000)
    power = stamped(2000 - dips, "2s", "2025-03-01 00:07:10").drop("2025-03-01 03:00:02+01:00")
    periods = power.groupby(power.index.floor("15min"))
    shortfall = (periods.transform("mean") - power)[periods.transform("count") == 450]
    result = grid.reserve(power, 0.02)
    assert result.up == pytest.approx(shortfall.quantile(0.98), rel=0.004)
    assert result.down == pytest.approx(-shortfall.quantile(0.02), rel=0.004)
    assert result.up > 2 * result.down
    assert result.hours == len(shortfall) / 1800


def test_reserve_says_when_it_rests_on_little():
    with pytest.warns(DataWarning, match="rests on 1 period"):
        grid.reserve(gusty(0, gaps=False), 0.0001)
    with pytest.raises(DataError, match="no complete period"):
        grid.reserve(gusty(0, 800))
    values = np.random.default_rng(0).random(90_000)
    values[:60_000:500] = np.nan
    with pytest.warns(DataWarning, match="complete periods"):
        grid.reserve(values)


@pytest.mark.parametrize("study", [*STUDIES, lambda power, limit: grid.reserve(power)])
def test_ten_minute_power_is_refused(study):
    with pytest.raises(DataError, match="PowerDownscaler"):
        study(stamped(gusty(0), "10min"), 200)


@pytest.mark.parametrize("study", STUDIES)
def test_bad_limits_and_windows(study):
    with pytest.warns(AssumptionWarning, match="too small"):
        study(stamped(gusty(0), "10min"), 200, window="30min")
    for limit in (0, -5, np.nan, np.inf, "10%", True, (None, None), (1, 2, 3), (200, -200)):
        with pytest.raises(ParameterError, match="ramp_limit"):
            study(gusty(0), limit)
    with pytest.raises(ParameterError, match="multiple of the step of 7 s"):
        study(gusty(0), 200, dt=7)
    for short in (np.ones(60), np.full(500, np.nan)):
        with pytest.raises(DataError, match="no gap-free run"):
            study(short, 200)
    with pytest.raises(DataError, match="read_scada"):
        study("power.csv", 200)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("study", STUDIES)
def test_a_limit_that_looks_like_a_share_is_warned_of(study):
    unit = np.linspace(0, 1, 500)
    for rated, limit in [(2000, 0.1), (2000, 10), (8.2, 0.1), (100, 0.1), (24_000, (5000, 0.2))]:
        with pytest.warns(DataWarning, match="looks like a share"):
            study(unit * rated, limit)
    for rated, limit in [(1, 0.1), (1, 0.01), (2, 0.2), (8.2, 0.82), (100, 10), (2000, 20)]:
        study(unit * rated, limit)


def test_shares_given_in_per_cent_are_refused():
    for name in ("compliance", "efficiency"):
        with pytest.raises(ParameterError, match=name):
            grid.size_storage(gusty(0), 200, **{name: 99.9})
    with pytest.raises(ParameterError, match="probability"):
        grid.reserve(gusty(0), 0.99)
    with pytest.raises(ParameterError, match="storage_energy"):
        grid.dispatch(gusty(0), 200, 100, -1)


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("fill", ["interpolate", "ffill"])
def test_means_that_were_filled_to_seconds_are_warned_of(study, fill):
    means = stamped(gusty(0, 12_000)).resample("10min").mean()
    with pytest.warns(DataWarning, match="only every 10 min.*PowerDownscaler"):
        study(getattr(means.resample("s"), fill)().astype("float32"), 300)


@pytest.mark.parametrize("study", STUDIES)
def test_codes_units_and_lists_of_paths_are_warned_of(study):
    power = gusty(0, 2000)
    for given, message in [
        (np.where(np.arange(2000) == 500, -9999, power), "is -9999 in places"),
        (power / 1000, "same unit"),
        ([power, gusty(1, 2000)], "consecutive parts of one path"),
    ]:
        with pytest.warns(DataWarning, match=message):
            study(given, 300)


@pytest.mark.parametrize("study", STUDIES[:2])
def test_scattered_gaps_are_warned_of_and_a_long_one_is_not(study, recwarn):
    power = stamped(gusty(0, 12_000))
    study(power.drop(power.index[2000:9000]), 300)
    assert not recwarn
    # Of 99 known rows between gaps, 39 end a whole minute.
    with pytest.warns(DataWarning, match="only 39 % of the known power"):
        study(power.drop(power.index[::100]), 300)
