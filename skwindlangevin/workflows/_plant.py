"""From files to a model and the record to run it under: wind, or averaged power."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core import words
from .._core.errors import collect_warnings, errors_about, warn
from .._core.quantities import height_column
from .._core.record import step_of
from .._core.time_axis import COARSE_STEP
from ..exceptions import (
    AssumptionWarning,
    DataError,
    FileError,
    ParameterError,
    SkwindlangevinError,
)
from ..farm.simulation._tuning import LOWEST_HUB
from ..scada import export_name, read_power_curve, read_scada
from ..scada._small_tables import read_numbers, stated_parameters
from ..synthesis import PlannedFarm, PowerDownscaler
from . import _tuning
from ._door import Files, OnRead, open_files, open_model, reads_files
from ._records import farm_wind, logged_power

#: The keys of ``params`` that go to ``read_power_curve``, by its own names.
_CURVE_KEYS = {"column": "curve_column", "rated_power": "curve_rated_power"}


@dataclass(frozen=True, eq=False)
class Plant:
    """What :func:`read_plant` returns, ready for ``sample`` or :func:`write_power`.

    Attributes
    ----------
    model : estimator
        The stored model, or the fitted ``PlannedFarm``.
    wind : DataFrame
        The wind record, with the turbines of an export combined.
    """

    model: Any
    wind: pd.DataFrame


@dataclass(frozen=True, eq=False)
class History:
    """What :func:`read_history` returns, ready for ``sample`` or :func:`write_power`.

    Attributes
    ----------
    model : PowerDownscaler
        The fitted or stored downscaler.
    power : DataFrame
        The plant's ``power``, stops included, and any logged statistics of it.
    """

    model: PowerDownscaler
    power: pd.DataFrame


@reads_files
def read_plant(
    path: str | os.PathLike,
    wind: Any,
    params: Mapping[str, Any] | None = None,
    *,
    on_read: OnRead = None,
    **options: Any,
) -> Plant:
    """Read a stored model or a power curve, and the wind to run it under, as ``synthesize`` does.

    A curve becomes a ``PlannedFarm``. The wind is then read at the height nearest the hub, and at
    a second one for the shear, where the file names its heights.

    Parameters
    ----------
    path : path
        A stored model, or a file for ``read_power_curve``. Trust a model's file: it can run code.
    wind : path or list of paths
        As for ``read_scada``.
    params : dict, default=None
        For a curve, the parameters of ``PlannedFarm``; ``layout`` and ``wake_loss`` may be files.
        A ``.wtg`` file gives the rotor's diameter and the restart speed. ``curve_column`` and
        ``curve_rated_power`` are ``column`` and ``rated_power`` of ``read_power_curve``.

    Examples
    --------
    >>> import pandas as pd
    >>> import skwindlangevin as sw
    >>> curve = pd.Series({3: 0, 8: 1500, 12: 3000, 25: 3000}, name="kW")
    >>> curve.to_csv("turbine.csv", index_label="m/s")
    >>> sw.datasets.make_wind_farm(days=0.25, mast=True, random_state=0).to_csv("mast.csv")
    >>> plant = sw.workflows.read_plant("turbine.csv", "mast.csv", {"n_turbines": 10})
    >>> plant.model.rated_power_, len(plant.wind)
    (30000.0, 36)
    """
    plant = open_plant(path, open_files(wind, on_read, **options), params)
    if isinstance(plant.model, PowerDownscaler):
        cause = f"{path}: This is a downscaler, which takes averaged power and no wind."
        raise FileError(cause, "Use it with 'skwindlangevin downscale'.")
    return plant


@reads_files
def read_history(
    path: Any,
    params: Mapping[str, Any] | None = None,
    *,
    learn_from: Any = None,
    model: str | os.PathLike | None = None,
    learned_turbulence: bool = False,
    on_read: OnRead = None,
    **options: Any,
) -> History:
    """Read a record of power and fit a downscaler, as the command ``downscale`` does.

    Parameters
    ----------
    path : path or list of paths
        A meter's record or a SCADA export, as for ``read_scada``. Turbines are summed.
    params : dict, default=None
        The parameters of ``PowerDownscaler``.
    learn_from : path or list of paths, default=None
        High-frequency power of the same plant to fit on, in place of the record itself.
    model : path, default=None
        A stored downscaler, in place of a fit. Trust its file: it can run code.
    learned_turbulence : bool, default=False
        Ignore the logged standard deviations and extremes, as in :func:`write_power`.
    **options
        The keyword arguments of ``read_scada`` and ``aggregate_farm``, for both records.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> power = sw.datasets.make_wind_farm(days=1, random_state=0)["power"]
    >>> power.resample("10min").mean().to_csv("meter.csv")
    >>> # AssumptionWarning: the rows do not show how fast power fluctuates
    >>> history = sw.workflows.read_history("meter.csv", {"n_turbines": 12, "rated_power": 24_000})
    >>> history.model.dynamics_, sw.sample(history.model, history.power, random_state=0).shape
    ('assumed', (86400, 1))
    """
    files, given = open_files(path, on_read, **options), _given(params)

    def read(files: Files) -> pd.DataFrame:
        table = files.table("power")
        with errors_about(files.name):
            return logged_power(table, learned_turbulence, **files.aggregating)

    if model is not None:
        if given or learn_from is not None:
            cause = f"{model}: This downscaler is fitted already."
            raise ParameterError(cause, "Omit it, or the settings for a fit.", parameter="model")
        return History(open_model(model, "downscaler"), read(files))
    downscaler = PowerDownscaler().set_params(**given)
    training = power = read(files)
    if learn_from is not None:
        files = replace(files, paths=open_files(learn_from).paths)
        training = read(files)
    with errors_about(files.name):
        if learn_from is not None:
            n_turbines = _check_training(training, power)
            downscaler.set_params(n_turbines=downscaler.n_turbines or n_turbines)
        return History(downscaler.fit(training), power)


def open_plant(path: str | os.PathLike, files: Files, params: Mapping[str, Any] | None) -> Plant:
    """``read_plant`` for a stored downscaler too, whose record is of power."""
    given, is_curve = _given(params), Path(path).suffix.lower() == ".wtg" or export_name(path)
    if given and not is_curve:
        cause = f"{path}: This is a stored model, and <parameter> is for a power curve."
        raise ParameterError(cause, "Leave it out, or give the curve.", parameter=next(iter(given)))
    model = _planned_farm(path, given) if is_curve else open_model(path)
    if isinstance(model, PowerDownscaler):
        return Plant(model, files.table())
    planned = isinstance(model, PlannedFarm)
    if planned and files.reading.get("height") is None:
        files = replace(files, reading=files.reading | {"height": _height_to_read(model, files)})
    table = files.table("wind_speed")
    with errors_about(files.name):
        wind = farm_wind(table, planned, **files.aggregating)
    if is_curve:
        model.fit(_with_heights(model, wind, files))
    return Plant(model, wind)


def _given(params: Mapping[str, Any] | None) -> dict[str, Any]:
    return {name: value for name, value in (params or {}).items() if value is not None}


def _planned_farm(path: str | os.PathLike, params: dict[str, Any]) -> PlannedFarm:
    reading = {name: params.pop(key) for name, key in _CURVE_KEYS.items() if key in params}
    if "curve_density" in params:
        reading["air_density"] = params["curve_density"]
    try:
        curve = read_power_curve(path, **reading)
    except SkwindlangevinError as error:
        if (key := _CURVE_KEYS.get(error.parameter or "")) is None:
            raise
        raise type(error)(error._cause, error._remedy, parameter=key) from None
    stated = stated_parameters(path, params.get("curve_density"))
    if "cut_out" in params:
        stated.pop("restart_speed", None)
    for name, read in (("layout", _read_layout), ("wake_loss", _read_wake_table)):
        if isinstance(params.get(name), str | os.PathLike):
            params[name] = read(params[name])
    return PlannedFarm(power_curve=curve).set_params(**stated | params)


def _read_layout(path: str | os.PathLike) -> Any:
    names, values = read_numbers(path)
    numeric = ~np.isnan(values).all(axis=0)
    if not any(names):
        return values[:, numeric]
    return pd.DataFrame(values, columns=names).loc[:, numeric]


def _read_wake_table(path: str | os.PathLike) -> pd.DataFrame:
    """Directions down the first column, and wind speeds as the headings of the others."""
    names, values = read_numbers(path)
    speeds = [name.split()[-1].replace(",", ".") if name else "" for name in names[1:]]
    return pd.DataFrame(values[:, 1:], values[:, 0], speeds)


def _height_to_read(farm: PlannedFarm, files: Files) -> float | None:
    """Of several heights in the files, that nearest to the one that the farm expects."""
    wanted = farm.measurement_height or farm.hub_height
    if wanted is None:
        return None
    with collect_warnings():
        heights = read_scada(files.paths, **files.reading).attrs["reading"]["heights"]
    return min(heights, key=lambda height: abs(np.log(height / wanted)), default=None)


def _with_heights(farm: PlannedFarm, record: pd.DataFrame, files: Files) -> pd.DataFrame:
    """Tell the farm the wind's height, and add the wind at a second one if it needs the shear."""
    account, reading = record.attrs["reading"], files.reading
    height = account["height"] or reading["height"] or farm.measurement_height
    if height is None:
        return record
    if farm.hub_height is None and farm.shear is None and height >= LOWEST_HUB:
        cause = f"The wind is from a height of {height:g} m, which is taken as that of the hub."
        warn(AssumptionWarning(cause, "Give <parameter>.", parameter="hub_height"))
        farm.set_params(hub_height=height)
    farm.set_params(measurement_height=height)
    others = {other: abs(np.log(other / height)) for other in account["heights"] if other != height}
    if farm.shear is not None or farm.hub_height in (None, height) or not others:
        return record
    distinct = [other for other in others if others[other] >= np.log(_tuning.DISTINCT_HEIGHTS)]
    apart = others.__getitem__
    second = min(distinct, key=apart) if distinct else max(others, key=apart)
    time = (reading.get("columns") or {}).get("time")
    reading = reading | {"height": second, "columns": time and {"time": time}}
    with collect_warnings():
        table = read_scada(files.paths, **reading)
    return record.assign(**{height_column(second): table["wind_speed"].reindex(record.index)})


def _check_training(training: pd.DataFrame, power: pd.DataFrame) -> int | None:
    """Refuse to learn from slow rows or another plant; return the record's number of turbines."""
    if (step := step_of(training)) >= COARSE_STEP:
        cause = f"Its rows are {words.duration(step)} apart, which shows no fast fluctuations."
        raise DataError(cause, "Give <parameter> power at 1 to 10 s.", parameter="learn_from")
    theirs, ours = (len(table.attrs["aggregation"]["turbines"]) for table in (training, power))
    if theirs and ours and theirs != ours:
        cause = f"It is of {words.count(theirs, 'turbine')} and the record of {ours}."
        raise DataError(cause, "Choose the same in both with <parameter>.", parameter="turbines")
    return ours or None
