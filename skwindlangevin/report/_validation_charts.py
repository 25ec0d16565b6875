"""The figures that set a model beside the measurement."""

from functools import partial
from typing import Any

import pandas as pd

from .. import plotting
from .._core import words
from .._core.defaults import WIND_BIN
from .._core.paths import read_signal
from .._core.periods import period_means
from .._core.record import read_record, step_of
from .._core.time_axis import COARSE_STEP
from ..plotting._fitted import draw_cloud
from ..plotting._style import BLACK, BLUE, VERMILION, add_legend, label_axes, thin, time_values
from ..statistics._alignment import MEASURED
from ._facts import CURVE, MODEL
from ._page import Chart, legend_above

Paths = dict[str, pd.DataFrame]

_ROWS_SHOWN = 900


def charts_of(paths: Paths, wind_speed: pd.Series, curve: Any, lags: list[float]) -> list[Chart]:
    """Those that suit the record's step."""
    lag = min(lags, key=lambda lag: abs(lag - 10))

    def of(display: Any, **options: Any) -> Any:
        return partial(_draw, display, paths, **options)

    charts = [
        Chart(
            "A stretch of the record",
            "Measured power, one path of the model and the IEC curve, in a livelier stretch than "
            "most. A path should look like the measurement; it cannot follow every wiggle.",
            partial(_draw_stretch, paths),
            wide=True,
        ),
        Chart(
            "Power curve",
            "Ten-minute means as measured, and the model's mean in the same periods.",
            partial(_draw_curves, paths, wind_speed, curve),
        ),
        Chart(
            "Energy",
            "How far the energy so far is from the measured. It should settle near zero.",
            of(plotting.EnergyDeviationDisplay),
        ),
        Chart(
            "Distribution of power",
            "How often each level of power occurs.",
            of(plotting.PowerDistributionDisplay),
        ),
        Chart(
            f"Changes within {words.duration(lag)}",
            "The flanks are the rare, large ramps that reserve and storage are sized on.",
            of(plotting.IncrementDensityDisplay, lags=[lag]),
        ),
    ]
    if _are_averaged(paths):
        return charts
    return [
        *charts,
        Chart(
            "Spectrum",
            "The strength of the fluctuations, from slow (left) to fast (right).",
            partial(_draw_spectrum, paths),
        ),
        Chart(
            "Flatness",
            "Above 3, large changes are more frequent than under a normal law.",
            of(plotting.FlatnessDisplay),
        ),
    ]


def _are_averaged(paths: Paths) -> bool:
    return step_of(paths[MEASURED]) >= COARSE_STEP


def _draw(display: Any, paths: Paths, ax: Any, **options: Any) -> None:
    display.from_data(paths, ax=ax, **options)
    ax.set_title("")
    legend_above(ax, 3 if _are_averaged(paths) else 2)


def _draw_spectrum(paths: Paths, ax: Any) -> None:
    """In windows that the gaps leave room for."""
    longest = read_signal(paths[MEASURED]).longest_run
    rows = min(8192, 2 ** max((longest // 4).bit_length() - 1, 3))
    _draw(plotting.SpectrumDisplay, paths, ax, window=rows * step_of(paths[MEASURED]))


def _draw_stretch(paths: Paths, ax: Any) -> None:
    measured = paths[MEASURED][0]
    n_rows = _ROWS_SHOWN / (2 if _are_averaged(paths) else 1)
    length = pd.Timedelta(seconds=n_rows * step_of(measured))
    stretches = measured.groupby((measured.index - measured.index[0]) // length)
    spread = stretches.std()[stretches.count() >= 0.9 * stretches.count().max()].fillna(0)
    rows = stretches.get_group(spread.sort_values().index[int(0.8 * len(spread))]).index
    for name, colour, width in (
        (CURVE, VERMILION, 0.6),
        (MODEL, BLUE, 1.1),
        (MEASURED, BLACK, 1.1),
    ):
        line = thin(paths[name].loc[rows, 0])
        ax.plot(time_values(ax, line.index), line.to_numpy(), color=colour, lw=width, label=name)
    add_legend(ax, ax.get_lines()[::-1])
    legend_above(ax, 3)
    label_axes(ax, None, "Power (kW)")


def _draw_curves(paths: Paths, wind_speed: pd.Series, iec: Any, ax: Any) -> None:
    measured = paths[MEASURED][0]
    columns = {
        "wind_speed": wind_speed.where(measured.notna()),
        "power": measured,
        "model": paths[MODEL].mean(axis=1),
    }
    means = period_means(read_record(pd.DataFrame(columns), required=list(columns)))
    draw_cloud(ax, means)
    bins = means.groupby(means["wind_speed"] // WIND_BIN).mean()
    curve = iec.power_curve_.loc["all"]
    ax.plot([], [], ".", color="grey", label=MEASURED)
    ax.plot(bins["wind_speed"], bins["model"], color=BLUE, label=MODEL)
    ax.plot(curve["mean_wind_speed"], curve["power"], "--", color=VERMILION, label=CURVE)
    add_legend(ax)
    legend_above(ax, 3)
    label_axes(ax, "Wind speed (m/s)", "Power (kW)")
