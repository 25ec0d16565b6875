"""An assessment as the labelled tables that users get."""

import numpy as np
import pandas as pd

from ..._core.periods import group_starts
from ...farm import _thresholds as thresholds
from ...farm._losses import account
from ...farm._outages import CAUSES, HELD, IDLE, MISSING, RUNNING, Episode
from .. import _tuning as tuning
from ._assessment import Assessment
from ._scatter import score_at

#: The column of the summary that each cause's energy goes to. The first three are lost.
ENERGIES = {
    "loss": "energy_lost_running",
    "cap": "energy_lost_capped",
    "stop": "energy_lost_stopped",
    "curtailment": "energy_curtailed",
    "unclear": "energy_unclear",
}
_STATES = {MISSING: "no data", RUNNING: "running", IDLE: "idle"} | CAUSES


def energy_of(assessment: Assessment, episode: Episode, before: int | None = None) -> float:
    """An episode's shortfall in power units times hours, or that ``before`` a period's place."""
    lost = episode.lost if before is None else episode.lost[: max(before - episode.first, 0)]
    return float(lost.sum()) * assessment.periods.step / thresholds.HOUR


def in_order(assessment: Assessment) -> list[Episode]:
    """The episodes as the findings list them."""
    return sorted(assessment.episodes, key=lambda e: (e.first, e.turbine, e.cause))


def findings_table(assessment: Assessment) -> pd.DataFrame:
    """A row for each episode, in order of time."""
    periods, episodes = assessment.periods, in_order(assessment)

    def column(name: str, dtype: type) -> np.ndarray:
        return np.array([getattr(episode, name) for episode in episodes], dtype=dtype)

    causes = column("cause", object)
    energy = np.array([energy_of(assessment, episode) for episode in episodes], dtype=float)
    return pd.DataFrame(
        {
            "turbine": np.array(periods.names, dtype=object)[column("turbine", int)],
            "start": periods.stamps(periods.numbers[column("first", int)]),
            "end": periods.stamps(periods.numbers[column("stop", int) - 1] + 1),
            "cause": causes,
            "deficit": column("deficit", float),
            "energy_lost": np.where(causes == "unclear", np.nan, energy),
            "p_value": column("p_value", float),
            "size": column("size", float),
            "possible_icing": column("icing", bool),
            "ongoing": column("ongoing", bool),
        }
    )


def summary_table(assessment: Assessment) -> pd.DataFrame:
    """A row for each turbine, in order of name."""
    periods, states = assessment.periods, assessment.states
    deficit, std = np.array([running.estimate for running in assessment.deficits]).T
    books = account(periods, assessment.expected, assessment.episodes)
    energies = {name: books[cause] for cause, name in ENERGIES.items()}
    causes = [running.cause for running in assessment.deficits]
    for episode in assessment.episodes:
        if episode.cause == "anemometer" and causes[episode.turbine] == "normal":
            causes[episode.turbine] = "anemometer"
    n_periods = periods.numbers[-1] - periods.numbers[0] + 1
    coverage = np.sum(states != MISSING, axis=1) / n_periods
    half_width = score_at(0.025) * std
    table = pd.DataFrame(
        {
            "deficit": deficit,
            "deficit_low": deficit - half_width,
            "deficit_high": np.minimum(deficit + half_width, 1),
            "p_value": [running.p_value for running in assessment.deficits],
            "cause": np.where(coverage > 0, np.array(causes, dtype=object), "no data"),
            "energy_lost": sum(list(energies.values())[:3]),
            **energies,
            "energy": books["produced"],
            "coverage": coverage,
        },
        index=pd.Index(periods.names, name="turbine"),
    )
    # No data is no proof that nothing was lost.
    table.loc[coverage == 0, ["energy_lost", *energies, "energy"]] = np.nan
    table = table.reindex(pd.Index(sorted([*periods.names, *assessment.unknown]), name="turbine"))
    table.loc[assessment.unknown, "cause"] = "no reference"
    return table


def daily_table(assessment: Assessment) -> pd.DataFrame:
    """The deficit of each calendar day, with stops and caps but without curtailment."""
    periods, top = assessment.periods, assessment.top
    dates = periods.stamps(periods.numbers).tz_localize(None).normalize()
    starts = group_starts(dates.asi8)
    counted = ~np.isin(assessment.states, (MISSING, HELD))
    counted &= assessment.expected > thresholds.PRODUCING * top
    # A turbine that stands in a storm does what it should.
    counted &= (assessment.states != IDLE) | (assessment.expected < 0.5 * top)
    expected, power = (
        np.add.reduceat(np.where(counted, values, 0), starts, axis=1, dtype=float)
        for values in (assessment.expected, np.maximum(periods["power"], 0))
    )
    enough = expected * periods.step / thresholds.HOUR >= tuning.LEAST_ENERGY / 4 * top
    deficits = 1 - power / np.where(enough, expected, np.nan)
    table = pd.DataFrame(deficits.T, dates[starts], pd.Index(periods.names, name="turbine"))
    return table.groupby(level=0).mean().asfreq("D").rename_axis("day")


def period_table(assessment: Assessment, turbine: int) -> pd.DataFrame:
    """One turbine's periods: what it gave and should have given, and its sensors and the farm's."""
    periods = assessment.periods
    columns = {
        "state": pd.Series(assessment.states[turbine]).map(_STATES).to_numpy(),
        "power": periods["power"][turbine],
        "expected_power": assessment.expected[turbine],
        "expected_by_curve": assessment.views.by_curve[turbine],
        "expected_by_power": assessment.views.by_power[turbine],
    }
    for signal in ("wind_speed", "wind_direction", "air_temperature"):
        if signal in periods.signals:
            columns[signal] = periods[signal][turbine]
            columns[f"farm_{signal}"] = assessment.farm[signal]
    return pd.DataFrame(columns, index=periods.stamps(periods.numbers).rename("time"))
