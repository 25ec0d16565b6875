"""The grid study: from power, or from a model and its input, to storage and reserve."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .. import grid
from .._core import words
from .._core.errors import distinct_messages, record_warnings, warn
from .._core.noise import RandomState
from .._core.parameters import as_seconds, check_choice, check_count, check_positive, check_share
from .._core.paths import NO_TICK
from .._core.pipelines import steps_of
from .._core.quantities import TURBULENCE_COLUMNS
from ..exceptions import AssumptionWarning, DataError, DataWarning, ParameterError
from ..grid._blocks import Power, read_limit, read_power
from ..report._facts import Dynamics
from ..report._grid import GridStudy
from ..synthesis import PlannedFarm, PowerDownscaler, sample_chunks
from ..wind._tuning import INTENSITY
from ._door import are_files, open_files
from ._models import dynamics_of, model_facts, ready_to_draw
from ._records import farm_power, source_of
from ._writing import counted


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
    last = None if model is None else steps_of(model)[-1]
    rating = getattr(last, "rated_power_", None) if rated_power is None else rated_power
    # Mistakes are refused before the power is read or drawn, which may take minutes.
    check_positive("rated_power", rated_power, optional=True)
    check_share("compliance", compliance, 0.999)
    check_share("efficiency", efficiency, 0.85)
    check_share("probability", probability, 0.01, most=0.5)
    check_choice("curtail", curtail, (False, True))
    as_seconds("window", window)
    as_seconds("period", period)
    limit = _in_power_units(ramp_limit, rating)
    with record_warnings() as warnings:
        is_estimate = rated_power is None and getattr(last, "rated_power", 0) is None
        if is_estimate and "%" in str(ramp_limit):
            cause = f"The limit is in per cent of {rating:,.0f} kW, which the model estimated."
            remedy = "Give the nameplate's as <parameter>."
            warn(AssumptionWarning(cause, remedy, parameter="rated_power"))
        name, power = _open(data, model, options)
        if model is not None:
            check_count("n_samples", n_samples)
            drawer, rows, n_rows = ready_to_draw(model, data, learned_turbulence)
            chunks = sample_chunks(
                drawer, rows, n_samples, random_state=random_state, n_jobs=n_jobs
            )
            power = counted(chunks, n_rows, progress)
        source = read_power(power, None)
        read_limit(limit, window, source.step)  # Refused at the first chunk, not the last.
        source = source.kept()
        ramps = grid.ramp_compliance(source, limit, window=window)
        storage = grid.size_storage(
            source, limit, compliance=compliance, window=window, efficiency=efficiency,
            curtail=curtail,
        )  # fmt: skip
        reserve = _reserve_if_possible(source, probability, period)
    span, paths = _span(source), words.count(len(source.columns), "path")
    facts = {
        "Power": [
            ("Source" if model is None else "Drawn under", name),
            ("Period", f"{span}, a row every {words.duration(source.step)}"),
            ("Judged", f"{words.number(ramps.hours)} hours in {paths}"),
        ],
        "Storage": [
            ("Round trip", words.percent(efficiency, 0)),
            ("Rises", "Curtailed" if curtail else "Stored"),
        ],
    }
    dynamics: Dynamics = "given"
    bias = ""
    if model is not None:
        dynamics, facts["Model"] = dynamics_of(model), model_facts(model)
        bias = _known_bias(last, dynamics, rows)
        if isinstance(random_state, int | np.integer):
            facts["Power"].append(("Seed", str(random_state)))
    return GridStudy(
        ramps, storage, reserve, dynamics, efficiency, curtail, facts, bias,
        subtitle=f"{name}, {span}", warnings=distinct_messages(warnings),
    )  # fmt: skip


def _open(data: Any, model: Any, options: dict[str, Any]) -> tuple[str, Any]:
    """The name of the data, and the farm's power unless that is to be drawn from a model."""
    if are_files(data):
        if model is not None:
            cause = "With a model, data must be a table, not a file."
            raise ParameterError(cause, "Read it with read_plant or read_scada.")
        files = open_files(data, **options)
        return files.source, files.power()
    if options:
        cause = f"{words.listed(sorted(options))} is no option of study_grid for a table."
        raise ParameterError(cause, "Check the spelling, or give files.")
    is_export = isinstance(data, pd.DataFrame) and ("turbine" in data or "wind_speed" in data)
    return source_of(data, "A table"), farm_power(data) if is_export and model is None else data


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
        cause = f"A ramp limit cannot be {ramp_limit!r}."
        remedy = "Give positive kW, as in 2400, or per cent of the rated power, as in 10%."
        raise ParameterError(cause, remedy, parameter="ramp_limit")
    if not text.endswith("%"):
        return value
    if rated_power is None:
        cause = f"A limit of {text} needs the rated power, which a record of power does not show."
        raise ParameterError(cause, "Give <parameter>, or a limit in kW.", parameter="rated_power")
    return value * rated_power / 100


def _reserve_if_possible(source: Power, probability: float, period: Any) -> grid.Reserve | None:
    """A record that is too short or too coarse for the schedule still has its storage."""
    try:
        return grid.reserve(source, probability, period=period)
    except (DataError, ParameterError) as error:
        cause = f"No reserve is given. {error._cause}"
        warn(DataWarning(cause, error._remedy, parameter=error.parameter))
        return None


def _known_bias(last: Any, dynamics: Dynamics, rows: pd.DataFrame) -> str:
    """What was assumed, and what to give instead."""
    advice = []
    if dynamics in ("assumed", "scaled"):
        advice.append("Take the sizes as a first estimate, or fit on power at 1 to 10 s.")
    if isinstance(last, PowerDownscaler) and rows.filter(["power_std"]).isna().all(axis=None):
        lacks_site = dynamics == "assumed" and last.turbulence_intensity is None
        advice.append(
            "Means alone do not show how gusty each period was: give logged standard deviations"
            + (", or the site's turbulence intensity." if lacks_site else ".")
        )
    if isinstance(last, PlannedFarm) and last.turbulence_intensity is None:
        columns = {*rows, *getattr(last, "feature_names_in_", ())}
        if columns.isdisjoint(TURBULENCE_COLUMNS):
            advice.append(
                f"A calm site is assumed, with an intensity of {INTENSITY:g}, and a gustier one "
                "needs more: give the site's turbulence intensity."
            )
    manual = "The manual's results on storage say how near such sizes came to the true ones."
    return " ".join([*advice, manual]) if advice else ""


def _span(source: Power) -> str:
    first = last = NO_TICK
    for block in source.blocks:
        first, last = block.ticks[0] if first == NO_TICK else first, block.ticks[-1]
    ends = source.labels([first, last])
    if isinstance(ends, pd.DatetimeIndex):
        return words.span(ends)
    return words.duration(ends[1] - ends[0] + source.step)
