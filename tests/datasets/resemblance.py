"""The figures by which the simulated farm is compared with the paper's.

``python -m tests.datasets.resemblance`` prints them for ten fortnights.
"""

import time

import numpy as np
import pandas as pd
from scipy.stats import circmean, weibull_min

from skwindlangevin.datasets import make_wind_farm

PERCENT = 240.0


def ten_minute_means(farm):
    means = farm[["wind_speed", "power"]].resample("10min").mean()
    direction = circmean(farm["wind_direction"].to_numpy().reshape(-1, 600), 360, axis=1)
    return means.assign(power=means["power"] / PERCENT, sector=direction // 30 * 30)


def sector_spread(means):
    """Best less worst sector at 9 to 11 m/s, of those with two hours of data, in % of rated."""
    near = means[means["wind_speed"].between(9, 11)]
    curve = np.polynomial.Polynomial.fit(near["wind_speed"], near["power"], 2)
    residuals = (near["power"] - curve(near["wind_speed"])).groupby(near["sector"])
    return np.ptp(residuals.mean()[residuals.size() >= 12])


def figures(farm):
    power, means = farm["power"].to_numpy() / PERCENT, ten_minute_means(farm)
    found = {}
    for lag in (1, 10, 60, 600, 7200):
        change = power[lag:] - power[:-lag]
        found[f"largest ramp {lag}"] = np.abs(change).max()
        found[f"flatness {lag}"] = np.mean(change**4) / np.mean(change**2) ** 2
    curve = means.groupby((means["wind_speed"] * 4).round() / 4)["power"].mean()
    return found | {
        "cut-in": curve.index[curve > 2][0],
        "rated wind": curve.index[curve >= 100][0],
        "highest power": power.max(),
        "lowest power": power.min(),
        "lowest wind": means["wind_speed"].min(),
        "mean wind": means["wind_speed"].mean(),
        "highest wind": means["wind_speed"].max(),
        "Weibull shape": weibull_min.fit(means["wind_speed"], floc=0)[0],
        "south-west": 100 * means["sector"].between(180, 240).mean(),
        "sector spread": sector_spread(means),
    }


if __name__ == "__main__":
    make_wind_farm(days=0.01)
    rows, pooled = [], []
    for seed in range(10):
        began = time.process_time()
        farm = make_wind_farm(random_state=seed)
        rows.append({"CPU seconds": time.process_time() - began} | figures(farm))
        pooled.append(ten_minute_means(farm))
    print(pd.DataFrame(rows).agg(["median", "min", "max"]).T.round(1))
    print(f"sector spread over all: {sector_spread(pd.concat(pooled, ignore_index=True)):.1f}")
