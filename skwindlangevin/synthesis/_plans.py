"""Sampling plans, and those of the power models: under one wind, or each path under its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.ensemble import PathSource
from .._core.errors import warn
from .._core.pipelines import is_generator
from .._core.time_axis import COARSE_STEP, same_step
from .._kernels.aligned import aligned_empty
from ..exceptions import AssumptionWarning, ParameterError
from ..power._base import PowerModel
from ..power._storm import GeneratedStorms
from ..power._wind_input import SharedWindPaths, WindInput, advance_in_tiles, apply_shutdown
from ..wind import _tuning as tuning
from ..wind._expansion import Expansion, given_std

#: Values of generated wind that are held at a time, and values of power at most (16 GB).
_WIND_VALUES, _MAX_VALUES = 1 << 17, 2_000_000_000


@dataclass(frozen=True)
class SamplingPlan:
    """All that ``sample`` and ``sample_chunks`` need to know of a model and its input."""

    #: Begins the paths with these numbers. The source must pickle, to run on a cluster.
    open_paths: Callable[[range], PathSource]
    #: The index of the output, from a first row to the row after the last.
    labels: Callable[[int, int], pd.Index]
    n_rows: int
    #: Output rows for each input row. A source is always asked for whole periods.
    rows_per_period: int = 1
    #: Gets the sources after the last row, to warn of what they have counted.
    finish: Callable[[Sequence[Any]], None] | None = None
    #: Whether sharing the paths out over workers gains anything.
    parallel: bool = True


def plan_of_values(values: Floats, index: pd.Index) -> SamplingPlan:
    """Paths that exist already: a column for each, or one that they share."""
    open_paths = partial(_GivenPaths, values)
    return SamplingPlan(open_paths, lambda a, b: index[a:b], len(index), parallel=False)


class _GivenPaths:
    def __init__(self, values: Floats, paths: range) -> None:
        self._rest = values

    def fill(self, out: Floats) -> None:
        out[...], self._rest = self._rest[: len(out)], self._rest[len(out) :]


def check_size(n_rows: int, n_samples: int, remedy: str) -> None:
    """Refuse to hold more values than a large machine has memory for."""
    if n_rows * n_samples > _MAX_VALUES:
        raise ParameterError(
            f"{n_samples:,} paths of {n_rows:,} rows exceed the limit of {_MAX_VALUES:,} values "
            "held at once.",
            "Lower <parameter>.",
            parameter="n_samples",
            in_python=remedy,
        )


def wind_expansion(step: Any, X: Any, model: Any = None) -> Any:
    """The high-frequency wind that this step makes of ``X`` for a model; ``None`` if none."""
    wind = step._expansion(X) if is_generator(step) else None
    return None if wind is None else _for_model(wind, step, model)


def shared_wind_plan(model: PowerModel, X: Any, seed: int) -> SamplingPlan:
    """All paths under the wind ``X``."""
    record = model._read_ordered_wind(X)
    wind = model._checked_wind_input(record)
    open_paths = partial(SharedWindPaths, model._open_stream, wind, seed, None)
    index = record.axis.labels()
    return SamplingPlan(open_paths, lambda first, stop: index[first:stop], len(index))


def own_wind_plan(steps: Sequence[Any], wind: Any, seed: int) -> SamplingPlan:
    """Each path under its own draw of ``wind``; ``steps`` run from the generator to the model."""
    generator, *between, model = steps
    if between:
        raise ParameterError(
            "Each path gets its own wind only if OUWindGenerator comes directly before the power "
            "model.",
            f"Move {type(between[0]).__name__} ahead of it.",
        )
    _warn_if_step_assumed(generator, model)
    # Generated wind comes without the air's density, and a model that uses it says so.
    model._running_wind(wind.record)

    def warn_untrained(sources: Sequence[_OwnWindPaths]) -> None:
        total = wind.n_rows * sum(source.n_paths for source in sources)
        model._warn_untrained(sum(source.n_untrained for source in sources), total)

    open_paths = partial(_OwnWindPaths, model, wind, model._make_wind_input(wind.record), seed)
    return SamplingPlan(open_paths, wind.labels, wind.n_rows, wind.rows_per_period, warn_untrained)


class _OwnWindPaths:
    """Power paths, each under its own draw of fast wind.

    Where a model runs a fixed number of paths at once, they are drawn in groups of that many, so
    that a group's wind is still in the cache when its power is drawn.
    """

    def __init__(
        self, model: PowerModel, wind: Any, periods: WindInput, seed: int, paths: range
    ) -> None:
        self._model, self._periods = model, periods
        self._span, self._step = wind.rows_per_period, wind.step
        self._width = min(model._own_wind_lanes or len(paths), len(paths))
        self._groups = [
            (
                wind.open(seed, group),
                model._open_stream(seed, group, wind.step, None),
                GeneratedStorms(model._storm_rule, wind.record, self._span, len(group)),
            )
            for group in (paths[at : at + self._width] for at in range(0, len(paths), self._width))
        ]
        self.n_paths, self.n_untrained = len(paths), 0

    def fill(self, out: Floats) -> None:
        span, width = self._span, self._width
        n_rows = max(_WIND_VALUES // (span * width), 1) * span
        scratch = aligned_empty((2, min(n_rows, len(out)) * width))
        for first in range(0, len(out), n_rows):
            rows = out[first : first + n_rows]
            n_periods = len(rows) // span
            periods, self._periods = self._periods[:n_periods], self._periods[n_periods:]
            sector, restart = periods.sector.repeat(span), np.zeros(len(rows), dtype=bool)
            restart[::span] = periods.restart
            for group, (wind, stream, storms) in enumerate(self._groups):
                block = rows[:, group * width : (group + 1) * width]
                speed, power = (values[: block.size].reshape(block.shape) for values in scratch)
                wind.fill(speed)
                self.n_untrained += self._model._count_untrained(speed)
                wind_input = WindInput(speed, sector, restart, self._step, storms.advance(speed))
                if self._model._own_wind_lanes:
                    stream.advance(wind_input, power)
                    block[...] = apply_shutdown(wind_input, power)
                else:
                    advance_in_tiles(stream, wind_input, block)


def _warn_if_step_assumed(generator: Any, model: PowerModel) -> None:
    """A plain array carries no step from one part of a pipeline to the next."""
    assumed = model.dt is None and not hasattr(model, "feature_names_in_")
    if assumed and model.dt_ < COARSE_STEP and not same_step(generator.dt_, model.dt_):
        cause = (
            f"The wind generator has a step of {generator.dt_:g} s, but {type(model).__name__} was "
            f"fitted on a plain array without dt, and took its rows as {model.dt_:g} s apart."
        )
        remedy = "Give <parameter> to both steps and fit again."
        warn(AssumptionWarning(cause, remedy, parameter="dt"))


def _for_model(wind: Expansion, generator: Any, model: Any = None) -> Expansion:
    """The ``wind`` that a generator has made, with a mast's gusts scaled down or warned of.

    A farm's power follows the mean wind over its turbines, in which most gusts cancel. Under the
    standard deviation of one mast, every turbine would get that mast's gusts at the same moment.
    Dynamics that were not learned from fast rows hold only at the turbulence of the fit, so only
    for those is it safe to replace the user's.
    """
    record, periods = wind.record, wind.coefficients.periods
    windy = periods.mean > 0
    if not windy.any():
        return wind
    site, usual = tuning.INTENSITY * periods.mean[windy], periods.usual[windy]
    fitted_on_a_farm = np.median(usual / site) < tuning.ONE_ANEMOMETER
    measured = windy & ~periods.imputed & (periods.usual > 0)
    ratio = np.median(periods.std[measured] / periods.usual[measured]) if measured.any() else 1.0
    assumed = getattr(model, "dynamics_", "learned") != "learned"
    cause = f"This wind is {ratio:.1f} times as gusty as the wind in fitting"
    if ratio > tuning.GUSTIER and (fitted_on_a_farm or generator.turbulence_["count"].any()):
        if assumed and fitted_on_a_farm and measured.sum() * record.axis.step >= tuning.CLIMATE:
            cause += (
                ", which was the smooth mean over a farm. It is taken for a mast's, and its "
                "standard deviation is divided by that factor."
            )
            remedy = (
                "If the farm's own mean wind is this gusty, fit on a record that is too. To size a "
                "storage, prefer to downscale the farm's own power."
            )
            warn(AssumptionWarning(cause, remedy))
            columns = record.columns | {"wind_speed_std": given_std(record) / ratio}
            return generator._expand(replace(record, columns=columns), quiet=True)
        cause += ", so the ramps come out larger."
        case = "If it is from one mast and the model is of a whole farm, whose wind is smoother,"
        python = f"{case} drop the columns 'wind_speed_std' and 'turbulence_intensity'."
        remedy = f"{case} give <parameter>."
        warn(AssumptionWarning(cause, remedy, parameter="learned_turbulence", in_python=python))
    elif assumed and np.median(periods.std[windy] / site) >= tuning.ONE_ANEMOMETER:
        smallest, largest = tuning.ONE_TURBINE
        if not smallest <= model.rated_power_ <= largest:
            _warn_of_common_gusts()
    return wind


def _warn_of_common_gusts() -> None:
    warn(
        AssumptionWarning(
            "This wind is as gusty as that at one anemometer, and the whole plant follows it. If "
            "the model is of several turbines, its ramps and storage come out far too large.",
            "For a farm, give one turbine's power curve and the number of turbines in place of "
            "the model, fit on each turbine's rows, or downscale the farm's own power.",
            in_python="For a farm, use PlannedFarm with one turbine's curve, give each turbine's "
            "rows to workflows.fit_pipeline, or use PowerDownscaler on the farm's own power.",
        )
    )
