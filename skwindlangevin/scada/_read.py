"""``read_scada``: a whole record at once, at one height or several."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo
from os import PathLike
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._core.errors import collect_warnings, warn
from .._core.parameters import check_positive
from .._core.quantities import height_column
from .._core.words import listed
from ..exceptions import FileError
from ._options import Options
from ._reader import Reader
from ._rows import by_time, joined


def read_scada(
    path: str | PathLike | Sequence[str | PathLike],
    *,
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
    units: Mapping[str, str] | None = None,
    timezone: str | tzinfo | None = None,
    dayfirst: bool | None = None,
    stamps: Literal["start", "end"] | None = None,
    dt: float | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    drop_frozen: bool = True,
    height: float | Sequence[float] | None = None,
) -> pd.DataFrame:
    """Read SCADA or mast exports into one clean table, sorted by time.

    The format, the header, the columns and their units are recognised from the files. Codes for
    missing values, impossible values and frozen sensors become NaN, and duplicate rows are
    dropped. What cannot be settled from the files is refused, naming the option that settles it.

    Parameters
    ----------
    path : path or list of paths
        Delimited text, Parquet, Excel or NetCDF files, archives of them, folders, or patterns like
        ``"exports/*.csv"``. Several files may hold different periods or different turbines.
    columns : dict, optional
        The file's name for any of ours, such as ``{"power": "P_avg"}``; the others are still
        recognised. ``None`` leaves a column out. ``"time"`` may be a list (date and time of
        day), and ``"P_{turbine}"`` stands for one column per turbine. ``"wind_u"`` and
        ``"wind_v"`` name the wind towards the east and the north.
    units : dict, optional
        The file's unit for any of our columns, such as ``{"power": "MW"}`` or
        ``{"wind_speed": "0.1 m/s"}``.
    timezone : str or tzinfo, optional
        The zone of stamps that carry no offset, such as ``"Europe/Berlin"`` or ``"+01:00"``.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Needed only if the dates do not show it.
    stamps : {"start", "end"}, optional
        Which end of its period a row is stamped with: the start, unless the file says otherwise.
    dt : float, optional
        Seconds from one row to the next. Needed only for a file without time stamps, whose rows
        then count from 1970-01-01.
    decimal : {".", ","}, optional
        The decimal mark. Needed only if the numbers do not show it.
    encoding : str, optional
        The code page of a text file, if the detected one garbles its names.
    drop_frozen : bool, default=True
        Remove the values of a sensor that has stopped changing.
    height : float or list of floats, optional
        The height in metres of the wind to take from a mast, lidar or reanalysis that has
        several; by default the highest. With a list, the first gives the usual columns, and each
        adds its speed in a column such as ``wind_speed_40m``, from which ``PlannedFarm`` takes
        the shear.

    Returns
    -------
    DataFrame
        Indexed by ``time``, the start of each row's period: in UTC if the zone is known, else as
        written. The columns are those found of ``wind_speed`` (m/s), ``wind_direction``
        (degrees), ``wind_speed_std``, ``turbulence_intensity``, ``power``, ``power_std``,
        ``power_min``, ``power_max``, ``power_setpoint`` (all kW),
        ``air_temperature`` (°C), ``air_pressure`` (hPa), ``air_density`` (kg/m³), ``turbine`` and
        ``status``. ``attrs["reading"]`` tells what was chosen, converted and removed.

    Raises
    ------
    FileNotFoundError
        If a path matches no file.
    FileError
        If a file cannot be read, naming the file, the cause and the remedy.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skwindlangevin import read_scada
    >>> lines = ["Zeit;Wind speed [km/h];Power [MW]", "31.01.2024 23:50;36,0;1,5"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export = pathlib.Path(folder, "export.csv")
    ...     _ = export.write_text(chr(10).join(lines))
    ...     table = read_scada(export)
    >>> table.iloc[0].to_dict()
    {'wind_speed': 10.0, 'power': 1500.0}
    >>> table.attrs["reading"]["columns"]["power"]
    'Power [MW]'
    """
    options = Options(
        columns, units, timezone, dayfirst, stamps, dt, decimal, encoding, drop_frozen
    )
    if isinstance(height, Sequence | np.ndarray):
        return _at_heights(path, options, list(height))
    return _read(path, replace(options, height=height))


def _at_heights(path: Any, options: Options, heights: list[Any]) -> pd.DataFrame:
    """The table at the first height, with the wind speed of each, cleaned by itself."""
    # An empty list is refused like any other value that is no height.
    for height in heights or [heights]:
        check_positive("height", height)
    path = list(path) if isinstance(path, Iterator) else path
    with collect_warnings() as issued:
        table, *others = (_read(path, replace(options, height=height)) for height in heights)
    account = table.attrs["reading"]
    if not account["heights"] or {"wind_speed", "wind_u"} & set(options.columns or {}):
        raise FileError(
            f"{listed(account['files'], most=1)}: its columns name no heights to choose from.",
            "Add them to the names, as in 'Speed 80 m', and do not name the wind's column; or "
            "leave <parameter> out.",
            parameter="height",
        )
    for other in (table, *others):
        own = other.attrs["reading"]
        name = height_column(own["height"])
        keys = ["turbine"] if "turbine" in table and "turbine" in other else []
        wanted, found = (t.set_index(keys, append=True) if keys else t for t in (table, other))
        table[name] = found["wind_speed"].reindex(wanted.index).to_numpy()
        account["columns"][name] = own["columns"].get("wind_speed") or own["columns"]["wind_u"]
        if other is not table:
            lost = (entry for entry in own["removed"] if entry["column"] == "wind_speed")
            account["removed"] += [entry | {"column": name} for entry in lost]
            account["warnings"] += [w for w in own["warnings"] if w not in account["warnings"]]
    for warning in {str(warning): warning for warning in issued}.values():
        warn(warning)
    table.attrs["reading"] = account
    return table


def _read(path: Any, options: Options) -> pd.DataFrame:
    reader = Reader(path, options)
    parts = [rows for plan in reader.plans for rows in reader.rows_of(plan, at_once=True)]
    (table,) = reader.tables([(by_time(joined(parts)) if parts else {}, True)])
    return table
