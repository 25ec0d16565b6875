"""Modelled power on the rows of a measurement, with the gaps of each in all."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from .._core.arrays import Floats
from .._core.noise import RandomState
from .._core.parameters import check_count, must_be
from .._core.paths import Signal, read_signal
from .._core.periods import period_means
from .._core.pipelines import is_generator, transform_through
from .._core.quantities import TURBULENCE_COLUMNS
from .._core.record import read_record, time_stamps
from .._core.time_axis import NANOSECONDS, STEP_TOLERANCE, same_step, ticks_of
from .._core.training import same_stamps, unequal_lengths
from ..exceptions import DataError
from ..power._base import PowerModel
from ..synthesis import sample
from ..synthesis._sampling import is_model, model_steps

MEASURED = "measured"


def aligned_samples(
    models: Any, X: Any, y: Any, n_samples: int, random_state: RandomState, dt: float | None = None
) -> dict[str, Signal]:
    """The measurement and each model's paths, all with the same rows and the same gaps."""
    check_count("n_samples", n_samples)
    named = _name_models(models)
    measured = _read_target(named, X, y, dt)
    paths = {MEASURED: measured.paths}
    for name, model in named.items():
        if is_model(model):
            drawn = _draw(model, X, measured, n_samples, random_state)
        else:
            drawn = read_signal(model, measured.step, name)
        paths[name] = on_rows_of(drawn, measured)
    gaps = np.zeros(measured.axis.n_rows, dtype=bool)
    for group in paths.values():
        for path in group:
            gaps |= np.isnan(path)
    _check_overlap(gaps)
    return {name: Signal(measured.axis, _blank(paths.pop(name), gaps)) for name in list(paths)}


def _name_models(models: Any) -> dict[str, Any]:
    """Names for one model, a list of models, or the items of a mapping."""
    if isinstance(models, Mapping):
        named = {str(name): model for name, model in models.items()}
    else:
        named = {}
        for model in models if isinstance(models, list | tuple) else [models]:
            stem = "model"
            if is_model(model):
                stem = " + ".join(type(step).__name__ for step in model_steps(model))
            name, number = stem, 1
            while name in named:
                number += 1
                name = f"{stem} {number}"
            named[name] = model
    if not named or MEASURED in named:
        raise must_be("models", f"one or more, none of them named {MEASURED!r}", list(named))
    return named


def _read_target(models: dict[str, Any], X: Any, y: Any, dt: float | None) -> Signal:
    """The measurement; without stamps of its own it takes the wind's, or the models' step."""
    finals = [model_steps(model)[-1] for model in models.values() if is_model(model)]
    steps = (getattr(last, name, None) for last in finals for name in ("dt", "dt_"))
    measured = read_measured(y, dt or next(filter(None, steps), None))
    stamps = time_stamps(X.to_pandas() if hasattr(X, "to_pandas") else X)
    if X is None or (measured.axis.index is not None and stamps is not None):
        return measured
    if len(X) != measured.axis.n_rows:
        raise unequal_lengths(len(X), measured.axis.n_rows)
    return measured if stamps is None else read_signal(pd.Series(measured.paths[0], index=stamps))


def _draw(model: Any, X: Any, measured: Signal, n_samples: int, state: RandomState) -> Signal:
    """A model's paths. A wind generator sees only ten-minute statistics, as in real use."""
    steps = model_steps(model)
    generators = [number for number, step in enumerate(steps) if is_generator(step)]
    if not (generators or isinstance(steps[-1], PowerModel)):
        drawn = read_signal(sample(model, X, n_samples, random_state=state))
        return Signal(measured.axis, on_rows_of(drawn, measured))
    first = generators[0] if generators else -1
    wind, steps = transform_through(steps[:first], X), steps[first:]
    record = read_record(wind, optional=("wind_direction", *TURBULENCE_COLUMNS))
    if record.axis.index is None:
        record = replace(record, axis=replace(measured.axis, index=measured.axis.stamps()))
        wind = pd.DataFrame(record.columns, index=record.axis.index)
    if generators and not record.axis.is_coarse:
        fast = {role: values for role, values in record.columns.items() if role.startswith("wind")}
        wind = period_means(replace(record, columns=fast))
    whole = steps[0] if len(steps) == 1 else make_pipeline(*steps)
    drawn = read_signal(sample(whole, wind, n_samples, random_state=state))
    stamped = Signal(replace(measured.axis, index=measured.axis.stamps()), measured.paths)
    return Signal(measured.axis, on_rows_of(drawn, stamped))


def _blank(paths: tuple[Floats, ...], gaps: Any) -> tuple[Floats, ...]:
    return tuple(np.where(gaps, np.nan, path) for path in paths) if gaps.any() else paths


def read_measured(measured: Any, dt: float | None) -> Signal:
    """Check a measurement, which is a single path."""
    if measured is None:
        raise DataError("Measured power is needed, but y is None.", "Pass it as y.")
    signal = read_signal(measured, dt, "measured power")
    if len(signal.paths) > 1:
        cause = f"Measured power must be one column, not {len(signal.paths)}."
        raise DataError(cause, "Are the modelled and the measured power swapped?")
    return signal


def on_rows_of(modelled: Signal, measured: Signal) -> tuple[Floats, ...]:
    """The modelled paths in each measured row, NaN where they do not cover it.

    Time stamps decide where both have them, and position otherwise.
    """
    if modelled.axis.index is not None and measured.axis.index is not None:
        paths = _by_time(modelled, measured)
    elif modelled.axis.n_rows == measured.axis.n_rows:
        paths = modelled.paths
    else:
        raise DataError(
            f"Modelled power has {modelled.axis.n_rows:,} rows and measured power "
            f"{measured.axis.n_rows:,}.",
            "Give both a DatetimeIndex, or the same length.",
        )
    _check_overlap(all(np.isnan(path + measured.paths[0]).all() for path in paths))
    return paths


def _check_overlap(gaps: Any) -> None:
    if np.all(gaps):
        cause = "Modelled and measured power have nothing but gaps in common."
        raise DataError(cause, "Take wind and power from the same period.")


def _by_time(modelled: Signal, measured: Signal) -> tuple[Floats, ...]:
    ours: Any = modelled.axis.index
    theirs: Any = measured.axis.index
    if same_stamps(ours, theirs):
        return modelled.paths
    span = max(1, round(measured.step / modelled.step))
    if not same_step(span * modelled.step, measured.step):
        raise DataError(
            f"The measured step of {measured.step:g} s is no multiple of the modelled step "
            f"of {modelled.step:g} s.",
            "Resample the measured power, or give the model faster wind.",
        )
    ticks, wanted = ticks_of(ours), ticks_of(theirs)
    # A measured period takes the modelled rows that begin nearest to its start and onwards.
    half = round(modelled.step * NANOSECONDS / 2)
    firsts = np.searchsorted(ticks, wanted - half)
    lasts = np.minimum(firsts + span - 1, len(ticks) - 1)
    reach = round((span - 0.5 + STEP_TOLERANCE) * modelled.step * NANOSECONDS)
    covered = (firsts + span <= len(ticks)) & (ticks[lasts] < wanted + reach)
    rows = firsts[covered, None] + np.arange(span)
    paths = np.full((len(modelled.paths), len(wanted)), np.nan)
    for path, source in zip(paths, modelled.paths, strict=True):
        path[covered] = source[rows].mean(axis=1)
    return tuple(paths)
