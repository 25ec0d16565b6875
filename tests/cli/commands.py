"""Running commands in this process, and the small files that their tests share."""

from functools import cache
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd

import skwindlangevin as sw
from skwindlangevin.cli import main

TURBINES = ["T1", "T2", "T3"]
OUTAGE = pd.Timestamp("2024-03-03 06:00"), pd.Timestamp("2024-03-03 18:00")


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def errors(self):
        return [line for line in self.err.splitlines() if line.startswith("Error: ")]


class Command:
    def __init__(self, capture):
        self._capture = capture

    def __call__(self, *arguments, status=0):
        self._capture.readouterr()
        result = Result(main(list(map(str, arguments))), *self._capture.readouterr())
        assert result.status == status, result
        return result

    def refused(self, *arguments, status=1):
        """The one line that a mistake gets."""
        result = self(*arguments, status=status)
        (line,) = [line for line in result.err.splitlines() if not line.startswith("Warning: ")]
        assert line.startswith("Error: ")
        assert "Unexpected" not in line
        return line


def curve(speed):
    return 2000 * np.clip((np.asarray(speed) - 3) / 10, 0, 1) ** 2


def scada(start, days, seed, turbines=TURBINES):
    """Ten-minute rows of turbines that follow `curve`, in wind that varies from 6 to 12 m/s."""
    rng = np.random.default_rng(seed)
    time = pd.date_range(start, periods=round(144 * days), freq="10min", name="time")
    wind = 9 + 3 * np.sin(np.arange(len(time)) / 37 + seed)
    parts = []
    for name in turbines:
        speed = wind + rng.normal(0, 0.3, len(time))
        columns = {
            "turbine": name,
            "wind_speed": speed,
            "wind_speed_std": 0.1 * speed,
            "power": curve(speed) * rng.normal(1, 0.03, len(time)),
        }
        parts.append(pd.DataFrame(columns, time))
    return pd.concat(parts).sort_index(kind="stable").round(3)


def with_outage(table, turbine="T2"):
    during = (table.index >= OUTAGE[0]) & (table.index < OUTAGE[1])
    return table.assign(power=table["power"].mask(during & (table["turbine"] == turbine), 0.0))


def averages(farm):
    periods = farm.resample("10min")
    return (
        periods[["wind_speed", "power"]].mean().assign(wind_speed_std=periods["wind_speed"].std())
    )


@cache
def simulated(seed):
    return sw.datasets.make_wind_farm(days=2, random_state=seed)


def write(folder):
    """Two days at 1 Hz and their model; a healthy month and later days at ten minutes."""
    names = {
        "fast": "fast.parquet",
        "model": "model.joblib",
        "mast": "mast.csv",
        "healthy": "healthy.csv",
        "later": "later.csv",
        "faulty": "faulty.csv",
    }
    files = SimpleNamespace(**{key: folder / name for key, name in names.items()})
    simulated(0).to_parquet(files.fast)
    averages(simulated(0)).drop(columns="power").iloc[100:136].to_csv(files.mast)
    scada("2024-01-01", 30, 0).to_csv(files.healthy)
    later = scada("2024-03-01", 4, 1)
    # A little above the reference, so that no window raises an alarm by chance.
    later["power"] *= 1.02
    later.to_csv(files.later)
    with_outage(later).to_csv(files.faulty)
    assert main(["fit", str(files.fast), "-o", str(files.model)]) == 0
    return files
