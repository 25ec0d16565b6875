import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

import skwindlangevin as sw
from skwindlangevin.exceptions import AssumptionWarning, DataWarning, ParameterError
from tests.processes import ten_minute_rows

pytestmark = pytest.mark.filterwarnings("ignore:.*assumed", "ignore:Wind speed is outside")
WIND = ["wind_speed", "wind_speed_std"]


def scada_rows(seed, days=3):
    fast = sw.datasets.make_wind_farm(days, n_turbines=1, random_state=seed)
    rows = ten_minute_rows(fast).drop(columns="wind_direction")
    return rows.assign(power_std=fast["power"].resample("10min").std(ddof=0))


@pytest.fixture(scope="module")
def rows():
    return scada_rows(1)


def spread_ratios(model, rows):
    path = sw.sample(model, rows[WIND], random_state=1)[0]
    both = rows.assign(model=path.resample("10min").std(ddof=0))
    means = both.groupby(pd.cut(rows["wind_speed"], [5, 7, 9, 12]), observed=True).mean()
    return (means["model"] / means["power_std"]).to_numpy()


def pipeline(**params):
    return make_pipeline(sw.OUWindGenerator(random_state=0), sw.ParametricLangevinModel(**params))


@pytest.mark.parametrize(
    ("fit", "factor"),
    [
        (lambda rows: pipeline().fit(rows, rows["power"]), 1.4),
        (lambda rows: sw.PowerSynthesizer().fit(rows, rows["power"]), 1.2),
        (sw.workflows.fit_pipeline, 1.0),
    ],
    ids=["pipeline", "synthesizer", "workflow"],
)
def test_paths_vary_as_much_as_was_logged(rows, fit, factor):
    rows = rows.assign(power_std=np.where(rows["power"] > 200, factor, 1) * rows["power_std"])
    with pytest.warns(AssumptionWarning, match="scaled to 'power_std'.*still assumed"):
        model = fit(rows)
    assert spread_ratios(model, rows) == pytest.approx(1, abs=0.1)
    energy = sw.sample(model, rows[WIND], 2, random_state=0).to_numpy().mean()
    assert energy == pytest.approx(rows["power"].mean(), rel=0.01)


def test_the_two_parameter_form_keeps_one_slope_constant(rows):
    model = pipeline(form="two_parameter").fit(rows, rows["power"])
    plain = pipeline(form="two_parameter").fit(rows[WIND], rows["power"])
    assert (model[-1].dynamics_, plain[-1].dynamics_) == ("scaled", "assumed")
    quicker = model[-1].coefficients_["slope"] / plain[-1].coefficients_["slope"]
    assert quicker.to_numpy() == pytest.approx(quicker.iloc[0])
    assert quicker.iloc[0] > 1.2
    assert spread_ratios(model, rows).mean() == pytest.approx(1, abs=0.1)


def test_a_small_spread_is_followed_only_until_the_means_would_lag(rows):
    calm = rows.assign(power_std=0.2 * rows["power_std"])
    scaled, assumed = (
        sw.validate(sw.workflows.fit_pipeline(table), rows)
        for table in (calm, rows.drop(columns="power_std"))
    )
    assert (scaled.within_periods["model"] < assumed.within_periods["model"]).all()
    assert scaled.rmse["Model"] < 1.25 * assumed.rmse["Model"]


@pytest.mark.parametrize(
    "spoil",
    [np.square, lambda std: std / 1000, lambda std: std.where(np.arange(len(std)) % 50 == 0)],
)
def test_an_unusable_column_is_ignored_with_a_warning(rows, spoil):
    rows = rows[:200]
    with pytest.warns(DataWarning, match="mostly missing, zero or impossible, so it was ignored"):
        model = sw.ParametricLangevinModel().fit(
            rows.assign(power_std=spoil(rows["power_std"])), rows["power"]
        )
    plain = sw.ParametricLangevinModel().fit(rows[WIND], rows["power"])
    pd.testing.assert_frame_equal(model.coefficients_, plain.coefficients_)


def test_single_impossible_values_are_counted_and_left_out(rows):
    rows, bad = rows[:200], np.arange(200) % 40 == 0
    with pytest.warns(DataWarning, match="impossible for its mean in 5 of"):
        model = sw.ParametricLangevinModel().fit(
            rows.assign(power_std=rows["power_std"].mask(bad, 9999)), rows["power"]
        )
    without = rows.assign(power_std=rows["power_std"].mask(bad))
    twin = sw.ParametricLangevinModel().fit(without, rows["power"])
    pd.testing.assert_frame_equal(model.coefficients_, twin.coefficients_)


def test_the_generator_passes_the_column_on_only_to_a_fit(rows):
    generator, rows = sw.OUWindGenerator(random_state=0), rows[:6]
    assert list(generator.fit_transform(rows)) == ["wind_speed"]
    assert list(generator.transform(rows)) == ["wind_speed"]
    fast = generator.fit_transform(rows, rows["power"])
    np.testing.assert_array_equal(fast["power_std"][::600], rows["power_std"])


def test_validate_grades_the_spread_within_periods(rows):
    model, aspect = sw.workflows.fit_pipeline(rows), "spread within periods"
    result = sw.validate(model, rows)
    assert result.checks.loc[aspect, "grade"] == "good"
    page = result.to_html()
    assert "Standard deviation within a period" in page
    assert "scaled to the logged" in page

    load = result.curve.predict(rows) / result.curve.rated_power_
    band = (load > 0.3) & (load <= 0.5)
    std = sw.sample(model, rows[WIND], 4, random_state=0).resample("10min").std(ddof=0).mean(axis=1)
    found = result.within_periods.loc["30 to 50 %", ["logged", "model", "count"]].tolist()
    assert found == pytest.approx([rows["power_std"][band].mean(), std[band].mean(), band.sum()])

    thrice = sw.validate(model, rows.assign(power_std=3 * rows["power_std"]))
    assert (thrice.checks.loc[aspect, "grade"], thrice.verdict.tone) == ("poor", "bad")
    assert aspect not in sw.validate(model, rows[:50].drop(columns="power_std")).checks.index
    with pytest.raises(ParameterError, match="downscaler keeps the measured means"):
        sw.validate(sw.PowerDownscaler().fit(rows), rows)


def test_a_measured_turbine(data_folder):
    table = sw.read_scada(data_folder / "scada" / "marge_2020.parquet")
    table = table[table["turbine"] == "MRG_T02"]
    ratios = sw.validate(sw.workflows.fit_pipeline(table), table).within_periods["ratio"]
    assert len(ratios) == 6
    assert ratios.between(0.8, 1.25).all()
