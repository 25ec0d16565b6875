"""ValidationResult: the grades of a model, the verdict, the tables and the figures."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from .._core import words
from .._core.defaults import WIND_BIN
from .._core.paths import read_signal
from .._core.periods import period_means
from .._core.record import read_record, step_of
from .._core.time_axis import COARSE_STEP
from ..statistics._alignment import MEASURED
from . import _tuning
from ._facts import CURVE, MODEL, REBUILT, Facts
from ._page import Chart, Report, Section, Table, Tone, Verdict, move_legend

_CHECK = ["aspect", "grade", "found", "wanted"]
_ROWS_SHOWN = 900
_CAPTIONS = {
    "A stretch of the record": "Measured power, one path of the model and the IEC curve, in a "
    "livelier stretch than most. A path should look like the measurement; it cannot follow every "
    "wiggle.",
    "Power curve": "Ten-minute means as measured, and the model's mean in the same periods.",
    "Energy": "How far the energy so far is from the measured. It should settle near zero.",
    "Distribution of power": "How often each level of power occurs.",
    "Changes within {}": "The flanks are the rare, large ramps that reserve and storage are sized "
    "on.",
    "Spectrum": "The strength of the fluctuations, from slow (left) to fast (right).",
    "Flatness": "Above 3, large changes are more frequent than under a normal law.",
}


@dataclass(frozen=True, eq=False, repr=False)
class ValidationResult(Report):
    """What :func:`~skwindlangevin.validate` returns.

    Attributes
    ----------
    statistics : DataFrame
        The table of ``compare_models``, for the measurement, the model and the IEC curve.
    lags : list of float
        The lags of those statistics, in seconds.
    rmse : dict
        The root mean square error of the expected power of ``"Model"`` and ``"IEC curve"``.
    coverage : float
        The share of the power in the model's 90 % band. NaN for averaged rows, or without a band.
    share_seen : float
        The share of the data that was used in fitting; NaN if that is not known.
    independence : str
        The same as a sentence.
    paths : dict of DataFrame
        The paths behind each column of ``statistics``, with the same gaps in all.
    data : DataFrame
        The farm signals that the model was run under.
    curve : IECPowerCurve
        The baseline.
    within_periods : DataFrame or None
        For averaged rows with ``power_std``, by the IEC curve's load: the mean standard deviation
        within a period as ``logged`` and in the ``model``, their ``ratio``, and the ``count`` of
        periods.
    facts, warnings, subtitle
        What the report says about the data and the model.
    """

    title = "Model validation"

    statistics: pd.DataFrame
    lags: list[float]
    rmse: dict[str, float]
    coverage: float
    share_seen: float
    independence: str
    paths: dict[str, pd.DataFrame]
    data: pd.DataFrame
    curve: Any
    facts: dict[str, Facts]
    within_periods: pd.DataFrame | None = None

    @property
    def verdict(self) -> Verdict:
        """Whether the model matches the record, and why."""
        grades, seen = self.checks["grade"], self.share_seen > _tuning.MOST_SEEN
        poor, fair = (list(grades.index[grades == grade]) for grade in ("poor", "fair"))
        energy, plain = self.statistics.loc["energy_deviation", [MODEL, CURVE]]
        what = "energy and averages" if self.is_averaged else "energy and ramps"
        tone: Tone = "bad" if poor else "fair" if fair or seen else "good"
        if math.isnan(energy):
            tone, headline = "unknown", "The record has no energy to judge the model by"
        elif poor:
            headline = f"The model does not match this record. Poor: {words.listed(poor)}"
        elif fair:
            headline = f"The model comes close to this record. Only fair: {words.listed(fair)}"
        else:
            headline = f"The model matches the {what} of this record"
        headline += ". It has seen this data in fitting." if seen else "."
        points = [
            f"Its energy differs from the measured by {words.percent(energy, signed=True)}, and "
            f"the IEC curve's by {words.percent(plain, signed=True)}.",
            f"Its expected power is off by {words.number(self.rmse[MODEL])} kW (root mean square), "
            f"and the IEC curve's by {words.number(self.rmse[CURVE])} kW.",
        ]
        numbers = [
            (words.percent(energy, signed=True), "energy, against the measured"),
            (f"{_error_ratio(self):.2f} ×", "the error of the IEC curve"),
        ]
        if self.within_periods is not None:
            within = _range(self.within_periods["ratio"])
            points.append(f"Its standard deviation within a period is {within}, by the load.")
        if self.is_averaged:
            points.append("These rows are averages, and cannot show whether fast ramps are right.")
        else:
            ours, theirs = (_short(self, "increment_rms", name) for name in (MODEL, CURVE))
            first, last = map(words.duration, ours.index[[0, -1]])
            usual = f"Its usual ramps within {last} or less are {_range(ours)}"
            points.append(f"{usual}, and the IEC curve's {_range(theirs)}.")
            numbers.append((f"{ours.iloc[0]:.2f} ×", f"the measured ramps in {first}"))
        if not math.isnan(self.coverage):
            numbers.append((words.percent(self.coverage, 0), "of the power in its 90 % band"))
        return Verdict(tone, headline, [*points, self.independence], numbers)

    @property
    def checks(self) -> pd.DataFrame:
        """Each aspect's ``grade`` (good, fair or poor), with what was ``found`` and ``wanted``."""
        energy, error = self.statistics.loc["energy_deviation", MODEL], _error_ratio(self)
        rows = _check("energy", abs(energy), words.percent(energy, signed=True), "within {:.0%}")
        rows += _check("error", error, f"{error:.2f} × the IEC curve's", "up to {:g} ×")
        if self.within_periods is not None:
            rows += _ratio_check("spread within periods", self.within_periods["ratio"])
        if not self.is_averaged:
            rows += _ratio_check("usual ramps", _short(self, "increment_rms", MODEL))
            if self.paths[MEASURED][0].count() >= _tuning.FEWEST_INCREMENTS:
                both = pd.concat([_short(self, f"ramp_{way}", MODEL) for way in ("up", "down")])
                rows += _ratio_check("extreme ramps", both)
            if REBUILT in self.paths:
                rebuilt = _short(self, "increment_rms", REBUILT)
                rows += _ratio_check("ramps from ten-minute wind", rebuilt)
            covers = f"covers {words.percent(self.coverage, 0)}"
            rows += _check("90 % band", abs(self.coverage - 0.9), covers, "90 ± {:.0%}")
        return pd.DataFrame(rows, columns=_CHECK).set_index("aspect")

    @property
    def is_averaged(self) -> bool:
        """Whether the rows are averages, which show no fast ramps."""
        return step_of(self.data) >= COARSE_STEP

    def _lines(self) -> list[str]:
        return [*super()._lines(), *_checks_table(self).lines()]

    def _sections(self) -> list[Section]:
        return [
            Section("Data quality", facts=dict(self.facts), notices=self.warnings),
            Section("Figures", charts=_charts(self)),
            Section("Tables", tables=_tables(self)),
        ]


