"""What reading makes of some files, without fitting anything."""

from typing import Any

import pandas as pd

from .._core.circular import circular_mean
from .._core.errors import record_warnings, warn
from .._core.quantities import QUANTITIES
from ..exceptions import DataError, DataWarning
from ..report._inspection import Inspection
from ..scada import aggregate_farm
from ._door import open_files


def inspect_files(path: Any, **options: Any) -> Inspection:
    r"""Read files and tell what was chosen and why, without fitting anything.

    Parameters
    ----------
    path : path or list of paths
        As for ``read_scada``.
    **options
        The keyword arguments of ``read_scada`` and ``aggregate_farm``.

    Returns
    -------
    Inspection
        Print it for the text of the command ``inspect``.

    Examples
    --------
    >>> from pathlib import Path
    >>> from skwindlangevin.workflows import inspect_files
    >>> _ = Path("mast.csv").write_text("Zeit;Wind [km/h]\n31.1.2024 9:40;36\n31.1.2024 9:50;18")
    >>> found = inspect_files("mast.csv")
    >>> found.columns.loc["wind_speed", ["column", "unit", "max"]].to_dict()
    {'column': 'Wind [km/h]', 'unit': 'km/h', 'max': 10.0}
    """
    aggregation = None
    with record_warnings() as issued:
        files = open_files(path, **options)
        table, name = files.table(), files.name
        if "power" in table:
            try:
                aggregation = aggregate_farm(table, **files.aggregating).attrs["aggregation"]
            except DataError as error:
                # Still show what was read: it may explain why the rows cannot be used.
                warn(DataWarning(f"The rows cannot be combined to a farm. {error}").about(name))
    account = table.attrs["reading"]
    return Inspection(
        name,
        table,
        _columns(table),
        pd.DataFrame(account["passed_over"], columns=["column", "role", "reason"]),
        pd.DataFrame(account["removed"], columns=["column", "reason", "count", "example"]),
        _by_turbine(table),
        aggregation,
        subtitle=files.source,
        warnings=list(map(str, issued)),
    )


def _columns(table: pd.DataFrame) -> pd.DataFrame:
    account = table.attrs["reading"]
    rows = {}
    sources = [role for role in account["columns"] if role not in table]
    for role in (*sources, *table.columns):
        name = account["columns"].get(role, "")
        rows[role] = {
            "column": " + ".join(name) if isinstance(name, list) else name,
            "unit": account["units"].get(role, ""),
            "reason": account["reasons"].get(role, ""),
        }
        if role in table and table[role].dtype.kind == "f":
            values = table[role].dropna().astype(float)
            is_angle = role == "wind_direction" and len(values)
            rows[role] |= {
                "unit_read": QUANTITIES.get(role, QUANTITIES["wind_speed"]).unit,
                "min": values.min(),
                "mean": float(circular_mean(values)) if is_angle else values.mean(),
                "max": values.max(),
                "missing": len(table) - len(values),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("role")


def _by_turbine(table: pd.DataFrame) -> pd.DataFrame:
    if "turbine" not in table:
        return pd.DataFrame(columns=["rows", "wind_speed", "power", "highest_power"])
    signals = table.reindex(columns=["turbine", "wind_speed", "power"])
    return signals.groupby("turbine", observed=True).agg(
        rows=("power", "size"),
        wind_speed=("wind_speed", "mean"),
        power=("power", "mean"),
        highest_power=("power", "max"),
    )
