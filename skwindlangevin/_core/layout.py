"""Where turbines stand: a given layout in metres, or a grid of a number of them."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..exceptions import DataWarning, ParameterError
from .arrays import Floats
from .circular import shortest_turn
from .errors import warn
from .parameters import must_be

#: Metres in a degree of latitude, on a sphere of the Earth's mean radius.
_METRES_PER_DEGREE = 111_195.0
#: Turbines farther than this (m) from the centre are no longer one farm under one wind.
_FARTHEST = 100_000.0
_EAST = ("east", "easting", "x")
_NORTH = ("north", "northing", "y")
_LONGITUDE, _LATITUDE = ("longitude", "lon", "long", "lng"), ("latitude", "lat")
_FORM = "Give a row for each turbine, with its metres east and north."


def grid_layout(n_turbines: int, spacing: float) -> Floats:
    """Rows from west to east that fill a square, ``spacing`` metres apart, around the centre."""
    north, east = np.divmod(np.arange(n_turbines), math.ceil(math.sqrt(n_turbines)))
    positions = np.column_stack([east, -north]) * float(spacing)
    return positions - positions.mean(axis=0)


def check_layout(layout: Any, n_turbines: int | None, *, closest: float, most: int) -> Floats:
    """Metres east and north of the layout's centre, for turbines at least ``closest`` m apart."""
    positions = _coordinates(layout)
    if not (known := np.isfinite(positions).all(axis=1)).all():
        raise _refused(f"<parameter> lacks a coordinate in row {known.argmin() + 1}.")
    if len(positions) > most:
        cause = f"<parameter> has {len(positions):,} turbines, and the limit is {most:,}."
        raise _refused(cause, "Split the farm.")
    if n_turbines is not None and n_turbines != len(positions):
        what = f"None, for the layout has {len(positions)} turbines"
        raise must_be("n_turbines", what, n_turbines)
    centred = positions - positions.mean(axis=0)
    if len(centred) > 1:
        _check_distances(centred, closest)
    return centred


def _check_distances(centred: Floats, closest: float) -> None:
    distances, neighbours = KDTree(centred).query(centred, k=2)
    first = int(np.argmin(distances[:, 1]))
    least, second = distances[first, 1], int(max(neighbours[first], key=lambda row: row != first))
    if least < closest:
        raise _refused(
            f"Turbines {min(first, second) + 1} and {max(first, second) + 1} of <parameter> are "
            f"{least:.3g} m apart, less than a rotor's diameter of {closest:g} m.",
            "Check their positions and the diameter. Give metres east and north, or name columns "
            "in degrees 'longitude' and 'latitude'.",
        )
    away = np.hypot(*(centred - np.median(centred, axis=0)).T)
    if away.max() > _FARTHEST:
        raise _refused(
            f"Turbine {away.argmax() + 1} of <parameter> is {away.max() / 1000:,.0f} km from the "
            "middle of the farm.",
            "Check its coordinates, and that they are in metres.",
        )


def _coordinates(layout: Any) -> Floats:
    table = layout.to_pandas() if hasattr(layout, "to_pandas") else layout
    in_degrees = False
    if isinstance(table, pd.DataFrame | dict):
        table, in_degrees = _named_columns(table)
    try:
        positions = np.array(table, dtype=float)
    except (TypeError, ValueError):
        raise _refused("<parameter> does not hold two columns of numbers.") from None
    if positions.ndim != 2 or positions.shape[1] != 2 or not len(positions):
        raise _refused(f"<parameter> has the shape {positions.shape}.")
    return _projected(positions) if in_degrees else positions


def _named_columns(table: Any) -> tuple[Any, bool]:
    """The eastward and the northward column, and whether their names say degrees."""
    by_word: dict[str, Any] = {}
    for name in table:
        letters = "".join(c if c.isalpha() else " " for c in str(name).lower())
        by_word |= dict.fromkeys(letters.split(), name)
    for words in ((_EAST, _NORTH), (_LONGITUDE, _LATITUDE)):
        east, north = ([by_word[word] for word in side if word in by_word] for side in words)
        if east and north and east[0] != north[0]:
            return list(zip(table[east[0]], table[north[0]], strict=False)), words[0] is _LONGITUDE
    if isinstance(table, pd.DataFrame) and table.select_dtypes("number").shape[1] == 2:
        return table.select_dtypes("number"), False
    raise _refused(
        f"<parameter> has the columns {', '.join(map(repr, table))}.",
        "Name two of them 'east' and 'north' (metres), or 'longitude' and 'latitude'.",
    )


def _projected(degrees: Floats) -> Floats:
    """An equirectangular projection, which is good to 1 % across a farm."""
    longitude, latitude = degrees.T
    if np.any(np.abs(latitude) > 90) or np.any(np.abs(longitude) > 360):
        raise _refused(
            "The longitude and latitude of <parameter> are not in degrees.",
            "If they are metres, name them 'east' and 'north'.",
        )
    east = shortest_turn(longitude - longitude[0]) * np.cos(np.radians(latitude.mean()))
    warn(DataWarning("The layout is in degrees, and was converted to metres east and north."))
    return np.column_stack([east, latitude]) * _METRES_PER_DEGREE


def _refused(cause: str, remedy: str = _FORM) -> ParameterError:
    return ParameterError(cause, remedy, parameter="layout")
