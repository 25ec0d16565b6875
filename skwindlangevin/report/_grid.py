"""GridStudy: the storage that a ramp limit needs, the reserve, and how far to trust them."""

import math
from dataclasses import dataclass

from .._core import words
from .._core.time_axis import HOURS_PER_YEAR
from ..grid import RampCompliance, Reserve, StorageSize
from . import _tuning
from ._facts import DYNAMICS, Dynamics, Facts
from ._page import Chart, Report, Section, Table, Tone, Verdict


@dataclass(frozen=True, eq=False, repr=False)
class GridStudy(Report):
    """What :func:`study_grid` returns. The report takes power to be in kW.

    Attributes
    ----------
    ramps : RampCompliance
        How the power keeps to the limit without storage.
    storage : StorageSize
        The storage that reaches the compliance that was asked for.
    reserve : Reserve or None
        Without storage; ``None`` if the record holds no complete period.
    dynamics : {"given", "learned", "scaled", "assumed", "unknown"}
        Where the fluctuations come from: power that was given, or else the model.
    efficiency, curtail
        As given.
    known_bias : str
        What may bias the sizes, and what to give instead; empty if nothing was assumed.
    facts, warnings, subtitle
        What the report says about the data and the model.
    """

    title = "Grid study"

    ramps: RampCompliance
    storage: StorageSize
    reserve: Reserve | None
    dynamics: Dynamics
    efficiency: float
    curtail: bool
    facts: dict[str, Facts]
    known_bias: str = ""

    @property
    def verdict(self) -> Verdict:
        """The storage that is needed. Its tone is good if none is, and unknown under a day."""
        ramps, size, reserve = self.ramps, self.storage, self.reserve
        when = "at all times" if size.compliance == 1 else f"{_exact(size.compliance)} of the time"
        goal = f"{_limit(ramps)} {when}"
        tone: Tone = "fair"
        if size.power > 0:
            sized = f"{words.power(size.power)} and {words.energy(size.energy)}"
            headline = f"A storage of {sized} keeps {goal}."
        elif ramps.share_over > size.share_over:
            headline = f"Curtailing alone, without storage, keeps {goal}."
        else:
            headline, tone = f"No storage is needed to keep {goal}.", "good"
        numbers = [
            (words.power(size.power), "storage power"),
            (words.energy(size.energy), "storage energy"),
            (_share(ramps.share_over), "of the time over the limit without it"),
        ]
        points = [_without_storage(ramps), *_with_storage(self)]
        if reserve:
            numbers.append((words.power(reserve.up), "upward reserve"))
            points.append(
                f"Against a schedule of means over {words.duration(reserve.period)}, a reserve of "
                f"{words.power(reserve.up)} upward and {words.power(reserve.down)} downward is "
                f"each exceeded {_exact(reserve.probability)} of the time."
            )
        points.append(f"The dynamics were {DYNAMICS[self.dynamics]}. {self.known_bias}".strip())
        points.append(_rarest(self))
        if (hours := ramps.by_path["hours"].max()) < _tuning.SHORT_YEAR * HOURS_PER_YEAR:
            weather = f"The weather of {words.duration(3600 * hours)} stands for the whole year."
            points.append(f"{weather} Other seasons and storms may need more.")
        tone = "unknown" if hours < _tuning.FEWEST_HOURS else tone
        return Verdict(tone, headline, points, numbers, "Answer")

    def _lines(self) -> list[str]:
        sizes = _curve_table(self.storage)
        return [*super()._lines(), *(sizes.lines() if len(sizes.rows) > 1 else [])]

    def _sections(self) -> list[Section]:
        return [
            _storage_section(self),
            _ramp_section(self.ramps),
            *([_reserve_section(self.reserve)] if self.reserve else []),
            Section("What this rests on", facts=dict(self.facts)),
        ]


def _limit(ramps: RampCompliance) -> str:
    window = f"in {words.duration(ramps.window)}"
    if ramps.limit_up == ramps.limit_down:
        return f"ramps within {words.power(ramps.limit_up)} {window}"
    sides = (("rises", ramps.limit_up), ("falls", ramps.limit_down))
    limits = [f"{name} within {words.power(limit)}" for name, limit in sides if limit < math.inf]
    return f"{' and '.join(limits)} {window}"


def _without_storage(ramps: RampCompliance) -> str:
    worst = f"a {'fall' if ramps.worst < 0 else 'rise'} of {words.power(abs(ramps.worst))}"
    if ramps.n_episodes == 0:
        return f"The limit is never exceeded. The ramp nearest to it is {worst}."
    episodes = words.count(ramps.n_episodes, "episode") + " of all paths" * (len(ramps.by_path) > 1)
    time = ramps.worst_time
    when = f"{time:,.0f} s" if isinstance(time, float) else words.stamp(time)
    return (
        f"Without storage the limit is exceeded {_share(ramps.share_over)} of the time, in "
        f"{episodes}. The worst is {worst}, at {when}."
    )


