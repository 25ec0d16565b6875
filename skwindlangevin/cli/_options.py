"""Groups of options. A command takes a group by naming it as the type of an argument."""

# ruff: noqa: RUF009 (``_option`` and ``_switch`` return dataclass fields)

import functools
import inspect
import logging
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

import skwindlangevin as sw

from .._core.defaults import WIND_BIN, WIND_CORRELATION
from ._terminal import UsageError

Texts = list[str] | None
SEED = Option(metavar="N", min=0, max=2**32 - 1, help="The same seed gives the same result.")


def out_option(text: str, metavar: str = "FILE") -> Any:
    """The option ``-o``."""
    return Option("--output", "-o", metavar=metavar, help=text)


def _option(metavar: str | None, text: str, *flags: str, default: Any = None, **more: Any) -> Any:
    option = Option(*flags, metavar=metavar, help=text, **more)
    return field(default=default, metadata={"option": option})


def _switch(flag: str, text: str) -> Any:
    """A pair such as ``--on/--off`` is ``None`` unless one is given."""
    return _option(None, text, flag, default=None if "/" in flag else False)


def _positive(metavar: str, text: str) -> Any:
    def check(value: float | None) -> float | None:
        if value is not None and not 0 < value < float("inf"):
            raise BadParameter("It must be a number above zero.")
        return value

    return _option(metavar, text, callback=check)


@dataclass(frozen=True)
class Reading:
    """How to read the files, and combine their turbines."""

    column: Texts = _option("ROLE=NAME", "Name a column, as in power='P avg'. Repeatable.")
    unit: Texts = _option("ROLE=UNIT", "Give a column's unit, as in power=MW. Repeatable.")
    height: float | None = _positive("METRES", "The height of the wind.  [default: the highest]")
    timezone: str | None = _option("ZONE", "Zone of stamps that name none, as Europe/Paris.")
    day_first: bool | None = _switch("--day-first/--month-first", "Settle dates like 01/02/2024.")
    period_end: bool | None = _switch("--period-end/--period-start", "What a time stamp marks.")
    dt: float | None = _positive("SECONDS", "The step of a file without time stamps.")
    decimal: str | None = _option("MARK", "The decimal mark, if the numbers do not show it.")
    encoding: str | None = _option("NAME", "The code page of a text file, as cp1252.")
    keep_frozen: bool = _switch("--keep-frozen", "Keep the values of a sensor that is stuck.")
    turbine: Texts = _option("NAME", "Use only this turbine. Repeatable.")
    wind_correlation: float = _option(
        "0..1", "Assumed correlation of the turbines' gusts.", default=WIND_CORRELATION
    )

    def keywords(self) -> dict[str, Any]:
        """The arguments of ``read_scada`` and ``aggregate_farm``."""
        columns: dict[str, Any] = {}
        for role, name in _pairs("--column", self.column):
            # A second time column is the time of day, after the date.
            twice = role == "time" and columns.get(role)
            columns[role] = [columns[role], name] if twice else name or None
        return _values(self, "timezone dt decimal encoding height wind_correlation") | {
            "columns": columns or None,
            "units": dict(_pairs("--unit", self.unit)) or None,
            "dayfirst": self.day_first,
            "stamps": {True: "end", False: "start", None: None}[self.period_end],
            "drop_frozen": not self.keep_frozen,
            "turbines": self.turbine or None,
        }


def _values(group: Any, names: str) -> dict[str, Any]:
    return {name: getattr(group, name) for name in names.split()}


def _pairs(option: str, values: Texts) -> Iterator[tuple[str, str]]:
    for text in values or []:
        role, equals, value = text.partition("=")
        if not equals:
            raise UsageError(f"{option} {text!r} names no role. Write it as {option} power=...")
        yield role.strip(), value


@dataclass(frozen=True)
class Cleaning(Reading):
    """The same, and how to tell abnormal operation."""

    normal_status: Texts = _option("VALUE", "A status that means normal operation. Repeatable.")
    stops: str | None = _option("FILE", "A list of stops, or a log of statuses, to leave out.")

    def keywords(self) -> dict[str, Any]:
        abnormal = {"normal_status": self.normal_status or None, "stops": self.stops}
        return super().keywords() | abnormal


