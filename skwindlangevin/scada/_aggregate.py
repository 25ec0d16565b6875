"""Step 7, farm: from the turbines' rows to the farm's signals."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._core.defaults import WIND_CORRELATION
from ..farm._combine import combine_turbines, warn_of_gaps
from ..farm._marks import AbnormalOperation
from ..farm._rows import TurbineRows
from ._stops import stopped_spans


def aggregate_farm(
    table: Any,
    *,
    drop_abnormal: bool = True,
    stops: Any = None,
    normal_status: Any = None,
    turbines: Sequence[str] | None = None,
    wind_correlation: float = WIND_CORRELATION,
) -> pd.DataFrame:
    """Combine per-turbine rows into mean wind speed, mean direction and total power.

    Wherever a turbine's wind or power is missing, so is the farm's: a missing turbine never
    looks like a drop in power. A turbine that has no data at all is left out, with a warning.

    An anemometer, vane or air sensor that is far from those of the other turbines is replaced by
    their mean, and named in a warning if that lasts for hours.

    Parameters
    ----------
    table : DataFrame
        A row per time and ``turbine``, in any order, as :func:`read_scada` gives. Without a
        ``turbine`` column it is one turbine or mast. It needs ``wind_speed`` or ``power``.
    drop_abnormal : bool, default=True
        Make a gap of every time at which a turbine is abnormal, judged by the ``status``
        column and by ``stops``, or failing both by no power in wind above 6 m/s, and of
        every time at which ``power_setpoint`` curtails one. Turn it off for data that is to be
        monitored.
    stops : DataFrame or path, optional
        Stop events: ``start``, ``end`` or ``duration``, and ``turbine``; or a log of status
        changes, as for :func:`~skwindlangevin.scada.read_stops`. A stop without a turbine is one
        of the whole farm, and one without an end is still going on.
    normal_status : value or list of values, optional
        The values of ``status`` that mean normal operation. By default words are taken at their
        meaning, and among codes the one under which turbines usually produce is normal, with a
        warning that names it.
    turbines : list of str, optional
        The turbines that make up the farm, to keep it the same from one table to the next.
        Others are ignored, and one of these without data makes every row a gap.
    wind_correlation : float, default=0.05
        The assumed correlation between two turbines' wind fluctuations within a row's period,
        from 0 to 1. For N turbines with equal standard deviations, the farm-mean wind's is
        ``sqrt(wind_correlation + (1 - wind_correlation) / N)`` times theirs. The same
        correlation gives the standard deviation and the extremes of the farm's power.

    Returns
    -------
    DataFrame
        A row per time stamp, NaN at gaps, with whichever of ``wind_speed``, ``wind_direction``,
        ``wind_speed_std``, ``power``, ``power_std``, ``power_min``, ``power_max``,
        ``power_setpoint``, ``air_temperature``, ``air_pressure`` and ``air_density`` the table
        provides. ``attrs["aggregation"]`` holds the turbines used, the rule for abnormal rows,
        the counts of gaps and the ``faulty_sensors``.

    References
    ----------
    Milan, P., Wächter, M. and Peinke, J. (2014). Stochastic modeling and performance monitoring of
    wind farm power production. Journal of Renewable and Sustainable Energy 6, 033119.
    arXiv:1509.03061

    Examples
    --------
    >>> import pandas as pd
    >>> from skwindlangevin import aggregate_farm
    >>> table = pd.DataFrame(
    ...     {
    ...         "turbine": ["A", "B", "A", "B"],
    ...         "wind_speed": [7.0, 9.0, 8.0, 8.0],
    ...         "wind_direction": [350.0, 20.0, 0.0, 0.0],
    ...         "power": [500.0, 1100.0, 800.0, 0.0],
    ...     },
    ...     index=pd.date_range("2024-01-01", periods=2, freq="10min").repeat(2),
    ... )
    >>> aggregate_farm(table).to_numpy().tolist()
    [[8.0, 5.0, 1600.0], [nan, nan, nan]]
    """
    rows = TurbineRows(table, turbines)
    operation = abnormal_operation(rows, stops, normal_status) if drop_abnormal else None
    farm = combine_turbines(rows, operation, wind_correlation)
    warn_of_gaps(farm.attrs["aggregation"])
    return farm


def abnormal_operation(
    rows: TurbineRows, stops: Any, normal_status: Any, ratings: dict[str, float] | None = None
) -> AbnormalOperation:
    """With the ``stops`` read. ``ratings`` are those of the whole record, for a part of it."""
    spans = None if stops is None else stopped_spans(stops, rows.times, rows.names)
    return AbnormalOperation(rows, spans, normal_status, ratings)