def _with_storage(study: GridStudy) -> list[str]:
    size, points = study.storage, []
    if size.power > 0:
        cycles = f"The storage makes {words.number(size.cycles_per_year, 2)} cycles a year."
        points.append(cycles + " It is taken as lossless." * (study.efficiency == 1))
    if size.share_lost > 0 and (study.efficiency < 1 or study.curtail):
        points.append(f"Keeping the limit costs {_share(size.share_lost)} of the energy.")
    alone = size.by_path.dropna()
    if len(alone) > 1 and alone["power"].max() > 0:
        power, energy = alone["power"], alone["energy"]
        points.append(
            f"Taken singly, the {len(alone)} paths need {words.power(power.min())} to "
            f"{words.power(power.max())}, and {words.energy(energy.min())} to "
            f"{words.energy(energy.max())}."
        )
    return points


def _rarest(study: GridStudy) -> str:
    """How many hours the rarest of the figures rests on."""
    size, reserve, n_paths = study.storage, study.reserve, len(study.storage.by_path)
    name, share, hours = "storage size", 1 - size.compliance, size.hours
    if reserve and reserve.probability < round(share, 12):
        name, share, hours = "reserve", reserve.probability, reserve.hours
    paths = f" ({n_paths} paths under the same weather)" * (n_paths > 1)
    text = f"The rarest figure, the {name}, rests on {words.number(hours)} hours of power{paths}"
    if share > 0:
        return f"{text}, and on their worst {words.number(share * hours, 2)} hours."
    return f"{text}, and on their single worst event. It grows with the record."


def _storage_section(study: GridStudy) -> Section:
    from ..plotting import ComplianceDisplay, DispatchDisplay, StorageDisplay  # Slow to import.

    size, charts = study.storage, []
    if size.curve["share_over"].any():
        caption = "Smaller and larger storages of the same duration."
        charts.append(Chart("Compliance against size", caption, StorageDisplay(size).plot))
    caption = "How often the power rises and falls by more than each amount, without storage."
    charts.append(Chart("Ramps against the limit", caption, ComplianceDisplay(study.ramps).plot))
    if len(size.event):
        caption = "The sized storage, around the moment that would need most energy."
        draw = DispatchDisplay(size.event).plot
        charts.append(Chart("The hardest event", caption, draw, wide=True, height=1.45))
    tables = [_curve_table(size)] if len(size.curve) > 1 else []
    if tables and len(size.by_path.dropna()) > 1:
        quantiles = size.by_path.quantile([0, 0.5, 1]).set_axis(["Least", "Median", "Most"])
        rows = [
            [name, words.power(power), words.energy(energy), _share(over), words.energy(lost)]
            for name, power, energy, over, _, lost in quantiles.itertuples()
        ]
        header = ["Over the paths", "Power", "Energy", "Time over", "Energy lost"]
        note = "Power and energy are what a path needs alone. The rest is with the sized storage."
        tables.append(Table("Spread", header, rows, note))
    text = (
        "The controller knows only the past. It gives or takes just enough to hold the limit, and "
        "otherwise steers its charge back to rest. Energy is usable capacity, without a margin "
        "for ageing or depth of discharge."
    )
    # A warning may change the answer, so it stands near it.
    return Section("Storage", text, notices=study.warnings, charts=charts, tables=tables)


def _curve_table(size: StorageSize) -> Table:
    """Compliance against size."""
    names = {0: "None", size.power: "Sized"}
    rows = [
        [names.get(power, ""), words.power(power), words.energy(energy), _share(over)]
        for power, energy, _, over in size.curve.itertuples(index=False)
    ]
    return Table("Sizes", ["Storage", "Power", "Energy", "Time over the limit"], rows)


def _ramp_section(ramps: RampCompliance) -> Section:
    rows = [["Time over the limit", _share(ramps.share_over_up), _share(ramps.share_over_down)]]
    rows += [
        [f"Largest in {words.duration(lag)}", words.power(up), words.power(down)]
        for lag, up, down in ramps.largest.itertuples()
    ]
    note = "A ramp is the power less that of one window before. None reaches across a gap."
    return Section("Ramps", tables=[Table("Without storage", ["", "Rises", "Falls"], rows, note)])


def _reserve_section(reserve: Reserve) -> Section:
    from ..plotting import ReserveDisplay

    text = (
        f"The schedule is the mean of each {words.duration(reserve.period)}, as if forecast "
        "without error. This is the reserve for fluctuations alone, without storage."
    )
    caption = f"From {words.number(reserve.hours)} hours in complete periods."
    chart = Chart("Reserve against probability", caption, ReserveDisplay(reserve).plot, wide=True)
    return Section("Reserve", text, charts=[chart])


def _share(share: float) -> str:
    """In per cent, with two digits however small it is."""
    return f"{words.number(100 * share, 2)} %"


def _exact(share: float) -> str:
    return f"{100 * share:.10g} %"