@dataclass(frozen=True)
class Workers:
    """Where the work runs."""

    jobs: int | None = _option("N", "Cores to use; -1 for all.", "--jobs", "-j", min=-1, max=1024)
    scheduler: str | None = _option("ADDRESS", "Run on the Dask cluster at this address.")

    @contextmanager
    def started(self) -> Iterator[int | None]:
        """Connect to the cluster, if there is one, and give ``n_jobs``."""
        if self.jobs == 0:
            raise UsageError("--jobs cannot be 0. Give a number of cores, or -1 for all.")
        if self.scheduler is None:
            yield self.jobs
            return
        # Dask logs a traceback for what the command reports in a line.
        logging.disable(logging.ERROR)
        try:
            with sw.use_cluster(self.scheduler):
                yield -1
        finally:
            logging.disable(logging.NOTSET)


@dataclass(frozen=True)
class Parts:
    """Whether the data is one plant or many."""

    per_turbine: bool = _switch("--per-turbine", "Treat each turbine by itself.")
    per_farm: bool = _switch("--per-farm", "Treat each file or subfolder of a folder as one farm.")

    def __post_init__(self) -> None:
        if self.per_turbine and self.per_farm:
            raise UsageError("--per-turbine and --per-farm exclude each other. Give one.")

    @property
    def noun(self) -> str | None:
        """What a part is called; ``None`` for one plant."""
        return "turbine" if self.per_turbine else "farm" if self.per_farm else None


class Kind(StrEnum):
    """The name of each power model's class on the command line."""

    MemoryLangevinModel = "memory"
    ParametricLangevinModel = "parametric"
    KramersMoyalEstimator = "kramers-moyal"
    IECPowerCurve = "iec"


@dataclass(frozen=True)
class Recipe:
    """The model to fit, and how."""

    model: Kind | None = _option(
        "NAME",
        f"{', '.join(Kind)}.  [default: memory; parametric for ten-minute data]",
        case_sensitive=False,
    )
    two_parameter: bool = _switch("--two-parameter", "Parametric, with two constants for all bins.")
    match_stationary: bool = _switch("--match-stationary", "Parametric, with each bin's scatter.")
    rated_power: float | None = _positive("KW", "Rated power.  [default: estimated]")
    cut_out: float | None = _positive("M/S", "Ten-minute mean wind above which the plant stops.")
    restart_speed: float | None = _positive(
        "M/S", "Restart below this.  [default: 90 % of cut-out]"
    )
    storm_ramp_time: float | None = _positive("SECONDS", "Time to stop or restart.  [default: 300]")
    wind_bin: float | None = _positive("M/S", f"Width of the wind bins.  [default: {WIND_BIN}]")
    search: bool = _switch("--search", "Choose the bin sizes by cross-validation.")
    chunk_rows: int | None = _option("N", "Rows held at a time.  [default: by memory]", min=10_000)

    def __post_init__(self) -> None:
        if (self.two_parameter or self.match_stationary) and self.model not in (None, "parametric"):
            raise UsageError("--two-parameter and --match-stationary need --model parametric.")
        if self.search and self.wind_bin:
            raise UsageError("--search chooses the wind bin. Leave out it or --wind-bin.")

    def keywords(self) -> dict[str, Any]:
        """The arguments of ``fit_pipeline``."""
        names = "rated_power wind_bin match_stationary cut_out restart_speed storm_ramp_time"
        params = {name: value for name, value in _values(self, names).items() if value}
        if self.two_parameter:
            params["form"] = "two_parameter"
        kind = Kind("parametric") if self.two_parameter or self.match_stationary else self.model
        return {"model": kind and getattr(sw, kind.name)(), "params": params, "search": self.search}


@dataclass(frozen=True)
class Planning:
    """The farm that a power curve stands for, where one is given in place of a model."""

    n_turbines: int | None = _option("N", "With a curve: turbines on a grid.", "--turbines", min=1)
    spacing: float | None = _positive("METRES", "Between them.  [default: by the rotor's size]")
    layout: str | None = _option("FILE", "Or their positions: east and north in metres.")
    rotor_diameter: float | None = _positive("METRES", "[default: from the curve]")
    hub_height: float | None = _positive("METRES", "[default: the height of the wind]")
    shear: float | None = _option("EXPONENT", "Between the heights.  [default: from two heights]")
    wake_loss: str | None = _option("SHARE|FILE", "Of energy, or a table by direction and speed.")
    turbulence_intensity: float | None = _positive("SHARE", "At 15 m/s, where the wind has none.")
    cut_out: float | None = _positive("M/S", "Stop above this wind.  [default: the curve's end]")
    restart_speed: float | None = _positive("M/S", "Start again below this wind.")
    curve_turbulence: float | None = _option("SHARE", "The turbulence that the curve is for.")
    curve_density: float | None = _positive(
        "KG/M3", "That the curve is for.  [default: standard air]"
    )
    curve_column: str | None = _option("NAME", "The heading of the curve, among several.")
    curve_rated_power: float | None = _positive("KW", "Of one turbine, for a curve per unit.")

    def params(self) -> dict[str, Any]:
        """The ``params`` of ``read_plant``."""
        params = asdict(self)
        if text := self.wake_loss:
            with suppress(ValueError):
                params["wake_loss"] = float(text.removesuffix("%")) / (100 if "%" in text else 1)
        return params

    def files(self) -> list[Path]:
        """The layout and the table of wake losses, which are inputs too."""
        named = self.layout, self.params()["wake_loss"]
        return [Path(name) for name in named if isinstance(name, str)]


