import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone

import skwindlangevin as sw
from skwindlangevin.exceptions import AssumptionWarning
from tests.synthesis.meters import logged

pytestmark = pytest.mark.filterwarnings("ignore::skwindlangevin.exceptions.AssumptionWarning")


@pytest.fixture(scope="module")
def learned(fortnight):
    return sw.PowerDownscaler().fit(fortnight["power"])


@pytest.fixture(scope="module")
def rows(other_fortnight):
    return logged(other_fortnight["power"])


def by_period(model, rows, n_paths=1):
    """Paths with the axes (period, row, path)."""
    return model.sample(rows, n_paths, random_state=0).reshape(len(rows), -1, n_paths)


def ramp_ratios(paths, true, lags):
    def spread(x, lag):
        return np.sqrt(np.mean((x[lag:] - x[:-lag]) ** 2))

    return np.array([spread(paths, lag) / spread(np.asarray(true, float), lag) for lag in lags])


def within(ratios, factor):
    return bool(np.all((ratios < factor) & (ratios > 1 / factor)))


def test_the_logged_statistics_are_kept(learned, rows):
    path, rated = by_period(learned, rows)[..., 0], learned.rated_power_
    np.testing.assert_allclose(path.mean(axis=1), rows["power"], atol=1e-9 * rated)
    assert (path.min(axis=1) >= rows["power_min"] - 1e-6).all()
    assert (path.max(axis=1) <= rows["power_max"] + 1e-6).all()
    for name, found in [("std", path.std(1)), ("min", path.min(1)), ("max", path.max(1))]:
        assert np.quantile(np.abs(found - rows[f"power_{name}"]), 0.99) < 0.001 * rated


@pytest.mark.parametrize(("n_columns", "factor"), [(4, 1.1), (1, 1.25)])
def test_an_unseen_fortnight_has_its_ramps_and_no_seams(
    learned, rows, fortnight, other_fortnight, n_columns, factor
):
    path = learned.sample(rows.iloc[:, :n_columns], random_state=0)[:, 0]
    assert within(ramp_ratios(path, other_fortnight["power"], (1, 10, 60)), factor)
    assert path.max() <= 1.03 * max(fortnight["power"].max(), other_fortnight["power"].max())
    assert path.min() >= min(fortnight["power"].min(), other_fortnight["power"].min()) - 1e-6
    steps = np.abs(np.diff(path))
    assert steps[599::600].mean() == pytest.approx(steps.mean(), rel=0.25)


@pytest.fixture(scope="module")
def large_farm():
    power = sw.datasets.make_wind_farm(days=4, n_turbines=48, random_state=4)["power"]
    return power, sw.PowerDownscaler(n_turbines=48, rated_power=96_000).fit(power)


@pytest.mark.parametrize("n_columns", [1, 2, 4])
def test_large_ramps_are_no_likelier_at_boundaries_than_within_periods(large_farm, n_columns):
    power, model = large_farm
    paths = model.sample(logged(power).iloc[:, :n_columns], 12, random_state=0)
    ramps = np.abs(paths[60:] - paths[:-60])
    starts = np.nonzero(ramps > np.quantile(ramps, 0.999))[0]
    # A tenth of all minutes span a boundary. The largest ramps are few events, so allow for chance.
    assert np.mean(starts % 600 >= 540) < 0.2


@pytest.mark.parametrize("lag", [60, 300])
def test_means_alone_give_the_rare_slow_ramps(learned, fortnight, lag):
    def rare(x):
        return np.quantile(np.abs(x[lag:] - x[:-lag]), 0.999)

    paths = learned.sample(logged(fortnight["power"])[["power"]], 2, random_state=0)
    assert rare(paths) == pytest.approx(rare(fortnight["power"].to_numpy()), rel=0.08)


