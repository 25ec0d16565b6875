import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import kurtosis

import skwindlangevin as sw
from skwindlangevin.datasets import make_wind_farm
from tests.synthesis.planned.farms import CURVE, LINEAR, expected, paths, ramps, wind

SPEEDS = np.arange(4.0, 20.0)


@pytest.fixture(scope="module")
def simulated_curve():
    # Long enough to see all directions, since the terrain moves the curve by some per cent.
    means = make_wind_farm(28, n_turbines=1, random_state=100).resample("10min").mean()
    bins = means.groupby((2 * means["wind_speed"]).round()).mean()
    return pd.Series([*bins["power"], bins["power"].max()], [*bins["wind_speed"], 25])


@pytest.mark.parametrize("n_turbines", [1, 4, 12, 48])
def test_energy_and_ramps_are_those_of_a_simulated_farm(simulated_curve, n_turbines):
    site = {"days": 7, "n_turbines": n_turbines, "random_state": 5}
    mast, true = make_wind_farm(mast=True, **site), make_wind_farm(wakes=False, **site)["power"]
    ours = paths(mast, power_curve=simulated_curve, n_turbines=n_turbines)[:, 0]
    assert ours.mean() == pytest.approx(true.mean(), rel=0.015)
    for lag, factor in {1: 1.3, 10: 1.25, 60: 1.25, 600: 1.25}.items():
        assert 1 / factor < ramps(ours, lag).std() / ramps(true, lag).std() < factor, lag
    rare = [np.quantile(np.abs(ramps(power, 60)), 0.999) for power in (ours, true)]
    assert 1 / 1.35 < rare[0] / rare[1] < 1.35


@pytest.mark.filterwarnings("ignore:A rotor of")
@pytest.mark.parametrize(("length", "relaxation"), [(340.0, 2.0), (100.0, 10.0)])
def test_one_turbine_filters_the_kaimal_spectrum(length, relaxation):
    speed, std, diameter = 10.0, 1.0, 80.0

    def low_pass(f, time):
        return 1 / (1 + (2 * np.pi * f * time) ** 2)

    def point(f):
        return (1 + 6 * f * length / speed) ** (-5 / 3) * (1 - low_pass(f, 600 / np.pi))

    def of_ramps(f):
        kept = low_pass(f, 0.05 * diameter / speed) * low_pass(f, relaxation)
        return point(f) * kept * 4 * np.sin(np.pi * f * 10) ** 2

    share = quad(of_ramps, 0, 1, limit=200)[0] / quad(point, 0, 10, points=[0.01, 0.1])[0]
    params = {"integral_length": length, "relaxation_time": relaxation, "rotor_diameter": diameter}
    power = paths(wind(speed, 288, wind_speed_std=std), power_curve=LINEAR, **params)
    assert ramps(power, 10).std() == pytest.approx(100 * std * np.sqrt(share), rel=0.05)


def test_fast_gusts_average_out_over_turbines_unless_they_are_coherent():
    record = wind(9, 72, wind_speed_std=0.9)
    one, many = (paths(record, n_turbines=n) / n for n in (1, 25))
    assert ramps(many, 5).std() / ramps(one, 5).std() == pytest.approx(1 / 5, rel=0.05)
    # Abreast, so that no delay averages what they share.
    abreast = {"layout": [[0, 300 * n] for n in range(25)], "coherence_decay": 0.01}
    coherent = paths(record.assign(wind_direction=270.0), **abreast) / 25
    assert ramps(coherent, 120).std() == pytest.approx(ramps(one, 120).std(), rel=0.15)


def test_a_larger_rotor_is_smoother():
    record = wind(9, 36, wind_speed_std=0.9)
    small, large = (ramps(paths(record, rotor_diameter=d), 1).std() for d in (80, 160))
    assert large < 0.7 * small


