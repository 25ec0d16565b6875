"""Store one small model of each class in the present format: ``python -m tests.stored.make``.

The files of a format are written once, and every later release must open them.
"""

import json
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

import skwindlangevin as sw
from skwindlangevin._core.storage import FORMAT_VERSION
from tests.processes import ten_minute_rows

HERE = Path(__file__).parent


def probe():
    """An hour and a half of wind and power that no random generator or simulation has touched."""
    t = np.arange(5400.0)
    wind = 7.5 + 1.5 * np.sin(t / 500) + 0.3 * np.sin(t / 13) + 0.1 * np.sin(t / 2.1)
    columns = {"wind_speed": wind, "wind_direction": 200 + t / 100, "power": 14 * wind**3}
    return pd.DataFrame(columns, pd.date_range("2025-01-01", periods=len(t), freq="s"))


def turbine_probe(first, stop):
    """These days of four turbines, likewise. From day 20, B loses a tenth and D stands for two."""
    t = np.arange(144.0 * first, 144.0 * stop)
    time = pd.Timestamp("2025-01-01") + pd.to_timedelta(10 * t, "min")
    parts = []
    for k, name in enumerate("ABCD"):
        wind = 9 + 5 * np.sin(t / 47) + 0.3 * np.sin(t / (1.3 + k / 7))
        power = np.minimum(1.2 * wind**3, 2000) * (1 + 0.02 * np.sin(t / (2.9 + k)))
        power[t >= 20 * 144] *= 0.9 if name == "B" else 1
        power[(t >= 20 * 144) & (t < 22 * 144)] *= name != "D"
        columns = {
            "turbine": name,
            "wind_speed": wind,
            "wind_direction": 200 + 60 * np.sin(t / 110) + k,
            "air_temperature": 10 + 4 * np.sin(t / 23) + k / 5,
            "power": power,
        }
        parts.append(pd.DataFrame(columns, time))
    return pd.concat(parts).sort_index(kind="stable")


def _input(model):
    averaged = isinstance(model, sw.OUWindGenerator | sw.PowerDownscaler)
    return ten_minute_rows(probe()) if averaged else probe()


def predictions(model):
    """What a stored model must keep giving, value by value."""
    if isinstance(model, sw.TurbineLossDetector):
        summary = model.summary(turbine_probe(18, 24))
        return summary[["deficit_high", "p_value", "energy_lost"]].to_numpy(float).ravel()
    if isinstance(model, sw.DriftAnomalyDetector):
        return model.windows(probe())[["expected_power", "p_value"]].to_numpy(float).ravel()
    return np.asarray(model.predict(_input(model)), dtype=float).ravel()[::20]


def path_figures(model, n_samples=300):
    """What it must keep giving in distribution: its paths' level, scatter and ramps."""
    if isinstance(model, sw.TurbineLossDetector):
        return {}
    paths = np.asarray(model.sample(_input(model), n_samples, random_state=0), dtype=float)
    noise = paths - paths.mean(axis=1, keepdims=True)
    ramps = {
        f"ramps over {n}": (noise[n:] - noise[:-n]).std() for n in (1, 10, 60) if n < len(noise)
    }
    return {"level": paths.mean(), "scatter": noise.std(), **ramps}


def fitted():
    farm = sw.datasets.make_wind_farm(days=2, random_state=0)
    rows, small = ten_minute_rows(farm), {"wind_bin": 1.0, "n_sectors": 4}
    logged = rows.assign(power_std=farm["power"].resample("10min").std(ddof=0))
    return {
        "iec": sw.IECPowerCurve(**small).fit(farm, farm["power"]),
        "model-1": sw.KramersMoyalEstimator(power_bin=0.05, **small).fit(farm, farm["power"]),
        "model-2": sw.ParametricLangevinModel(**small).fit(farm, farm["power"]),
        "model-2-averaged": sw.ParametricLangevinModel(**small).fit(rows, rows["power"]),
        "model-2-scaled": sw.ParametricLangevinModel(**small).fit(logged, logged["power"]),
        "memory": sw.MemoryLangevinModel(**small).fit(farm, farm["power"]),
        "wind": sw.OUWindGenerator().fit(farm),
        "wind-averaged": sw.OUWindGenerator().fit(rows),
        "synthesizer": sw.PowerSynthesizer(model=sw.ParametricLangevinModel(**small)).fit(
            rows, rows["power"]
        ),
        "planned": sw.PlannedFarm(
            power_curve=pd.Series({3: 0, 5: 250, 9: 1550, 13: 3000, 25: 3000}),
            layout=pd.DataFrame({"east": [0, 600, 900], "north": [0, 0, 700]}),
            wake_loss=pd.DataFrame({6.0: [0.2, 0.1], 12.0: [0.1, 0.0]}, [0, 180]),
        ).fit(rows),
        "downscaler": sw.PowerDownscaler().fit(farm["power"][::5]),
        "downscaler-averaged": sw.PowerDownscaler(n_turbines=12).fit(logged),
        "detector": sw.DriftAnomalyDetector().fit(farm),
        "detector-averaged": sw.DriftAnomalyDetector().fit(rows),
        "turbine-detector": sw.TurbineLossDetector().fit(turbine_probe(0, 18)),
    }


if __name__ == "__main__":
    folder = HERE / f"format-{FORMAT_VERSION}"
    folder.mkdir()
    models = fitted()
    for name, model in models.items():
        joblib.dump(model, folder / f"{name}.joblib", compress=9)
    expected = {name: predictions(model) for name, model in models.items()}
    np.savez_compressed(folder / "expected.npz", **expected)
    figures = {name: path_figures(model) for name, model in models.items()}
    (folder / "paths.json").write_text(json.dumps(figures, indent=1) + "\n")
