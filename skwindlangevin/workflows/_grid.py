"""The grid study: from power, or from a model and its input, to storage and reserve."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .. import grid
from .._core import words
from .._core.durations import as_seconds
from .._core.errors import distinct_messages, record_warnings, warn
from .._core.noise import RandomState
from .._core.parameters import check_choice, check_count, check_positive, check_share
from .._core.paths import NO_TICK
from .._core.time_axis import COARSE_STEP
from ..exceptions import AssumptionWarning, DataError, DataWarning, ParameterError
from ..grid._blocks import Power, read_power
from ..grid._limit import limit_pair, read_limit
from ..power import (
    IECPowerCurve,
    KramersMoyalEstimator,
    MemoryLangevinModel,
    ParametricLangevinModel,
)
from ..report._grid import Dynamics, GridStudy
from ..report._quality import Facts
from ..synthesis import PlannedFarm, PowerDownscaler, sample_chunks
from ..synthesis._other_models import model_steps
from ._power_files import are_files, farm_power, read_power_files
from ._provenance import record_of
from ._reading import as_paths, short_name
from ._records import source_of
from ._validation import model_facts
from ._writing import ready_to_draw

#: Turbines above which a farm is nearer to the 48 than to the 12 of the storage benchmark.
_LARGE_FARM = 24


def study_grid(
    data: Any,
    ramp_limit: Any,
    *,
    model: Any = None,
    window: Any = "1min",
    compliance: float = 1.0,
    efficiency: float = 1.0,
    curtail: bool = False,
    probability: float = 0.01,
    period: Any = "15min",
    rated_power: float | None = None,
    n_samples: int = 10,
    random_state: RandomState = 0,
    learned_turbulence: bool = False,
    n_jobs: int | None = None,
    progress: Callable[[int, int], Any] | None = None,
    **options: Any,
) -> GridStudy:
    """Ramp compliance, storage and reserve in one report, as the command ``grid`` makes it.

    Parameters
    ----------
    data : path, Series, DataFrame or iterable of chunks
        Power in kW: files for ``read_scada`` or from :func:`write_power`, per-turbine rows, or
        whatever ``grid.ramp_compliance`` takes. Stops count as ramps. With a ``model`` it is the
        table to run that under: wind, or averaged power for a ``PowerDownscaler``.
    ramp_limit : float, str or pair
        In kW per ``window``, or as text such as ``"10%"`` of the rated power. A pair is
        ``(up, down)``, where ``None`` leaves one free.
    model : estimator, default=None
        A fitted model to draw the power from; see :func:`read_plant`.
    window, compliance, efficiency, curtail
        As for ``grid.size_storage``.
    probability, period
        As for ``grid.reserve``.
    rated_power : float, default=None
        In kW, for a limit in per cent. By default the model's.
    n_samples, random_state, learned_turbulence, n_jobs, progress
        With a ``model``, as for :func:`write_power`. The paths are drawn once.
    **options
        For files of power, the keyword arguments of ``read_scada`` and ``aggregate_farm``.

    Returns
    -------
    GridStudy
        It prints as its answer. A notebook shows it as the report, which ``to_html`` writes.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> study = sw.workflows.study_grid(farm["power"], "5%", rated_power=24_000, compliance=0.999)
    >>> study.ramps.limit_up, study.storage.share_over <= 0.001, study.dynamics
    (1200.0, True, 'given')
    """
    # Mistakes are refused before the power is read or drawn, which may take minutes.
    last = None if model is None else model_steps(model)[-1]
    is_estimate = rated_power is None and getattr(last, "rated_power", 0) is None
    if rated_power is None:
        rated_power = getattr(last, "rated_power_", None)
    limit = checked_limit(
        ramp_limit, rated_power=rated_power, window=window, compliance=compliance,
        efficiency=efficiency, curtail=curtail, probability=probability, period=period,
    )  # fmt: skip
    _check_input(data, model, options)
    with record_warnings() as warnings:
        if is_estimate and _in_per_cent(ramp_limit):
            cause = f"The limit is in per cent of {rated_power:,.0f} kW, which the model estimated."
            remedy = "Give the nameplate's as <parameter>."
            warn(AssumptionWarning(cause, remedy, parameter="rated_power"))
        if model is None and are_files(data):
            name, power = short_name(as_paths(data)), read_power_files(data, **options)
        elif model is None:
            name, power = source_of(data, "A table"), farm_power(data)
        else:
            check_count("n_samples", n_samples)
            name = source_of(data, "A table")
            drawer, rows, n_rows = ready_to_draw(model, data, learned_turbulence)
            chunks = sample_chunks(
                drawer, rows, n_samples, random_state=random_state, n_jobs=n_jobs
            )
            power = _reporting(chunks, n_rows, progress)
        source = read_power(power, None)
        read_limit(limit, window, source.step)
        source = source.kept()
        ramps = grid.ramp_compliance(source, limit, window=window)
        storage = grid.size_storage(
            source, limit, compliance=compliance, window=window, efficiency=efficiency,
            curtail=curtail,
        )  # fmt: skip
        reserve = _reserve_if_possible(source, probability, period)
    bias = "" if model is None else _known_bias(last, rows, ramps.window)
    span = _span(source)
    facts = {"Power": _power_facts(name, span, source, ramps, model is not None, random_state)}
    if model is not None:
        facts["Model"] = model_facts(model, record_of(model))
    facts["Storage"] = [
        ("Round trip", words.percent(efficiency, 0)),
        ("Rises", "Curtailed" if curtail else "Stored"),
    ]
    return GridStudy(
        ramps, storage, reserve, _dynamics(model), efficiency, curtail, facts, bias,
        subtitle=f"{name}, {span}", warnings=distinct_messages(warnings),
    )  # fmt: skip


def checked_limit(
    ramp_limit: Any,
    *,
    rated_power: float | None,
    window: Any,
    compliance: float,
    efficiency: float,
    curtail: bool,
    probability: float,
    period: Any,
) -> tuple[float, float]:
    """The greatest rise and fall in kW, once all settings of a study are checked."""
    check_positive("rated_power", rated_power, optional=True)
    check_share("compliance", compliance, 0.999)
    check_share("efficiency", efficiency, 0.85)
    check_share("probability", probability, 0.01, most=0.5)
    check_choice("curtail", curtail, (False, True))
    as_seconds("window", window)
    as_seconds("period", period)
    return limit_pair(_in_power_units(ramp_limit, rated_power))


def _in_per_cent(ramp_limit: Any) -> bool:
    sides = ramp_limit if isinstance(ramp_limit, tuple | list) else [ramp_limit]
    return any(isinstance(side, str) and "%" in side for side in sides)


def _in_power_units(ramp_limit: Any, rated_power: float | None) -> Any:
    """The same limit or pair, with text such as ``"2400"`` or ``"10%"`` turned into numbers."""
    if isinstance(ramp_limit, tuple | list):
        return tuple(_in_power_units(side, rated_power) for side in ramp_limit)
    if not isinstance(ramp_limit, str):
        return ramp_limit
    text = ramp_limit.strip()
    try:
        value = float(text.removesuffix("%"))
    except ValueError:
        value = np.nan
    if not 0 < value < np.inf:
        raise ParameterError(
            f"A ramp limit cannot be {ramp_limit!r}.",
            "Give kW, as in 2400, or per cent of the rated power, as in 10%. A limit on falls is "
            "positive too.",
            parameter="ramp_limit",
        )
    if not text.endswith("%"):
        return value
    if rated_power is None:
        raise ParameterError(
            f"A limit of {text} needs the rated power, which a record of power does not show.",
            "Give <parameter>, or the limit in kW.",
            parameter="rated_power",
        )
    return value * rated_power / 100


def _check_input(data: Any, model: Any, options: dict[str, Any]) -> None:
    if model is not None and are_files(data):
        raise ParameterError(
            "With a model, data must be a table, not a file.",
            "Read it with read_plant or read_scada.",
        )
    if options and not are_files(data):
        raise ParameterError(
            f"{words.listed(sorted(options))} is no option of study_grid for a table.",
            "Check the spelling. Those of read_scada and aggregate_farm are for files.",
        )


def _reporting(
    chunks: Iterable[pd.DataFrame], n_rows: int, progress: Callable[[int, int], Any] | None
) -> Iterator[pd.DataFrame]:
    n_drawn = 0
    for chunk in chunks:
        n_drawn += len(chunk)
        if progress:
            progress(n_drawn, n_rows)
        yield chunk


def _reserve_if_possible(source: Power, probability: float, period: Any) -> grid.Reserve | None:
    """A record that is too short or too coarse for the schedule still has its storage."""
    try:
        return grid.reserve(source, probability, period=period)
    except (DataError, ParameterError) as error:
        cause = f"No reserve is given. {error._cause}"
        warn(DataWarning(cause, error._remedy, parameter=error.parameter))
        return None


def _dynamics(model: Any) -> Dynamics:
    if model is None:
        return "given"
    last, record = model_steps(model)[-1], record_of(model)
    if isinstance(last, PowerDownscaler | ParametricLangevinModel):
        return last.dynamics_  # type: ignore[return-value]
    if isinstance(last, PlannedFarm | IECPowerCurve) or (record and record["step"] >= COARSE_STEP):
        return "assumed"
    return "learned" if isinstance(last, MemoryLangevinModel | KramersMoyalEstimator) else "unknown"


def _known_bias(last: Any, rows: Any, window: float) -> str:
    """The misses in the manual's results for storage and downscaling that apply to this study."""
    is_large = getattr(last, "n_turbines_", 0) > _LARGE_FARM
    if isinstance(last, PlannedFarm) and is_large:
        return (
            "For a large simulated farm this method gave too small a storage, above all in energy."
        )
    if isinstance(last, PowerDownscaler):
        means_alone = "power_std" not in getattr(rows, "columns", ())
        means_alone = means_alone or rows["power_std"].isna().all()
        if last.dynamics_ == "assumed" and means_alone and last.turbulence_intensity is None:
            return (
                "From means alone, downscaling gave too small a storage in every test, at worst "
                "a tenth. Give the site's turbulence intensity, or logged standard deviations."
            )
        if means_alone:
            return "From means alone, downscaling often gave too small a storage in tests."
        if is_large:
            return "For a large simulated farm, downscaling gave somewhat too large a storage."
    if isinstance(last, ParametricLangevinModel) and last.dynamics_ == "scaled" and window < 60:
        return "Such a model's ramps within less than a minute were too small in tests."
    return ""


def _span(source: Power) -> str:
    first = last = NO_TICK
    for block in source.blocks:
        first, last = block.ticks[0] if first == NO_TICK else first, block.ticks[-1]
    ends = source.labels([first, last])
    if isinstance(ends, pd.DatetimeIndex):
        return words.span(ends)
    return words.duration(ends[1] - ends[0] + source.step)


def _power_facts(
    name: str, span: str, source: Power, ramps: grid.RampCompliance, drawn: bool, seed: Any
) -> Facts:
    judged = f"{words.number(ramps.hours)} hours in {words.count(len(source.columns), 'path')}"
    facts = [
        ("Drawn under" if drawn else "Source", name),
        ("Period", f"{span}, a row every {words.duration(source.step)}"),
        ("Judged", judged),
    ]
    if drawn and isinstance(seed, int | np.integer):
        facts.append(("Seed", str(seed)))
    return facts
