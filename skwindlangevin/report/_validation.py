"""ValidationResult: the grades of a model, the verdict and the tables."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from .._core import words
from .._core.record import step_of
from .._core.time_axis import COARSE_STEP
from ..statistics._alignment import MEASURED
from . import _tuning
from ._facts import CURVE, MODEL, REBUILT, Facts
from ._page import Report, Section, Table, Tone, Verdict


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
        return _verdict(self)

    @property
    def checks(self) -> pd.DataFrame:
        """Each aspect's ``grade`` (good, fair or poor), with what was ``found`` and ``wanted``."""
        return pd.DataFrame(_checks(self), columns=_Check._fields).set_index("aspect")

    @property
    def is_averaged(self) -> bool:
        """Whether the rows are averages, which show no fast ramps."""
        return step_of(self.data) >= COARSE_STEP

    def _lines(self) -> list[str]:
        return [*super()._lines(), *_checks_table(self).lines()]

    def _sections(self) -> list[Section]:
        from ._validation_charts import charts_of  # matplotlib is slow to import.

        charts = charts_of(self.paths, self.data["wind_speed"], self.curve, self.lags)
        return [
            Section("Data quality", facts=dict(self.facts), notices=self.warnings),
            Section("Figures", charts=charts),
            Section("Tables", tables=_tables(self)),
        ]


class _Check(NamedTuple):
    aspect: str
    grade: str
    found: str
    wanted: str


def _checks(result: ValidationResult) -> list[_Check]:
    """Grade each aspect that the record can show."""
    energy, error = result.statistics.loc["energy_deviation", MODEL], _error_ratio(result)
    checks = [
        _check("energy", abs(energy), words.percent(energy, signed=True), "within {:.0%}"),
        _check("error", error, f"{error:.2f} × the IEC curve's", "up to {:g} ×"),
    ]
    if result.within_periods is not None:
        checks.append(_ratio_check("spread within periods", result.within_periods["ratio"]))
    if not result.is_averaged:
        checks.append(_ratio_check("usual ramps", _short(result, "increment_rms", MODEL)))
        if result.paths[MEASURED][0].count() >= _tuning.FEWEST_INCREMENTS:
            both = pd.concat([_short(result, f"ramp_{way}", MODEL) for way in ("up", "down")])
            checks.append(_ratio_check("extreme ramps", both))
        if REBUILT in result.paths:
            rebuilt = _short(result, "increment_rms", REBUILT)
            checks.append(_ratio_check("ramps from ten-minute wind", rebuilt))
        covers = f"covers {words.percent(result.coverage, 0)}"
        checks.append(_check("90 % band", abs(result.coverage - 0.9), covers, "90 ± {:.0%}"))
    return [check for check in checks if check]


def _check(aspect: str, off: float, found: str, wanted: str) -> _Check | None:
    """``wanted`` has a place for the limit of a good grade."""
    good, fair = _tuning.GRADES[aspect]
    grade = "good" if off <= good else "fair" if off <= fair else "poor"
    wanted = wanted.format(good).replace("%", " %")
    return None if math.isnan(off) else _Check(aspect, grade, found, wanted)


def _ratio_check(aspect: str, ratios: pd.Series) -> _Check | None:
    """By how many times the worst ratio is off, either way."""
    factor = math.inf if ratios.min() <= 0 else max(ratios.max(), 1 / ratios.min())
    return _check(aspect, factor, _range(ratios), "within a factor {:g}")


def _verdict(result: ValidationResult) -> Verdict:
    checks, table = _checks(result), result.statistics
    seen = result.share_seen > _tuning.MOST_SEEN
    poor, fair = ([c.aspect for c in checks if c.grade == grade] for grade in ("poor", "fair"))
    what = "energy and averages" if result.is_averaged else "energy and ramps"
    tone: Tone = "bad" if poor else "fair" if fair or seen else "good"
    if math.isnan(table.loc["energy_deviation", MODEL]):
        tone, headline = "unknown", "The record has no energy to judge the model by"
    elif poor:
        headline = f"The model does not match this record. Poor: {words.listed(poor)}"
    elif fair:
        headline = f"The model comes close to this record. Only fair: {words.listed(fair)}"
    else:
        headline = f"The model matches the {what} of this record"
    headline += ". It has seen this data in fitting." if seen else "."
    energy, plain = (table.loc["energy_deviation", name] for name in (MODEL, CURVE))
    points = [
        f"It gives {_more_or_less(energy)} energy than was measured, and the IEC curve "
        f"{_more_or_less(plain)}.",
        f"Its expected power is off by {words.number(result.rmse[MODEL])} kW (root mean square), "
        f"and the IEC curve's by {words.number(result.rmse[CURVE])} kW.",
    ]
    numbers = [
        (words.percent(energy, signed=True), "energy, against the measured"),
        (f"{_error_ratio(result):.2f} ×", "the error of the IEC curve"),
    ]
    if result.within_periods is not None:
        within = _range(result.within_periods["ratio"])
        points.append(f"Its standard deviation within a period is {within}, depending on the load.")
    if result.is_averaged:
        points.append("These rows are averages, so they cannot show whether fast ramps are right.")
    else:
        ours, theirs = (_short(result, "increment_rms", name) for name in (MODEL, CURVE))
        points.append(
            f"Its usual ramps within {words.duration(ours.index[-1])} or less are {_range(ours)}, "
            f"and the IEC curve's {_range(theirs)}."
        )
        first = words.duration(ours.index[0])
        numbers.append((f"{ours.iloc[0]:.2f} ×", f"the measured ramps in {first}"))
    if not math.isnan(result.coverage):
        numbers.append((words.percent(result.coverage, 0), "of the power in its 90 % band"))
    return Verdict(tone, headline, [*points, result.independence], numbers)


def _checks_table(result: ValidationResult) -> Table:
    """The grades behind the verdict."""
    rows = [[c.aspect.capitalize(), c.grade.capitalize(), *c[2:]] for c in _checks(result)]
    note = "The limits are rules of thumb of this package, and no standard."
    return Table("Checks", ["Aspect", "Grade", "Found", "Good is"], rows, note, n_text=4)


def _tables(result: ValidationResult) -> list[Table]:
    """The grades, and each statistic for each signal."""
    table, names = result.statistics, list(result.statistics.columns)
    header = ["", *(name.capitalize() if name == MEASURED else name for name in names)]

    def row(label: str, statistic: str) -> list[str]:
        return [label, *map(words.number, table.loc[statistic])]

    def by_lag(statistic: str, label: str = "") -> list[list[str]]:
        return [
            row(f"{label}{words.duration(lag)}", f"{statistic}_{lag:g}s") for lag in result.lags
        ]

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
    note = (
        "Means over the periods, by the load that the IEC curve expects. For a sum of turbines, "
        "the logged one rests on an assumed correlation between them."
    )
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


def _more_or_less(share: float) -> str:
    size = words.percent(abs(share), 1 if abs(share) >= 0.001 else 2)
    return f"{size} {'less' if share < 0 else 'more'}"
