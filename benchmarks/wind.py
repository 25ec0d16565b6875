"""Wind rebuilt from its own averages, and the power that it gives.

Run as ``python -m benchmarks.wind``. The measured part needs SKWINDLANGEVIN_DATA.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline

import skwindlangevin as sw
from skwindlangevin.wind._tuning import INTENSITY

PAPER = {"seamless": False, "n_relaxation_times": 1}
N_PATHS = 4


def averages(fast, period="10min"):
    table = fast.resample(period).mean()
    table["wind_speed_std"] = fast["wind_speed"].resample(period).std(ddof=0)
    if "wind_direction" in fast:
        heading = np.exp(1j * np.radians(fast["wind_direction"].astype(float)))
        table["wind_direction"] = np.angle(heading.resample(period).mean(), deg=True) % 360
    return table


def with_variation(farm, seed, std, time):
    """The farm's wind plus slow variation of ``std`` m/s that lasts about ``time`` seconds."""
    variation = np.random.default_rng(seed).normal(size=len(farm))
    for each in (200, time):
        variation = lfilter([1], [1, -np.exp(-1 / each)], variation)
    return (farm[["wind_speed"]] + std * variation[:, None] / variation.std()).abs()


def increment_ratios(paths, reference, step, lags):
    """Spread and flatness of the increments, synthetic over reference; a lag is at least a row."""
    spread, flatness = [], []
    for lag in lags:
        rows = max(1, round(lag / step))
        ours, theirs = ((x[rows:] - x[:-rows]) ** 2 for x in (paths, reference))
        spread.append(np.sqrt(ours.mean() / theirs.mean()))
        flatness.append(np.mean(ours**2) / np.mean(theirs**2) / spread[-1] ** 4)
    return [" / ".join(f"{ratio:.2f}" for ratio in ratios) for ratios in (spread, flatness)]


def rebuild(name, generator, fast, period="10min", columns=("wind_speed", "wind_speed_std")):
    coarse = averages(fast, period)
    paths = generator.sample(coarse[list(columns)], N_PATHS, random_state=0)
    periods = paths.T.reshape(N_PATHS, len(coarse), -1)
    mean = np.abs(periods.mean(axis=2) - coarse["wind_speed"].to_numpy()).max()
    std = np.abs(periods.std(axis=2) / coarse["wind_speed_std"].to_numpy() - 1).mean()
    steps, n_rows = np.abs(np.diff(paths, axis=0)), periods.shape[2]
    jump = steps[n_rows - 1 :: n_rows].mean() / steps.mean()
    ratios = increment_ratios(paths, fast["wind_speed"].to_numpy(), generator.dt_, (1, 10, 60))
    print(f"| {name} | {mean:.1g} | {100 * std:.1f} % | {jump:.2f} | {' | '.join(ratios)} |")


def wind_table(farms):
    print("| Wind | Worst mean (m/s) | Std | Boundary step | Spread | Flatness |")
    records = {f"Farm, fortnight {k}": (farms[0], farms[k]) for k in range(len(farms))}
    for std, time in ((1.5, 3600), (2.0, 1200)):
        pair = (with_variation(farms[k], k, std, time) for k in (2, 3))
        records[f"Lively, {std:g} m/s over {time // 60} min"] = tuple(pair)
    large = (sw.datasets.make_wind_farm(days=4, n_turbines=48, random_state=k) for k in (4, 5))
    records["48 turbines"] = tuple(large)
    if folder := os.environ.get("SKWINDLANGEVIN_DATA"):
        nacelle = pd.read_parquet(Path(folder) / "fast" / "nacelle_wind_1hz.parquet")[:95_400]
        nacelle.index = pd.date_range("2024-01-01", periods=len(nacelle), freq="s")
        turbine = pd.read_parquet(Path(folder) / "fast" / "turbine_2s.parquet")
        records["Nacelle"] = nacelle, nacelle
        records["Nacelle, second half"] = nacelle[:48_000], nacelle[48_000:]
        records["Turbine, days 6-7"] = turbine[:216_000], turbine[216_000:]
    for name, (train, test) in records.items():
        rebuild(name, sw.OUWindGenerator().fit(train), test)
    default = sw.OUWindGenerator().fit(farms[0])
    rebuild("Farm 1, hourly", default, farms[1], "1h")
    rebuild("Farm 1, std not given", default, farms[1], columns=["wind_speed"])
    rebuild("Farm 1, assumed time scale", sw.OUWindGenerator().fit(averages(farms[0])), farms[1])
    for name in [name for name in ("Farm, fortnight 1", "Nacelle") if name in records]:
        train, test = records[name]
        rebuild(f"{name}, paper's form", sw.OUWindGenerator(**PAPER).fit(train), test)


