"""What a model is, and what it was fitted on.

The ``training_record_`` of a pipeline is a dict of plain values and an ``IECPowerCurve``.
In place of the data it holds a checksum of each ten-minute period, by which validation knows
them. Stored models carry these, so the formulas of the checksums are fixed.
"""

from typing import Any

import numpy as np
import pandas as pd

from .._core import words
from .._core.periods import period_means
from .._core.pipelines import steps_of
from .._core.record import read_record, step_of
from .._core.time_axis import COARSE_STEP, TEN_MINUTES, period_numbers, ticks_of
from ..power import IECPowerCurve, KramersMoyalEstimator, MemoryLangevinModel
from ..report._facts import DYNAMICS, Dynamics, Facts
from ..synthesis import PlannedFarm
from ..synthesis._sampling import is_model
from . import _tuning

#: A checksum is the wind's step times the first plus the power's step, modulo the second.
_WIND_FACTOR, _MODULUS = 257, 65521


def complete_means(farm: pd.DataFrame, step: float | None = None) -> pd.DataFrame:
    """Ten-minute means of the rows with wind and power, in periods at least half complete."""
    step = step or step_of(farm)
    farm = farm[[name for name in ("wind_speed", "wind_direction", "power") if name in farm]]
    known = farm["wind_speed"].notna() & farm["power"].notna()
    if step >= TEN_MINUTES or len(farm) < 2:
        return farm[known & (step >= TEN_MINUTES)]
    means = period_means(read_record(farm.where(known, axis=0), required=list(farm), optional=()))
    counts = known.groupby(_periods(farm)).sum().reindex(_periods(means)).to_numpy()
    return means.loc[counts * step >= TEN_MINUTES / 2, farm.columns]


def checksums(pipeline: Any, means: pd.DataFrame) -> dict[str, Any]:
    """The entries of the record by which this fit and its data are known again."""
    model_check = _model_checksum(pipeline)
    return {"periods": _periods(means), "checks": _checksums(means), "model_check": model_check}


def record_of(model: Any) -> dict[str, Any] | None:
    """The record, unless there is none or the pipeline has since been fitted again."""
    record = getattr(model, "training_record_", None)
    same = record and np.isclose(record["model_check"], _model_checksum(model), rtol=1e-7, atol=0)
    return record if same else None


def shares_seen(record: dict[str, Any], farm: pd.DataFrame) -> tuple[float, float]:
    """The shares of the data that were used in fitting, and that lie in the fitted times at all."""
    means = complete_means(farm)
    if means.empty or len(record["periods"]) == 0:
        return np.nan, np.nan
    _, then, now = np.intersect1d(record["periods"], _periods(means), return_indices=True)
    # Another export of the same data may be rounded into the next step of wind or of power.
    steps = np.add.outer([-_WIND_FACTOR, 0, _WIND_FACTOR], [-1, 0, 1]) % _MODULUS
    apart = (record["checks"][then].astype(int) - _checksums(means)[now]) % _MODULUS
    n_same = int(np.isin(apart, steps).sum())
    n_used = n_same if n_same > _tuning.CHANCE_AGREEMENT * len(now) else 0
    return n_used / len(means), len(now) / len(means)


def dynamics_of(model: Any) -> Dynamics:
    """Where the fluctuations of a model's power come from."""
    last, record = steps_of(model)[-1], record_of(model)
    if hasattr(last, "dynamics_"):
        return last.dynamics_
    if isinstance(last, PlannedFarm | IECPowerCurve) or (record and record["step"] >= COARSE_STEP):
        return "assumed"
    return "learned" if isinstance(last, MemoryLangevinModel | KramersMoyalEstimator) else "unknown"


def model_facts(model: Any) -> Facts:
    """What commands and reports say of a model."""
    if not is_model(model):
        return [("Kind", "Power drawn beforehand")]
    last = steps_of(model)[-1]
    facts = [("Kind", type(last).__name__)]
    if record := record_of(model):
        every = f"a row every {words.duration(record['step'])}"
        facts.append(("Fitted on", f"{record['source']}, {record['span']}, {every}"))
    if (dynamics := dynamics_of(model)) != "unknown":
        facts.append(("Dynamics", DYNAMICS[dynamics].capitalize()))
    if n_turbines := getattr(last, "n_turbines_", None):
        facts.append(("Turbines", f"{n_turbines:,}"))
    if isinstance(last, PlannedFarm):
        derived = "" if last.rotor_diameter else " (from the curve)"
        facts.append(("Rotor", f"{last.rotor_diameter_:.0f} m{derived}"))
        if last.shear_ is not None and last.measurement_height:
            heights = f"from {last.measurement_height:g} m to the hub at {last.hub_height:g} m"
            facts.append(("Shear", f"An exponent of {last.shear_:.2f}, {heights}"))
    if wind_range := getattr(last, "wind_range_", None):
        facts.append(("Trained wind", "{:g} to {:g} m/s".format(*wind_range)))
    if rated_power := getattr(last, "rated_power_", None):
        estimated = " (estimated)" if getattr(last, "rated_power", 0) is None else ""
        facts.append(("Rated power", f"{words.number(rated_power)} kW{estimated}"))
    if hasattr(last, "cut_out"):
        cut_out = last.cut_out or getattr(last, "cut_out_", None)
        facts.append(("Cut-out", f"{cut_out:g} m/s" if cut_out else "Not set"))
    return facts


def _periods(table: pd.DataFrame) -> np.ndarray:
    return period_numbers(ticks_of(table.index), TEN_MINUTES)


def _checksums(means: pd.DataFrame) -> np.ndarray:
    """Wind to 0.01 m/s and power to 1 %, in 16 bits."""
    wind, power = means["wind_speed"].to_numpy(float), means["power"].to_numpy(float)
    wind, power = np.floor(100 * wind + 0.37), np.floor(100 * np.log1p(np.abs(power)) + 0.37)
    return ((_WIND_FACTOR * wind + power) % _MODULUS).astype(np.uint16)


def _model_checksum(model: Any) -> float:
    return float(steps_of(model)[-1].power_curve_["power"].abs().sum())