def test_fluctuations_shrink_towards_zero_and_rated_power(rows):
    means = rows[["power"]]
    model = sw.PowerDownscaler(n_turbines=12).fit(means)
    std, load = by_period(model, means)[..., 0].std(axis=1), means["power"] / model.rated_power_
    low, middle, high = (
        std[load.between(*band)].mean() for band in [(0, 0.03), (0.4, 0.7), (0.99, 2)]
    )
    assert max(low, high) < middle / 4


def test_full_load_has_the_controllers_ripple(learned, rows, other_fortnight):
    true = other_fortnight["power"].to_numpy().reshape(len(rows), -1)
    full = (rows["power"] > 0.995 * learned.rated_power_).to_numpy()
    ours = by_period(learned, rows[["power"]])[..., 0]
    # The median period, since a lull makes larger steps than any ripple.
    steps = [np.median(np.diff(power[full]).std(axis=1)) for power in (ours, true)]
    assert full.sum() > 20
    assert steps[0] == pytest.approx(steps[1], rel=0.3)


def test_more_turbines_are_smoother(rows):
    means = rows[["power"]][:300]
    one, many = (
        sw.PowerDownscaler(n_turbines=n).fit(means).sample(means, random_state=0) for n in (1, 50)
    )
    # Independent turbines would give 1 / 7, and one large turbine 1.
    assert 0.1 < ramp_ratios(many, one, [1])[0] < 0.3


@pytest.mark.parametrize("n_columns", [1, 4])
def test_stops_and_caps_stay_flat_and_gaps_stay_gaps(learned, rows, n_columns):
    rows = rows[:200].copy()
    rows.iloc[20:30], rows.iloc[60:66], rows.iloc[90:93] = 0.0, [6000, 0, 6000, 6000], np.nan
    rows = rows.drop(rows.index[120:130]).iloc[:, :n_columns]
    paths = sw.sample(learned, rows, 2, random_state=0)
    periods = paths.to_numpy().reshape(len(rows), 600, 2)
    assert (periods[20:30] == 0).all()
    assert (periods[60:66] == 6000).all()
    assert (np.isnan(periods) == rows["power"].isna().to_numpy()[:, None, None]).all()
    assert paths.index[::600].equals(rows.index)
    assert (periods[40:55].std(axis=1) > 10).all()


def test_a_set_point_marks_a_single_capped_period(learned, rows):
    means = rows[["power"]][:30].assign(power_setpoint=30_000.0)
    means.iloc[10] = 5000.0
    std = by_period(learned, means)[..., 0].std(axis=1)
    assert np.flatnonzero(std == 0).tolist() == [10]


def test_paths_do_not_depend_on_chunks_threads_or_their_number(learned, rows):
    rows = rows[:40].copy()
    rows.iloc[10:25, 1:] = np.nan
    whole = sw.sample(learned, rows, 3, random_state=5)
    chunks = sw.sample_chunks(learned, rows, 3, random_state=5, chunk_rows=4200, n_jobs=2)
    pd.testing.assert_frame_equal(pd.concat(chunks), whole, check_exact=True, check_freq=False)
    np.testing.assert_array_equal(learned.sample(rows, random_state=5)[:, 0], whole[0])
    assert (whole[0] - whole[1]).abs().mean() > 10


def test_predict_is_smooth_and_keeps_the_means(learned, rows):
    means = rows[["power"]][:100]
    smooth = learned.predict(means)
    np.testing.assert_allclose(smooth.reshape(-1, 600).mean(axis=1), means["power"], atol=1e-6)
    assert ramp_ratios(smooth, learned.sample(means, random_state=0), [1])[0] < 0.2


@given(st.lists(st.sampled_from([0.0, 1.0, np.nan]) | st.floats(0, 1), min_size=2, max_size=12))
def test_any_means_are_kept_within_the_limits(learned, fortnight, loads):
    index = pd.date_range("2024-01-01", periods=len(loads), freq="10min")
    means = pd.DataFrame({"power": learned.rated_power_ * np.array(loads)}, index)
    periods = by_period(learned, means)[..., 0]
    np.testing.assert_allclose(periods.mean(axis=1), means["power"], atol=1e-6)
    lowest, highest = float(fortnight["power"].min()), float(fortnight["power"].max())
    assert not np.any((periods < lowest - 1e-6) | (periods > highest + 1e-6))