def _check(aspect: str, off: float, found: str, wanted: str) -> list[tuple[str, ...]]:
    """A row of the checks, unless ``off`` is unknown. ``wanted`` has a place for the limit."""
    good, fair = _tuning.GRADES[aspect]
    grade = "good" if off <= good else "fair" if off <= fair else "poor"
    wanted = wanted.format(good).replace("%", " %")
    return [] if math.isnan(off) else [(aspect, grade, found, wanted)]


def _ratio_check(aspect: str, ratios: pd.Series) -> list[tuple[str, ...]]:
    """By how many times the worst ratio is off, either way."""
    factor = math.inf if ratios.min() <= 0 else max(ratios.max(), 1 / ratios.min())
    return _check(aspect, factor, _range(ratios), "within a factor {:g}")


def _checks_table(result: ValidationResult) -> Table:
    rows = [[a.capitalize(), g.capitalize(), *rest] for a, g, *rest in result.checks.itertuples()]
    note = "The limits are rules of thumb of this package, and no standard."
    return Table("Checks", ["Aspect", "Grade", "Found", "Good is"], rows, note, n_text=4)


def _tables(result: ValidationResult) -> list[Table]:
    """The grades, and each statistic for each signal."""
    table, names = result.statistics, list(result.statistics.columns)
    header = ["", *(name.capitalize() if name == MEASURED else name for name in names)]

    def row(label: str, statistic: str) -> list[str]:
        return [label, *map(words.number, table.loc[statistic])]

    def by_lag(statistic: str, label: str) -> list[list[str]]:
        return [row(label + words.duration(lag), f"{statistic}_{lag:g}s") for lag in result.lags]

    energies = [words.percent(value, signed=True) for value in table.loc["energy_deviation"]]
    overall = [
        row("Mean (kW)", "mean"),
        row("Standard deviation (kW)", "std"),
        ["Energy", words.MISSING, *energies[1:]],
        ["Error (kW)", *(words.number(result.rmse.get(name, math.nan)) for name in names)],
    ]
    note = "Error is the root mean square error of expected power."
    if REBUILT in names:
        note += f" '{REBUILT}' knows only ten-minute statistics of the wind, as synthesis does."
    ramps = [*by_lag("ramp_down", "Fall in "), *by_lag("ramp_up", "Rise in ")]
    return [
        _checks_table(result),
        Table("Power", header, overall, note),
        *([] if result.within_periods is None else [_within_table(result.within_periods)]),
        Table("Usual ramps (kW)", header, by_lag("increment_rms", "In "), "Root mean square."),
        Table("Extreme ramps (kW)", header, ramps, "Exceeded by 1 change in 1,000."),
        Table("Flatness of the ramps", header, by_lag("flatness", "In "), "3 for a normal law."),
    ]


