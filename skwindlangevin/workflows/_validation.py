"""Validation: a model and the IEC curve run under a record's wind, against its measured power."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._core import words
from .._core.errors import collect_warnings, distinct_messages, record_warnings, warn
from .._core.noise import RandomState
from .._core.pipelines import steps_of, transform_through
from .._core.record import step_of
from .._core.time_axis import COARSE_STEP, same_step
from ..exceptions import DataError, DataWarning, ParameterError
from ..power import IECPowerCurve, PowerModel
from ..report._facts import CURVE, MODEL, REBUILT, facts_of
from ..report._validation import ValidationResult
from ..scada import aggregate_farm
from ..statistics import compare_models
from ..statistics._alignment import MEASURED, aligned_samples
from ..statistics._parameters import ramp_lags
from ..synthesis import PowerDownscaler, sample, sample_chunks
from ..synthesis._sampling import is_model
from . import _tuning
from ._models import (
    at_model_step,
    generator_of,
    model_facts,
    record_of,
    rows_per_period,
    shares_seen,
    with_generator,
)
from ._records import only_turbines, source_of, stamped_table, turbines_of, warn_if_unnamed

_WIND, _TURBULENCE = ("wind_speed", "wind_direction"), ("wind_speed_std", "turbulence_intensity")
_NO_RECORD = "the model keeps no record. The IEC curve was fitted on this data, which favours it"
_BANDS = [f"{100 * a:.0f} to {100 * b:.0f} %" for a, b in pairwise((*_tuning.LOADS, 1.0))]


def validate(
    model: Any,
    data: Any,
    *,
    turbines: Sequence[str] | None = None,
    random_state: RandomState = 0,
    **aggregation: Any,
) -> ValidationResult:
    """Grade a fitted model against measured power, beside the IEC power curve.

    Parameters
    ----------
    model : estimator, Series or DataFrame
        A fitted power model, any regressor with ``sample`` or ``predict``, a pipeline or search
        that ends in one, or power that is already drawn, with a column for each path.
    data : DataFrame
        Time-stamped ``wind_speed`` and ``power``, of the farm or of each ``turbine``. Averaged
        rows with ``power_std`` also grade how much power varies within a period.
    turbines : list of str, default=None
        The turbines to sum. By default those that the model was fitted on if it records them, and
        otherwise all.
    random_state : int, numpy generator or None, default=0
        The seed of the model's paths.
    **aggregation
        Passed to :func:`aggregate_farm`, such as ``stops`` or ``drop_abnormal=False``.

    Returns
    -------
    ValidationResult
        The verdict and its tables. A notebook shows it as the report, which ``to_html`` writes.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=2, random_state=0)
    >>> curve = sw.IECPowerCurve().fit(farm, farm["power"])
    >>> sw.validate(curve, farm).checks.loc[["energy", "usual ramps"], "grade"].tolist()
    ['good', 'poor']
    """
    if isinstance(model, PowerDownscaler):
        cause = "A downscaler keeps the measured means, so a record's wind cannot grade it."
        raise ParameterError(cause, "Draw paths from the means of fast power, and compare those.")
    record, table = record_of(model), only_turbines(stamped_table(data), turbines)
    with record_warnings() as warnings:
        farm = _farm_signals(table, record["turbines"] if record else [], turbines, aggregation)
        share_seen, overlap = shares_seen(record, farm) if record else (math.nan, math.nan)
        rows = at_model_step(model, farm) if is_model(model) else farm
        if len(rows[["wind_speed", "power"]].dropna()) < _tuning.FEWEST_ROWS:
            cause = f"Under {_tuning.FEWEST_ROWS} rows have both wind and power."
            raise DataError(cause, "Validate on a longer record.")
        measures = _measure(model, record["iec_curve"] if record else None, rows, random_state)
    source = source_of(table, "A table")
    return ValidationResult(
        **measures,
        share_seen=share_seen,
        independence=_independence(share_seen, overlap, bool(record)),
        subtitle=f"{source}, {words.span(farm.index)}",
        facts={"Data": facts_of(source, farm), "Model": model_facts(model)},
        warnings=distinct_messages(warnings),
    )


def _farm_signals(
    table: pd.DataFrame, fitted: list[str], chosen: Any, aggregation: dict[str, Any]
) -> pd.DataFrame:
    """The sum over the ``fitted`` turbines, if the table has them all and none are ``chosen``."""
    present = turbines_of(table)
    warn_if_unnamed("The model", fitted, table)
    lacking, others = sorted({*fitted} - {*present}), sorted({*present} - {*fitted})
    as_fitted = bool(fitted) and not (lacking or chosen)
    if fitted and others:
        effect = "left out here too" if as_fitted else "so the power may differ for that reason"
        warn(DataWarning(f"The model does not include turbine {words.listed(others)}, {effect}."))
    turbines = fitted if as_fitted else chosen
    farm = aggregate_farm(table, turbines=turbines if present else None, **aggregation)
    lacking = farm.attrs["aggregation"]["turbines_without_data"] if as_fitted else lacking
    # Their missing power would be graded as the model's error.
    if present and lacking and (as_fitted or not others):
        raise DataError(
            f"The model includes turbine {words.listed(lacking)}, which has no data here.",
            "Fit on the others with <parameter>, or validate on a period that has them all.",
            parameter="turbines",
        )
    if present or not table.index.is_unique:
        return farm
    # A regressor may have inputs of its own.
    own = [name for name in table if name not in (*farm, *_TURBULENCE, "status")]
    return farm.assign(**{str(name): table[name] for name in own})


def _independence(used: float, overlap: float, has_record: bool) -> str:
    """A sentence on whether the model has seen this data, from ``shares_seen``."""
    if math.isnan(used):
        why = "the record is too short to tell" if has_record else _NO_RECORD
        return f"It is not known whether this data was used in fitting, since {why}."
    if used > 0:
        part = "This" if used > 0.99 else f"{words.percent(used, 0 if used > 0.01 else 2)} of this"
        return f"{part} data was used in fitting, which flatters the model. Validate on other data."
    if overlap > 0:
        share = words.percent(overlap, 0)
        return f"{share} of this data lies in the fitted period, but with other values."
    return "This data was not used in fitting, so the test is independent."


def _measure(model: Any, curve: Any, farm: pd.DataFrame, seed: RandomState) -> dict[str, Any]:
    """The numerical fields of the result. Without a ``curve``, one is fitted on these rows."""
    power, step = farm["power"], step_of(farm)
    averaged = step >= COARSE_STEP
    steps = steps_of(model) if is_model(model) else [model]
    inputs = {*getattr(steps[0], "feature_names_in_", ())} - {"power", *_TURBULENCE}
    wind = farm[[n for n in farm if n in {*_WIND, *inputs, *(_TURBULENCE if averaged else ())}]]
    drawn, std = {MODEL: model}, None
    if is_model(model) and averaged:
        drawn[MODEL], std = _draw_averages(model, wind, seed)
    elif is_model(model):
        n_paths = int(np.clip(_tuning.MOST_VALUES // len(wind), 1, _tuning.MOST_PATHS))
        drawn[MODEL] = sample(model, wind, n_paths, random_state=seed)
        # The model is drawn again under ten-minute wind, if its generator can rebuild these rows.
        generator = generator_of(model)
        if generator and same_step(max(round(step / generator.dt_), 1) * generator.dt_, step):
            drawn[REBUILT] = model
    # The curve's range of wind is the model's, which has been warned of already.
    with collect_warnings():
        curve = curve or IECPowerCurve().fit(farm, power)
        curve_power = pd.Series(curve.predict(wind), farm.index)
        n_paths = drawn[MODEL].shape[1] if is_model(model) else 1
        models = {MODEL: None, CURVE: curve_power} | drawn
        signals = aligned_samples(models, wind, power, n_paths, seed)
    paths = {
        name: pd.DataFrame(np.column_stack(signal.paths), farm.index)
        for name, signal in signals.items()
    }
    measured, coverage = paths[MEASURED][0], math.nan
    if isinstance(steps[-1], PowerModel) and not averaged:
        seen = transform_through(steps[:-1], wind)
        low, high = steps[-1].predict_quantiles(seen, [0.05, 0.95]).T
        coverage = float(power.between(low, high)[measured.notna()].mean())
        squared_error = ((steps[-1].predict(seen) - measured) ** 2).mean()
    else:
        # The mean of a few paths has a sampling variance, which is not the model's error.
        variance = np.nan_to_num(paths[MODEL].var(axis=1).mean()) / paths[MODEL].shape[1]
        squared_error = max(((paths[MODEL].mean(axis=1) - measured) ** 2).mean() - variance, 0.0)
    curve_error = ((curve_power - measured) ** 2).mean()
    modelled = {name: table for name, table in paths.items() if name != MEASURED}
    return {
        "statistics": compare_models(modelled, None, measured),
        "lags": list(map(float, ramp_lags(signals[MEASURED], None).index)),
        "rmse": {MODEL: math.sqrt(squared_error), CURVE: math.sqrt(curve_error)},
        "coverage": coverage,
        "paths": paths,
        "data": farm,
        "curve": curve,
        "within_periods": within_periods(farm, std, curve_power / curve.rated_power_),
    }


def within_periods(
    farm: pd.DataFrame, std: pd.Series | None, load: pd.Series
) -> pd.DataFrame | None:
    """The mean logged and modelled standard deviation of power, by band of ``load``.

    That should follow from the wind. A band of measured load near rated power selects the periods
    that happened to have no dips, and so would fault a perfect model.
    """
    if std is None or "power_std" not in farm:
        return None
    load = pd.cut(load, [*_tuning.LOADS, np.inf], labels=_BANDS).rename("load")
    both = pd.DataFrame({"logged": farm["power_std"].where(lambda x: x >= 0), "model": std})
    bands = both[farm["power"].notna()].dropna().groupby(load, observed=True)
    table = bands.mean().assign(ratio=lambda t: t["model"] / t["logged"], count=bands.size())
    # A column of zeros is a logger's way of having none.
    table = table[(table["count"] >= _tuning.FEWEST_ROWS) & (table["logged"] > 0)]
    return table if len(table) else None


def _draw_averages(
    model: Any, wind: pd.DataFrame, seed: RandomState
) -> tuple[pd.DataFrame, pd.Series | None]:
    """Each path's means, and their mean standard deviation if they are faster than the rows.

    Synthesises as a user would, and reduces each period at once: a year is 31 million rows.
    """
    model = with_generator(model, wind)
    span = rows_per_period(model, wind)
    means, stds = [], []
    for chunk in sample_chunks(model, wind, _tuning.MOST_PATHS, random_state=seed):
        periods = chunk.to_numpy().reshape(-1, span, _tuning.MOST_PATHS)
        means.append(periods.mean(axis=1))
        stds.append(periods.std(axis=1).mean(axis=1))
    std = pd.Series(np.concatenate(stds), wind.index) if span > 1 else None
    return pd.DataFrame(np.concatenate(means), wind.index), std
