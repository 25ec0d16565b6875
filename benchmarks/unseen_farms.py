"""Two measured farms that nothing was tuned on: ``python -m benchmarks.unseen_farms``.

It needs SKWINDLANGEVIN_DATA. Keep them unseen: change no constant because of these figures.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import skwindlangevin as sw
from benchmarks.planned_farm import binned_curve, ramps, row, table

N_PATHS = 4


def compare(name, paths, true, step):
    ours = paths.resample(step).mean().reindex(true.index).where(true.notna(), axis=0)
    found, wanted = (np.abs(ramps(power, 1)) for power in (ours, true))
    spread = np.sqrt(np.mean(found**2) / np.mean(wanted**2))
    rare = np.quantile(found, 0.99) / np.quantile(wanted, 0.99)
    row(name, ours.mean().mean() / true.mean(), spread, rare)


def judge(name, rows, step, coarse, **layout):
    """Changes of the farm's power from one ``step`` to the next, from means over ``coarse``."""
    wide = rows.pivot(columns="turbine").asfreq(step)
    n_turbines = wide["power"].shape[1]
    true = wide["power"].sum(axis=1, min_count=n_turbines)
    n_parts = pd.Timedelta(coarse) / pd.Timedelta(step)

    def means(values):
        periods = values.resample(coarse)
        return periods.mean().where(periods.count() == n_parts)

    meter = means(true)
    true = true.where(meter.reindex(true.index, method="ffill").notna())
    model = sw.PowerDownscaler(n_turbines=n_turbines, dt=60).fit(meter)
    paths = sw.sample(model, meter, N_PATHS, random_state=0)
    compare(f"{name}, `PowerDownscaler`", paths, true, step)

    wind = means(wide["wind_speed"].mean(axis=1)).to_frame("wind_speed")
    curve = binned_curve(rows["wind_speed"], rows["power"])
    farm = sw.PlannedFarm(power_curve=curve, n_turbines=n_turbines, dt=600, **layout).fit(wind)
    compare(f"{name}, `PlannedFarm`", sw.sample(farm, wind, N_PATHS, random_state=0), true, step)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sw.exceptions.SkwindlangevinWarning)
    folder = Path(os.environ["SKWINDLANGEVIN_DATA"], "farms")
    table("Farm and route", "Energy", "Spread", "One in a hundred")
    kelmarsh = pd.read_parquet(folder / "kelmarsh_2020.parquet")
    layout = pd.read_csv(folder / "kelmarsh_turbines.csv")
    judge("Kelmarsh", kelmarsh, "1h", "3h", layout=layout, rotor_diameter=92)
    # The island's grid curtails the farm, so the turbines' own estimate of their power stands in.
    island = pd.read_parquet(folder / "sao_vicente_2013.parquet")
    # Its one anemometer reads too low in June and July, and zero when it is out.
    island = island[~island.index.month.isin([6, 7]) & (island["wind_speed"] > 1)]
    judge("São Vicente", island.assign(power=island["possible_power"]), "10min", "1h")
