"""Drift and diffusion from averaged data or a data sheet: their curve, with assumed dynamics."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.ndimage import convolve1d

from ..._core.arrays import Floats, Integers
from ..._core.errors import collect_warnings
from ..._core.record import Record, read_record
from ...exceptions import ParameterError
from ...wind import OUWindGenerator
from .._iec import CurvePoints
from .._wind_input import WindInput, make_wind_input
from . import _tuning as tuning
from ._drift_diffusion_table import DriftDiffusionTable
from ._fokker_planck import linear_moments
from ._two_parameter_form import with_constants


def trial_wind(record: Record, span: int, n_sectors: int) -> tuple[WindInput, Integers]:
    """High-frequency wind for segments of the record's periods, and the numbers of those."""
    seconds, n_periods = record.axis.step * span, record.axis.n_rows // span
    length = max(
        int(
            tuning.NORMALISATION_ROWS
            / tuning.NORMALISATION_SEGMENTS
            / (span if span > 1 else seconds)
        ),
        1,
    )
    known = np.flatnonzero(~np.isnan(record["wind_speed"][::span]))
    firsts = known[
        np.linspace(0, max(len(known) - length, 0), tuning.NORMALISATION_SEGMENTS).astype(int)
    ]
    periods = np.unique(np.minimum(firsts[:, None] + np.arange(length), n_periods - 1))
    rows = (periods[:, None] * span + np.arange(span)).ravel()
    columns = {name: x[rows] for name, x in record.columns.items() if "power" not in name}
    wind = pd.DataFrame(columns, record.axis.stamps()[rows])
    if span == 1:
        # The model's own warning already says that the dynamics are assumed.
        with collect_warnings():
            wind = OUWindGenerator(random_state=0).fit_transform(wind)
    return make_wind_input(read_record(wind), n_sectors), periods


def normalised_table(
    averaged: DriftDiffusionTable, periods: CurvePoints, wind: WindInput, span: int
) -> DriftDiffusionTable:
    """Turbulence normalisation: the table whose period means give back the ``averaged`` curve.

    A curve of ten-minute means already holds the effect of turbulence: more power below the knee,
    less at it. Running it under high-frequency wind would apply that a second time.
    """
    knots = averaged.knots
    mean_speed = wind.speed.reshape(-1, span).mean(axis=1)
    known = ~np.isnan(mean_speed)
    mean_speed, sector = mean_speed[known], wind.sector[::span][known]
    # Straight lines between bin means miss a little energy; the periods say how much.
    missed = periods.power - _curve_at(averaged, periods.speed, periods.sector)
    wanted = _curve_at(averaged, mean_speed, sector)
    wanted += np.interp(mean_speed, knots, smooth_mean(knots, periods.speed, missed))
    # Turbulence only mixes the powers of nearby winds, which bounds the correction.
    nearby = [
        [np.interp(k * knots, knots, row) for row in averaged.fixed_point]
        for k in tuning.NEARBY_WINDS
    ]
    lowest, highest = np.min(nearby, axis=0), np.max(nearby, axis=0)
    highest[:, -1] = np.maximum(highest[:, -1], periods.power.max())
    # The rates stay those of the averaged curve: if they followed, a dip would deepen itself.
    table = averaged
    for _ in range(tuning.NORMALISATION_ROUNDS):
        got = linear_moments(table, wind)[0].reshape(-1, span).mean(axis=1)[known]
        fixed_point = table.fixed_point + smooth_mean(knots, mean_speed, wanted - got)
        table = replace(table, fixed_point=np.clip(fixed_point, lowest, highest))
    return table


def assumed_table(
    wind_bin: float, knots: Floats, fixed_point: Floats, rated_power: float
) -> DriftDiffusionTable:
    """A power curve with the dynamics of the paper's farm."""
    bare = DriftDiffusionTable(
        wind_bin, knots, np.ones_like(fixed_point), fixed_point, np.zeros_like(fixed_point)
    )
    table = with_constants(bare, tuning.PAPER_CONSTANTS, rated_power)
    # Where the curve falls in high wind, pitch control acts as fast as at full load.
    falling = np.maximum.accumulate(fixed_point, axis=1) >= tuning.FULL_LOAD * rated_power
    falling &= fixed_point < tuning.FULL_LOAD * rated_power
    fastest = np.maximum.accumulate(table.rate, axis=1)
    return replace(table, rate=np.where(falling, fastest, table.rate))


def sweep_of_curve(
    wind_speed: ArrayLike, power: ArrayLike, turbulence_intensity: float
) -> tuple[pd.DataFrame, float | None, bool]:
    """Ten-minute rows that trace a curve, its cut-out speed, and whether it falls gradually to it.

    Turbulence normalisation runs the model through every wind speed of the curve. These rows are
    that wind, rising and falling slowly, with the mean power that the run must give back.
    """
    speeds, powers = np.asarray(wind_speed, dtype=float), np.asarray(power, dtype=float)
    if speeds.ndim != 1 or speeds.shape != powers.shape or len(speeds) < 3:
        raise ParameterError(
            "wind_speed and <parameter> must be equally long lists of three values or more.",
            parameter="power",
        )
    if not np.isfinite(speeds + powers).all() or speeds[0] < 0 or np.any(np.diff(speeds) <= 0):
        raise ParameterError(
            "<parameter> must rise from zero or more, and no value may be missing.",
            parameter="wind_speed",
        )
    if powers.max() <= 0:
        raise ParameterError(
            "The curve has no power above zero.",
            "Check the order of the arguments.",
            parameter="power",
        )
    if not 0 <= turbulence_intensity < 1:
        raise ParameterError(
            f"<parameter> is a share, 0.1 for 10 %, and cannot be {turbulence_intensity}.",
            parameter="turbulence_intensity",
        )
    last = int(np.flatnonzero(powers > 0)[-1])
    ends = last + 1 < len(speeds)
    tapers = ends and (
        speeds[last + 1] - speeds[last] > tuning.WIDEST_CUT_OUT
        or powers[last] <= tuning.TAPERED * powers.max()
    )
    last += bool(tapers)
    rising = np.linspace(0.0, speeds[last], 1001)[:-1] + speeds[last] / 2000
    sweep = np.concatenate([rising, rising[::-1]])
    rows = pd.DataFrame(
        {
            "wind_speed": sweep,
            "turbulence_intensity": turbulence_intensity,
            "power": np.interp(sweep, speeds, powers, left=0.0),
        },
        pd.date_range("2000-01-01", periods=len(sweep), freq="10min"),
    )
    return rows, float(speeds[last]) if ends else None, bool(tapers)


def _curve_at(table: DriftDiffusionTable, speed: Floats, sector: np.ndarray) -> Floats:
    return table.along_wind(table.fixed_point, table.locate(speed, sector))


def smooth_mean(knots: Floats, speed: Floats, values: Floats) -> Floats:
    """Means of ``values`` around each knot, shared with its neighbours to keep noise down."""
    nearest = np.searchsorted((knots[:-1] + knots[1:]) / 2, speed)
    count, total = (
        convolve1d(np.bincount(nearest, w, len(knots)), [1.0, 2.0, 1.0], mode="nearest")
        for w in (np.ones(len(values)), values)
    )
    return total / np.maximum(count, 1.0)