def power_table(train, test):
    """The paper's form; benchmarks.fidelity has the pipelines with default settings."""
    power, coarse = test["power"].to_numpy(float), averages(test).drop(columns="power")
    pipeline = make_pipeline(sw.OUWindGenerator(**PAPER), sw.ParametricLangevinModel())
    pipeline.fit(train.drop(columns="power"), train["power"])
    paths = sw.sample(pipeline, coarse, N_PATHS, random_state=0).to_numpy()
    ratios = increment_ratios(paths, power, 1.0, (1, 10, 60, 600))
    print("\n| Energy | Spread | Flatness |")
    print(f"| {paths.mean() / power.mean():.3f} | {' | '.join(ratios)} |")


def site_table(folder):
    """Measured ten-minute standard deviations above 4 m/s, over those of the assumed site."""
    print("\n| Record | Periods | Mean ratio | Scatter of its logarithm |")
    for name in (
        "marge_2020.parquet",
        "marge_2023.parquet",
        "campbell_toa5.csv",
        "windographer.txt",
    ):
        rows = sw.read_scada(Path(folder) / "scada" / name)
        rows = rows[(rows["wind_speed"] > 4) & (rows["wind_speed_std"] > 0)]
        ratio = rows["wind_speed_std"] / (INTENSITY * rows["wind_speed"])
        print(f"| {name} | {len(rows):,} | {ratio.mean():.2f} | {np.log(ratio).std():.2f} |")


def mast_table():
    """A pipeline fitted on a farm's ten-minute rows, under a mast in the same weather."""
    print("\n| Turbines | Power | One-minute spread, kW | Storage, kW | Storage, kWh |")
    for n in (12, 48):
        site = {"days": 7, "n_turbines": n, "random_state": 0}
        farm, mast = (sw.datasets.make_wind_farm(mast=flag, **site) for flag in (False, True))
        rows = averages(farm.drop(columns="wind_direction"))
        logged = rows.assign(power_std=farm["power"].resample("10min").std())
        powers = {"True": farm[["power"]]}
        for name, X in (("means", rows), ("with power_std", logged)):
            model = make_pipeline(sw.OUWindGenerator(random_state=0), sw.ParametricLangevinModel())
            model.fit(X, X["power"])
            unscaled = model[0].transform(mast)
            powers[f"Unscaled, {name}"] = sw.sample(model[1], unscaled, 2, random_state=0)
            powers[f"Scaled, {name}"] = sw.sample(model, mast, 2, random_state=0)
        for name, power in powers.items():
            size = sw.grid.size_storage(power, 200 * n, compliance=0.999)
            figures = (power.diff(60).std().mean(), size.power, size.energy)
            print(f"| {n} | {name} | {' | '.join(f'{x:,.0f}' for x in figures)} |")


def main():
    warnings.filterwarnings("ignore", category=UserWarning)
    farms = [sw.datasets.make_wind_farm(days=14, random_state=seed) for seed in range(4)]
    wind_table(farms)
    power_table(farms[0], farms[1])
    mast_table()
    if folder := os.environ.get("SKWINDLANGEVIN_DATA"):
        site_table(folder)


if __name__ == "__main__":
    main()