@pytest.mark.parametrize(("direction", "delay"), [(270.0, 600), (180.0, 0)])
def test_a_front_reaches_each_turbine_with_the_wind(direction, delay):
    record = wind([9.5] * 12 + [10.5] * 12, wind_speed_std=0.0, wind_direction=direction)
    params = {"power_curve": LINEAR, "curve_turbulence": 0}
    alone, pair = paths(record, **params), paths(record, layout=[[0, 0], [6000, 0]], **params)
    both = np.roll(alone, delay // 2) + np.roll(alone, -delay // 2)
    assert np.abs(pair - both)[600:-600].max() < 0.03 * np.ptp(both)


@pytest.mark.parametrize("intensity", [0.0, 0.1, 0.15])
def test_the_data_sheet_comes_back_in_its_own_turbulence(intensity):
    record = wind(SPEEDS, turbulence_intensity=intensity)
    power = expected(record, curve_turbulence=intensity)
    assert_allclose(power, np.interp(SPEEDS, CURVE.index, CURVE), atol=0.01 * 3000)


def test_more_turbulence_gives_more_at_the_foot_and_less_at_the_knee():
    calm, rough = (expected(wind([5, 12], turbulence_intensity=share)) for share in (0.05, 0.2))
    assert rough[0] > 1.05 * calm[0]
    assert rough[1] < 0.95 * calm[1]


def test_turbulence_follows_the_normal_turbulence_model():
    params = {"power_curve": LINEAR, "turbulence_intensity": 0.08, "relaxation_time": 3.0}
    for speed in (6.0, 12.0):
        assumed = paths(wind(speed, 288), 4, **params)
        # The reference gives the mean of a log-normal number, and ramps follow its mean square.
        std = 0.08 * (0.75 * speed + 3.8) * np.exp(0.35**2 / 2)
        given = paths(wind(speed, 72, wind_speed_std=std), **params)
        assert ramps(assumed, 10).std() == pytest.approx(ramps(given, 10).std(), rel=0.15)


@pytest.mark.parametrize("freq", ["10min", "h"])
def test_predict_is_the_mean_of_paths_within_the_rating(freq):
    record = wind(8 + 6 * np.sin(np.arange(24) / 4), freq=freq)
    power = paths(record, 24, n_turbines=2)
    means = power.reshape(24, -1, 24).mean(axis=1)
    error = np.abs(means.mean(axis=1) - expected(record, n_turbines=2))
    assert np.all(error < 4 * means.std(axis=1) / np.sqrt(24) + 0.01 * 6000)
    assert 0 <= power.min() < power.max() <= 6000.01


def test_a_ten_minute_record_keeps_its_own_means():
    record = wind(np.random.default_rng(0).normal(10, 0.5, 144), wind_speed_std=0.5)
    power = paths(record, power_curve=LINEAR, n_turbines=9, spacing=150, dt=600)[:, 0] / 900
    assert np.std(power - record["wind_speed"]) < 0.1


def test_smooth_hourly_wind_gets_mesoscale_changes_with_heavy_tails():
    speed = paths(wind(5.5, 480, "h"), 4, power_curve=LINEAR, turbulence_intensity=0, dt=600) / 100

    def of_changes(f):
        return 3e-4 * f ** (-5 / 3) * (2 * np.sin(np.pi * f * 600) * np.sinc(f * 600)) ** 2

    changes = ramps(speed, 1).ravel()
    wanted = quad(of_changes, 1 / 43200, 0.01, limit=200)[0]
    assert changes.std() == pytest.approx(np.sqrt(wanted), rel=0.15)
    assert kurtosis(changes, fisher=False) > 4.5
    assert speed.mean() == pytest.approx(5.5, rel=0.02)


def test_hourly_means_that_have_their_variability_do_not_get_it_twice():
    frequency = np.fft.rfftfreq(60 * 960, 60).clip(1e-9)
    density = np.where(frequency > 1 / 172_800, 3e-4 * frequency ** (-5 / 3), 0)
    phase = np.exp(2j * np.pi * np.random.default_rng(0).random(len(frequency)))
    minutes = 5.5 + np.fft.irfft(np.sqrt(density * 60 * 960 / 120) * phase)
    true = minutes.reshape(-1, 10).mean(axis=1)
    record = wind(true.reshape(-1, 6).mean(axis=1), freq="h")
    ours = paths(record, power_curve=LINEAR, turbulence_intensity=0, dt=600) / 100
    for lag in (1, 6, 18):
        assert ramps(ours, lag).std() == pytest.approx(ramps(true, lag).std(), rel=0.1)


def test_reanalysis_gives_the_ramps_of_la_haute_borne(data_folder):
    rows = pd.read_parquet(data_folder / "farms" / "la_haute_borne_2014.parquet")
    bins = rows.groupby((2 * rows["Ws_avg"]).round())[["Ws_avg", "P_avg"]].median()[:32]
    curve = pd.Series([*bins["P_avg"], 2050], [*bins["Ws_avg"], 25])
    time = pd.to_datetime(rows["Date_time"], utc=True)
    true = rows.groupby([time, "Wind_turbine_name"], observed=True)["P_avg"].first().unstack()
    true = true.sum(axis=1, min_count=4).asfreq("10min")
    era5 = sw.read_scada(data_folder / "farms" / "era5_2014.csv")
    era5["wind_speed"] *= rows["Ws_avg"].mean() / era5["wind_speed"].mean()
    ours = paths(era5, power_curve=curve, n_turbines=4, dt=600)[:, 0]
    for lag in (1, 6):
        found, wanted = (np.abs(ramps(power, lag)) for power in (ours, true))
        assert np.sqrt(np.mean(found**2) / np.nanmean(wanted**2)) == pytest.approx(1, abs=0.15)
        assert np.quantile(found, 0.999) == pytest.approx(np.nanquantile(wanted, 0.999), rel=0.25)


def test_a_storm_stops_the_turbines_in_turn_and_they_come_back():
    record = wind(np.pad(15 + 14 * np.sin(np.linspace(0, np.pi, 37)) ** 2, 6, mode="edge"))
    load = paths(record, 3, n_turbines=48) / (48 * 3000)
    peak = len(load) // 2
    assert -ramps(load, 10).min() < 0.25
    assert np.all(np.sum((load[3600:peak] > 0.1) & (load[3600:peak] < 0.9), axis=0) > 90)
    assert load[peak - 600 : peak + 600].max() == 0
    assert load[-1800:].mean() > 0.97
    means = load.reshape(len(record), -1).mean(axis=1)
    assert_allclose(expected(record, n_turbines=48) / (48 * 3000), means, atol=0.15)


def test_gusts_stop_no_turbine_and_the_restart_waits_for_its_speed():
    record = wind([23] * 6 + [28] * 3 + [24] * 6 + [20] * 4, wind_speed_std=2.0)
    load = paths(record, n_turbines=9, dt=600)[:, 0] / 27000
    assert_allclose(load[[0, 1, 2, 3, 4, 17, 18]], 1, atol=1e-3)
    assert load[7:14].max() == 0
    assert paths(record, n_turbines=9, dt=600, cut_out=26, restart_speed=25.5)[12] > 26000
