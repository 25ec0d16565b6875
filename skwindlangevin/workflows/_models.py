"""What a model is, what it was fitted on, and the time step at which it runs.

The ``training_record_`` of a pipeline is a dict of plain values and an ``IECPowerCurve``.
In place of the data it holds a checksum of each ten-minute period, by which validation knows
them. Stored models carry these, so the formulas of the checksums are fixed.
"""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from .._core import words
from .._core.errors import warn
from .._core.periods import period_means
from .._core.pipelines import steps_of
from .._core.quantities import TURBULENCE_COLUMNS
from .._core.record import read_record, step_of
from .._core.time_axis import COARSE_STEP, TEN_MINUTES, period_numbers, same_step, ticks_of
from ..exceptions import AssumptionWarning, DataError, DataWarning, ParameterError
from ..power import IECPowerCurve, KramersMoyalEstimator, MemoryLangevinModel
from ..report._facts import DYNAMICS, Dynamics, Facts
from ..synthesis import PlannedFarm, PowerDownscaler
from ..synthesis._sampling import is_model, model_steps
from ..synthesis.downscaler._input import power_table
from ..wind import OUWindGenerator
from . import _tuning
from ._records import farm_wind, logged_power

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


def at_model_step(model: Any, data: pd.DataFrame) -> pd.DataFrame:
    """Thin or average high-frequency rows for a model that holds only at its own time step.

    That is the ``MemoryLangevinModel``; for other models the data comes back as it is.

    Parameters
    ----------
    model : estimator
        A fitted power model, or a pipeline or search that ends in one.
    data : DataFrame
        Farm signals with a time index.

    Returns
    -------
    DataFrame
        Every n-th row if the model's step is n times the data's, or else the ten-minute
        statistics, which need :func:`with_generator`. Either comes with a warning.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.MemoryLangevinModel().fit(farm[::5], farm["power"][::5])
    >>> # DataWarning: one row in five is used
    >>> len(sw.workflows.at_model_step(model, farm))
    17280
    """
    last, step = model_steps(model)[-1], step_of(data)
    bound = isinstance(last, MemoryLangevinModel) and len(data) > 1
    if not bound or step >= COARSE_STEP or same_step(step, last.dt_):
        return data
    cause = f"The rows are {step:g} s apart and the model runs at {last.dt_:g} s"
    every = round(last.dt_ / step)
    if every > 1 and same_step(every * step, last.dt_):
        warn(DataWarning(f"{cause}, so one row in {every} was used."))
        rows = np.rint((data.index - data.index[0]).total_seconds() / step)
        return data[rows % every == 0]
    cause += ", so their ten-minute statistics were used, and the gusts drawn anew."
    warn(AssumptionWarning(cause))
    means = period_means(read_record(data, optional=("wind_direction", "power")))
    # A single period keeps the empty row after it, which shows the step.
    inside = means.loc[data.index[0].floor("10min") : data.index[-1]]
    return inside if len(inside) > 1 else means


def with_generator(model: Any, wind: pd.DataFrame) -> Any:
    """Put a wind generator before a model that has none, if the wind is averaged.

    Parameters
    ----------
    model : estimator
        A fitted power model, or a pipeline or search that ends in one. A model without a time
        step ``dt_``, such as a scikit-learn regressor, takes the rows as they are and gets none.
    wind : DataFrame
        The wind to run the model under. The generator is fitted on it.

    Returns
    -------
    estimator
        ``model``, or a new pipeline that expands the averages to the model's time step.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> model = sw.ParametricLangevinModel().fit(farm, farm["power"])
    >>> wind = farm["wind_speed"].resample("10min").agg(wind_speed="mean", wind_speed_std="std")
    >>> # AssumptionWarning: the rows do not show how fast the wind fluctuates
    >>> sw.sample(sw.workflows.with_generator(model, wind), wind, random_state=0).shape
    (86400, 1)
    """
    *before, last = model_steps(model)
    expands = generator_of(model) or hasattr(last, "_sampling_plan")
    if step_of(wind) < COARSE_STEP or expands or not hasattr(last, "dt_"):
        return model
    generator = OUWindGenerator(dt=last.dt_ if last.dt_ < COARSE_STEP else None)
    return make_pipeline(*before, generator.fit(wind), last)


def rows_per_period(model: Any, wind: pd.DataFrame) -> int:
    """The rows of a path for each row of the wind."""
    last, step = model_steps(model)[-1], step_of(wind)
    generator = last if isinstance(last, PlannedFarm) else generator_of(model)
    return max(round(step / generator.dt_), 1) if generator and step >= COARSE_STEP else 1


def generator_of(model: Any) -> Any:
    """The model's wind generator, or ``None``."""
    return next((step for step in model_steps(model) if isinstance(step, OUWindGenerator)), None)


def ready_to_draw(
    model: Any, wind: pd.DataFrame, learned_turbulence: bool
) -> tuple[Any, pd.DataFrame, int]:
    """The model and the wind at matching steps, and the rows of a path."""
    last = steps_of(model)[-1]
    if isinstance(wind, pd.Series) and isinstance(last, PowerDownscaler):
        wind = power_table(wind)
    if not isinstance(wind, pd.DataFrame):
        raise ParameterError("wind must be a DataFrame.", "Read a file with read_scada.")
    if isinstance(last, PowerDownscaler):
        rows = logged_power(wind, learned_turbulence)
        step = step_of(rows) if len(rows) > 1 else TEN_MINUTES
        if step < last.dt_ or same_step(step, last.dt_):
            raise DataError(
                f"The rows are {words.duration(step)} apart, so there is nothing to downscale.",
                "Give ten-minute or hourly power, with this record as <parameter>.",
                parameter="learn_from",
                in_python="Give ten-minute or hourly power, and only fit on this record.",
            )
        return model, rows, len(rows) * round(step / last.dt_)
    wind = wind.drop(columns=[*TURBULENCE_COLUMNS * learned_turbulence], errors="ignore")
    planned = isinstance(last, PlannedFarm)
    if planned and "turbine" not in wind:  # It reads more columns than aggregating keeps.
        wind = wind.drop(columns=["power", "status"], errors="ignore")
    else:
        wind = at_model_step(model, farm_wind(wind, planned))
    model = with_generator(model, wind)
    return model, wind, len(wind) * rows_per_period(model, wind)