@dataclass(frozen=True)
class Downscaling:
    """The plant behind a record of power."""

    learn_from: Texts = _option("FILE", "Its power at 1 to 10 s, if there is some. Repeatable.")
    n_turbines: int | None = _option("N", "[default: counted, or assumed]", "--turbines", min=1)
    rated_power: float | None = _positive("KW", "Rated power.  [default: estimated]")
    turbulence_intensity: float | None = _positive("SHARE", "The site's, for means alone.")
    step: float | None = _positive("SECONDS", "Of the output.  [default: 1, or as learned]")

    def params(self) -> dict[str, Any]:
        """The ``params`` of ``read_history``."""
        return _values(self, "n_turbines rated_power turbulence_intensity") | {"dt": self.step}


@dataclass(frozen=True)
class Drawing:
    """The paths to draw."""

    paths: int = _option("N", "Number of power paths.", default=1, min=1, max=10_000)
    seed: int | None = field(default=None, metadata={"option": SEED})
    learned_turbulence: bool = _switch("--learned-turbulence", "Ignore the file's turbulence.")

    def keywords(self) -> dict[str, Any]:
        """The arguments of ``write_power`` and ``study_grid``. Without a seed, one is drawn."""
        return {
            "n_samples": self.paths,
            "random_state": secrets.randbelow(2**32) if self.seed is None else self.seed,
            "learned_turbulence": self.learned_turbulence,
        }


@dataclass(frozen=True)
class Studying(Drawing):
    """The paths that a grid study draws from a model."""

    paths: int = _option("N", "With a model: paths to draw.", default=10, min=1, max=10_000)
    seed: int = field(default=0, metadata={"option": SEED})


@dataclass(frozen=True)
class GridRules:
    """What the grid asks for, and the storage that is to meet it."""

    ramp_limit: str | None = _option("KW|N%", "The most that power may change within the window.")
    ramp_up: str | None = _option("KW|N%", "The same for rises alone.")
    ramp_down: str | None = _option("KW|N%", "The same for falls alone.")
    window: str = _option("TIME", "The time over which a ramp is taken.", default="1min")
    rated_power: float | None = _positive("KW", "For a limit in per cent.  [default: the model's]")
    compliance: float = _option("SHARE", "Of the time within the limit, as 0.999.", default=1.0)
    efficiency: float = _option("SHARE", "Of the storage's round trip.", default=1.0)
    curtail: bool = _switch("--curtail", "Curtail rises instead of storing them.")
    schedule: str = _option("TIME", "The period of the reserve's schedule.", default="15min")
    probability: float = _option("SHARE", "That the reserve is not enough.", default=0.01)

    def keywords(self) -> dict[str, Any]:
        """The arguments of ``study_grid``."""
        up, down = self.ramp_up or self.ramp_limit, self.ramp_down or self.ramp_limit
        if not (up or down):
            raise UsageError("Give the limit, as in --ramp-limit 10% or --ramp-limit 2400 (kW).")
        renamed = {"ramp_limit": up if up == down else (up, down), "period": self.schedule}
        same = _values(self, "window rated_power compliance efficiency curtail probability")
        return same | renamed


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Show typer the fields of each dataclass argument as options, and collect them again."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        parameter = parameter.replace(kind=parameter.KEYWORD_ONLY)
        if not is_dataclass(parameter.annotation):
            flat.append(parameter)
            continue
        groups[parameter.name] = parameter.annotation
        for f in fields(parameter.annotation):
            annotation = Annotated[f.type, f.metadata["option"]]  # type: ignore[name-defined]
            flat.append(parameter.replace(name=f.name, default=f.default, annotation=annotation))

    @functools.wraps(command)
    def run(**values: Any) -> Any:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in fields(group)})
        return command(**values)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