def _within_table(bands: pd.DataFrame) -> Table:
    rows = [
        [str(load), words.number(logged), words.number(model), f"{ratio:.2f}", f"{count:,}"]
        for load, logged, model, ratio, count in bands.itertuples()
    ]
    note = "Means by expected load. A farm's logged one rests on an assumed correlation."
    header = ["Load", "Logged", MODEL, "Ratio", "Periods"]
    return Table("Standard deviation within a period (kW)", header, rows, note)


def _error_ratio(result: ValidationResult) -> float:
    return result.rmse[MODEL] / result.rmse[CURVE] if result.rmse[CURVE] else math.nan


def _short(result: ValidationResult, statistic: str, name: str) -> pd.Series:
    """Modelled over measured, at the lags up to a minute."""
    rows = result.statistics.loc[[f"{statistic}_{lag:g}s" for lag in result.lags]]
    ratios = (rows[name] / rows[MEASURED]).set_axis(result.lags)
    return ratios[ratios.index <= max(_tuning.LONGEST_RAMP, ratios.index[0])]


def _range(ratios: pd.Series) -> str:
    ends = dict.fromkeys(f"{end:.2f}" for end in (ratios.min(), ratios.max()))
    return f"{' to '.join(ends)} × the measured"


def _charts(result: ValidationResult) -> list[Chart]:
    """Those that suit the record's step."""
    from .. import plotting  # matplotlib is slow to import.

    def statistic(display: Any, ax: Any, **options: Any) -> None:
        display.from_data(result.paths, ax=ax, **options)
        ax.set_title("")
        move_legend(ax, 3 if result.is_averaged else 2)

    lag = min(result.lags, key=lambda lag: abs(lag - 10))
    draws = {
        "A stretch of the record": partial(_draw_stretch, result),
        "Power curve": partial(_draw_curves, result),
        "Energy": partial(statistic, plotting.EnergyDeviationDisplay),
        "Distribution of power": partial(statistic, plotting.PowerDistributionDisplay),
        "Changes within {}": partial(statistic, plotting.IncrementDensityDisplay, lags=[lag]),
    }
    if not result.is_averaged:
        # The spectrum's windows are those that the gaps leave room for.
        signal = read_signal(result.paths[MEASURED])
        rows = min(8192, 2 ** max((signal.longest_run // 4).bit_length() - 1, 3))
        draws["Spectrum"] = partial(statistic, plotting.SpectrumDisplay, window=rows * signal.step)
        draws["Flatness"] = partial(statistic, plotting.FlatnessDisplay)
    return [
        Chart(title.format(words.duration(lag)), _CAPTIONS[title], draw, wide=place == 0)
        for place, (title, draw) in enumerate(draws.items())
    ]


def _draw_stretch(result: ValidationResult, ax: Any) -> None:
    from ..plotting._colours import BLACK, BLUE, VERMILION
    from ..plotting._style import label_axes, legend_above, plot_over_time

    measured = result.paths[MEASURED][0]
    length = pd.Timedelta(seconds=_ROWS_SHOWN / (1 + result.is_averaged) * step_of(measured))
    stretches = measured.groupby((measured.index - measured.index[0]) // length)
    spread = stretches.std()[stretches.count() >= 0.9 * stretches.count().max()].fillna(0)
    rows = stretches.get_group(spread.sort_values().index[int(0.8 * len(spread))]).index
    plot_over_time(ax, result.paths[CURVE].loc[rows, 0], color=VERMILION, lw=0.6, label=CURVE)
    plot_over_time(ax, result.paths[MODEL].loc[rows, 0], color=BLUE, lw=1.1, label=MODEL)
    plot_over_time(ax, measured.loc[rows], color=BLACK, lw=1.1, label="Measured")
    legend_above(ax, ax.get_lines()[::-1], ncols=3)
    label_axes(ax, None, "Power (kW)")


def _draw_curves(result: ValidationResult, ax: Any) -> None:
    from ..plotting._colours import BLUE, VERMILION
    from ..plotting._curves import draw_cloud
    from ..plotting._style import label_axes, legend_above

    measured, model = result.paths[MEASURED][0], result.paths[MODEL].mean(axis=1)
    wind = result.data["wind_speed"].where(measured.notna())
    rows = pd.DataFrame({"wind_speed": wind, "power": measured, "model": model})
    means = period_means(read_record(rows, required=list(rows)))
    draw_cloud(ax, means)
    bins = means.groupby(means["wind_speed"] // WIND_BIN).mean()
    curve = result.curve.power_curve_.loc["all"]
    ax.plot([], [], ".", color="grey", label="Measured")
    ax.plot(bins["wind_speed"], bins["model"], color=BLUE, label=MODEL)
    ax.plot(curve["mean_wind_speed"], curve["power"], "--", color=VERMILION, label=CURVE)
    legend_above(ax, ncols=3)
    label_axes(ax, "Wind speed (m/s)", "Power (kW)")