def test_the_unit_of_power_does_not_matter(rows):
    rows = rows[:100]
    kw, mw = (
        sw.PowerDownscaler(n_turbines=12).fit(x).sample(x, random_state=0)
        for x in (rows, rows / 1000)
    )
    np.testing.assert_allclose(1000 * mw, kw, atol=1)


def test_it_says_what_it_assumed(learned, rows):
    assert learned.dynamics_ == "learned"
    with pytest.warns(AssumptionWarning, match="that of the logged standard deviations"):
        assert clone(learned).fit(rows).dynamics_ == "scaled"
    with pytest.warns(
        AssumptionWarning, match=r"10 turbines \(one for each 2,500 kW\).*n_turbines"
    ):
        assert clone(learned).fit(rows["power"]).dynamics_ == "assumed"


def test_the_measured_turbine(turbine):
    seen, unseen = turbine["power"][:216_000], turbine["power"][216_000:]
    rows, model = logged(unseen), sw.PowerDownscaler().fit(seen)
    for table in (rows, rows[["power"]]):
        assert within(ramp_ratios(model.sample(table, 2, random_state=0), unseen, (1, 5, 30)), 1.2)
    rows = logged(turbine["power"])
    for table in (rows, rows[["power"]]):
        paths = sw.PowerDownscaler(dt=2).fit(table).sample(table, random_state=0)
        assert within(ramp_ratios(paths, turbine["power"], (1, 5, 30)), 1.35)


def test_a_measured_farm_from_hourly_means(data_folder):
    table = pd.read_parquet(data_folder / "farms" / "hornsdale_2.parquet")
    table.index = pd.DatetimeIndex(table["SETTLEMENTDATE"]) - pd.Timedelta("5min")
    free = table["SEMIDISPATCHCAP"].eq(0).groupby(table.index.floor("h")).transform("sum") == 12
    power = table["INITIALMW"][free]
    hours = power.groupby(power.index.floor("h")).mean()
    model = sw.PowerDownscaler(n_turbines=32, dt=10).fit(hours)
    path = sw.sample(model, hours, random_state=0)[0][power.index]
    joined = np.diff(power.index) == pd.Timedelta("5min")
    assert np.diff(path)[joined].std() == pytest.approx(np.diff(power)[joined].std(), rel=0.25)


def test_the_sites_turbulence_brings_means_alone_nearer_the_true_ramps(other_fortnight, rows):
    mast = sw.datasets.make_wind_farm(days=14, mast=True, random_state=1)
    mast = mast[mast["wind_speed"].between(5, 12)]
    intensity = (mast["wind_speed_std"] / mast["wind_speed"]).mean()
    means, true = rows[["power"]], other_fortnight["power"]
    default = sw.PowerDownscaler(n_turbines=12, rated_power=24_000)
    told = clone(default).set_params(turbulence_intensity=intensity)
    with pytest.warns(AssumptionWarning, match="or give turbulence_intensity"):
        default.fit(means)
    with pytest.warns(AssumptionWarning, match=f"intensity of {intensity:g}"):
        told.fit(means)
    before, after = (
        ramp_ratios(model.sample(means, random_state=0), true, [10, 60])
        for model in (default, told)
    )
    assert np.all(np.abs(np.log(after)) <= np.abs(np.log(before)))
    assert within(after, 1.5)


def test_logged_standard_deviations_overrule_the_sites_turbulence(rows):
    default, told = (
        sw.PowerDownscaler(n_turbines=12, turbulence_intensity=intensity).fit(rows[:432])
        for intensity in (None, 0.2)
    )
    assert np.array_equal(*(model.sample(rows[:9], random_state=0) for model in (default, told)))
    with pytest.raises(ValueError, match="a share"):
        sw.PowerDownscaler(turbulence_intensity=10).fit(rows)
