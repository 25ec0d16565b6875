"""The downscaler on a planned farm's own means: ``python -m benchmarks.agreement``.

The weeks of measured wind need SKWINDLANGEVIN_DATA.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import skwindlangevin as sw
from benchmarks.planned_farm import CURVE, ramps, row, table

N_PATHS = 24
#: The limit a minute, as a share of rated power. 48 turbines keep to 10 % almost unaided.
LIMITS = {12: 0.1, 48: 0.05}
#: A turbine of the same rating that nears it gradually.
GRADUAL = pd.Series({3: 0, 5: 220, 7: 800, 9: 1650, 11: 2410, 13: 2900, 15: 3000, 25: 3000})


def weeks():
    """Mean wind in weeks that no constant was tuned on."""
    for seed in (21, 22):
        mast = sw.datasets.make_wind_farm(7, mast=True, random_state=seed)
        yield f"Simulated mast, seed {seed}", mast[["wind_speed"]]
    walk = lfilter([0.4], [1, -0.99], np.random.default_rng(23).normal(size=len(mast)))
    yield "Random walk", pd.DataFrame({"wind_speed": np.abs(9.5 + walk)}, mast.index)
    if folder := os.environ.get("SKWINDLANGEVIN_DATA"):
        nacelles = sw.read_scada(Path(folder, "farms", "la_haute_borne_2014.parquet"))
        speed = nacelles["wind_speed"].groupby(level=0).mean().to_frame()
        for name, first in (("January", "2014-01-01"), ("October", "2014-10-17")):
            yield f"La Haute Borne, {name}", speed[first:][:1008]
        yield "ERA5, hourly", sw.read_scada(Path(folder, "farms", "era5_2014.csv"))[:168]


def figures(paths, limit):
    size = sw.grid.size_storage(paths, limit, compliance=0.999)
    return np.array([ramps(paths, 60).std(), size.power, size.energy])


def compare(name, wind, curve, n_turbines):
    farm = sw.PlannedFarm(power_curve=curve, n_turbines=n_turbines).fit(wind)
    planned = sw.sample(farm, wind, N_PATHS, random_state=0)
    downscaled = {
        path: sw.sample(
            sw.PowerDownscaler(n_turbines=n_turbines).fit(means), means, random_state=path
        )[0]
        for path, means in planned.resample("10min").mean().items()
    }
    limit = LIMITS[n_turbines] * farm.rated_power_
    ours, theirs = figures(pd.DataFrame(downscaled), limit), figures(planned, limit)
    first, second = (figures(planned.iloc[:, half::2], limit) for half in (0, 1))
    by_chance = " / ".join(f"{ratio:.2f}" for ratio in (first / second)[1:])
    row(name, str(n_turbines), f"{theirs[1]:,.0f} / {theirs[2]:,.0f}", *(ours / theirs), by_chance)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sw.exceptions.SkwindlangevinWarning)
    table("Wind", "Turbines", "Planned, kW / kWh", "Spread", "Power", "Energy", "Half over half")
    records = list(weeks())
    for n_turbines in LIMITS:
        for name, wind in records:
            compare(name, wind, CURVE, n_turbines)
        compare("Seed 21, gradual curve", records[0][1], GRADUAL, n_turbines)
