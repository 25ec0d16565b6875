"""The estimator that ``KramersMoyalEstimator`` and ``ParametricLangevinModel`` have in common."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._core.arrays import Floats, Integers
from ..._core.circular import sector_of
from ..._core.docstrings import with_parameters
from ..._core.errors import warn
from ..._core.parameters import check_count, check_share, must_be
from ..._core.record import Record, read_record
from ..._core.storage import from_plain, to_plain
from ..._core.time_axis import COARSE_STEP
from ..._core.training import check_no_spikes, with_power, with_stamps_of
from ..._kernels import conditional_moments as kernel
from ...exceptions import AssumptionWarning, DataError, ParameterError
from .._base import ROWS, PowerModel, initial_powers, plant_limits
from .._tables import sector_table
from .._training_rows import refuse_averages, running_rows, warn_of_unmarked_rows
from .._wind_input import WindInput, make_wind_input, while_running
from . import _tuning as tuning
from ._conditional_moments import Binning, ConditionalMoments, DataRanges
from ._drift_and_diffusion import LinearDrift
from ._drift_diffusion_table import STORED_AS, DriftDiffusionTable
from ._integration import stationary_weights
from ._lag_selection import select_lag

_MAX_DENSITY_VALUES = 250_000_000


class LangevinModel(PowerModel):
    """A first-order Langevin equation for power, fitted to conditional moments."""

    _has_inertia = True

    wind_bin: float
    power_bin: float
    lag: int | str
    lag_: int | None
    #: Whether the moments are conditioned on power as well as on wind and sector.
    _bins_power: bool

    def _learn_record(self, record: Record, span: int) -> None:
        if span > 1 or record.axis.is_coarse:
            self._learn_averages(record, span)
            return
        wind, ranges = make_wind_input(record, self.n_sectors), DataRanges.of(record)
        width = self.power_bin * self.rated_power_ if self._bins_power else np.inf
        binning = Binning(self.n_sectors, self.wind_bin, width)
        if isinstance(self.lag, str):
            lag, noise = select_lag(wind, record["power"], binning, ranges)
        else:
            lag, noise = int(self.lag), 0.0
        moments = ConditionalMoments(lag, wind.step, noise, binning, ranges)
        self._learn(moments.with_rows(record, wind))

    def _learn_averages(self, record: Record, span: int) -> None:
        refuse_averages(record.axis.step * span)

    def partial_fit(self, X: Any, y: Any) -> Self:
        """Learn from one more chunk of high-frequency data, increments across chunks included.

        The first chunk fixes the step, the bins, ``rated_power_``, ``lag_`` and ``noise_std_``.
        Give ``rated_power`` and ``lag`` to get the same model as from one ``fit``.

        Parameters
        ----------
        X : DataFrame or array
            The next rows of wind. Rows without time stamps continue the last chunk.
        y : Series or array
            Their measured power.

        Returns
        -------
        self
        """
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        if self._ledger is None:
            raise DataError(
                "partial_fit continues only a fit on high-frequency data.",
                "Pass all ten-minute rows to fit.",
            )
        if getattr(X, "shape", ())[:1] == np.shape(y)[:1] == (0,):
            # Grouping a record by day or month gives empty chunks in its gaps.
            return self
        record = read_record(X, dt=self.dt_, optional=("wind_direction", "power_setpoint"))
        self._check_features(record)
        record, span = with_power(X, y, with_stamps_of(y, record, self.dt))
        if span > 1:
            raise DataError("y has fewer rows than X.", "Give power at the step of the wind.")
        rated_power, rule = self.rated_power_, self._storm_rule
        check_no_spikes(record, rated_power)
        record, n_held, stops = running_rows(record, 1, rated_power, rule, self._recent_stops)
        warn_of_unmarked_rows(record["wind_speed"], record["power"], rated_power, self.dt_, rule)
        self._learn(ConditionalMoments.from_state(self._ledger).with_chunk(record))
        self._recent_stops = stops
        self.n_curtailed_rows_ += n_held
        return self

    def drift(
        self, power: ArrayLike, wind_speed: ArrayLike, wind_direction: ArrayLike | None = None
    ) -> Floats:
        """The drift D1 of dP = D1 dt + √(2 D2) dW, in power units per second.

        Parameters
        ----------
        power, wind_speed : array-like
            They broadcast against each other. ``cut_out`` does not apply here.
        wind_direction : array-like, default=None
            Ten-minute mean direction in degrees; ``None`` or NaN for all directions.

        Returns
        -------
        ndarray
            Of the broadcast shape.
        """
        return self._evaluate(self._drift, power, wind_speed, wind_direction)

    def diffusion(
        self, power: ArrayLike, wind_speed: ArrayLike, wind_direction: ArrayLike | None = None
    ) -> Floats:
        """The diffusion D2 of dP = D1 dt + √(2 D2) dW, in squared power units per second.

        D2 is *half* the variance of the increments per second. Arguments are as in ``drift``.
        """
        return self._evaluate(self._diffusion, power, wind_speed, wind_direction)

    def potential(
        self, power: ArrayLike, wind_speed: ArrayLike, wind_direction: ArrayLike | None = None
    ) -> Floats:
        """Minus the integral of the drift over power, zero at its lowest point.

        Arguments are as in ``drift``.
        """
        return self._evaluate(self._potential, power, wind_speed, wind_direction)

    @with_parameters(ROWS)
    def predict_density(self, X: Any, *, initial_power: float | None = None) -> pd.DataFrame:
        """Solve the Fokker-Planck equation under the given wind.

        Parameters
        ----------
        initial_power : float, default=None
            Power in the first row. By default, and after each gap, the density begins in
            equilibrium with the wind.

        Returns
        -------
        DataFrame
            A row per time, NaN where the wind speed is missing. The columns are the centres of
            cells a quarter of ``power_bin`` wide, and the values are mean densities per power
            unit, so that a row's sum times the width is 1.
        """
        record = self._read_wind(X)
        initial = initial_powers(initial_power, 1)
        edges = self._density_edges(initial)
        if record.axis.n_rows * len(edges) > _MAX_DENSITY_VALUES:
            raise DataError(
                f"{record.axis.n_rows:,} rows of {len(edges) - 1:,} densities exceed the limit of "
                f"{_MAX_DENSITY_VALUES:,} values.",
                "Pass fewer rows, or use predict_quantiles.",
            )
        wind = self._checked_wind_input(record)
        below = self._starting_at(initial)._cumulative(wind, edges[1:-1], initial)
        lowest, highest = self._path_limits(initial, 1)[:, 0]
        # These keep the NaN of a gap.
        below[:, edges[1:-1] < lowest] *= 0.0
        below[:, edges[1:-1] > highest] = 1.0 + 0.0 * below[:, :1]
        _shut_down(wind, edges[1:-1], below)
        density = np.diff(below, prepend=0.0, append=1.0)
        np.clip(density, 0.0, None, out=density)
        density /= edges[1] - edges[0]
        return pd.DataFrame(density, record.axis.labels(), _centres(edges), copy=False)

    def stationary_density(
        self, wind_speed: float, wind_direction: float | None = None
    ) -> pd.Series:
        """The density that power settles to under steady wind.

        Parameters
        ----------
        wind_speed : float
            In m/s. ``cut_out`` does not apply here.
        wind_direction : float, default=None
            In degrees; ``None`` for all directions.

        Returns
        -------
        Series
            Mean densities on the cells of ``predict_density``.
        """
        check_is_fitted(self)
        if np.ndim(wind_speed) or np.ndim(wind_direction) or not np.isfinite(wind_speed):  # type: ignore[arg-type]
            what = "one finite number, with one wind_direction or None"
            raise must_be("wind_speed", what, wind_speed, "Call this once for each wind.")
        edges, parts = self._density_edges(None), 16
        fine = np.linspace(edges[0], edges[-1], parts * (len(edges) - 1) + 1)
        power = np.asarray(_centres(fine))
        drift = self.drift(power, wind_speed, wind_direction)
        diffusion = self.diffusion(power, wind_speed, wind_direction)
        weights = stationary_weights(drift, diffusion, fine[1] - fine[0])
        mass = weights.reshape(-1, parts).sum(axis=1)
        return pd.Series(mass / mass.sum() / (edges[1] - edges[0]), _centres(edges), name="density")

    @abstractmethod
    def _make_table(self, fit: LinearDrift) -> DriftDiffusionTable: ...

    @abstractmethod
    def _drift(self, table: DriftDiffusionTable, position: Floats, power: Floats) -> Floats: ...

    @abstractmethod
    def _diffusion(self, table: DriftDiffusionTable, position: Floats, power: Floats) -> Floats: ...

    @abstractmethod
    def _potential(self, table: DriftDiffusionTable, position: Floats, power: Floats) -> Floats: ...

    @abstractmethod
    def _cumulative(self, wind: WindInput, edges: Floats, initial: Floats | None) -> Floats:
        """The probability of power below each of ``edges``, in each row."""

    @abstractmethod
    def _transition(self, wind: WindInput, power: Floats) -> tuple[Floats, Floats]:
        """Mean and standard deviation of the next power after each of these gap-free rows."""

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_share("power_bin", self.power_bin, 0.02)
        if not isinstance(self.lag, str):
            check_count("lag", self.lag, most=kernel.MAX_LAG)
        elif self.lag != "auto":
            raise must_be("lag", "'auto' or a number of rows", self.lag)

    def _learn(self, moments: ConditionalMoments) -> None:
        closed, ranges = moments.closed(), moments.ranges
        self._arrays = to_plain(self._make_table(LinearDrift(closed)), STORED_AS)
        # The accumulated moments. The stored format fixes this attribute's name.
        self._ledger: dict[str, Any] | None = moments.to_state()
        self._power_range = (ranges.lowest_power, ranges.highest_power)
        self.lag_, self.noise_std_ = moments.lag, float(np.sqrt(moments.noise_variance))
        bins, wind_bin = closed.over_step.keys[:, 1], moments.binning.wind_bin
        lowest = min(bins.min() * wind_bin, ranges.lowest_speed)
        highest = max((bins.max() + 1) * wind_bin, min(ranges.top_speed, self.cut_out or np.inf))
        self.wind_range_ = (float(lowest), float(highest))

    @property
    def _table(self) -> DriftDiffusionTable:
        check_is_fitted(self)
        return from_plain(DriftDiffusionTable, self._arrays, STORED_AS)

    @property
    def _limits(self) -> tuple[float, float]:
        # In a record without a calm, a fixed point may lie beyond the measured power.
        reached = np.append(self._table.fixed_point, self._power_range)
        return plant_limits(float(reached.min()), float(reached.max()), self.rated_power_)

    @property
    def _fitted_sectors(self) -> int:
        return self._table.n_sectors

    def _linear_drift(self) -> LinearDrift:
        check_is_fitted(self)
        assert self._ledger is not None
        return LinearDrift(ConditionalMoments.from_state(self._ledger).closed())

    def _checked_wind_input(self, record: Record) -> WindInput:
        if record.axis.is_coarse and self._ledger is not None:
            cause = (
                f"These rows are {record.axis.step:g} s apart, so each is taken as steady wind, "
                "without the effect of turbulence on power."
            )
            remedy = "Expand averaged wind with a wind generator first."
            in_python = "Put an OUWindGenerator before the model in a pipeline."
            warn(AssumptionWarning(cause, remedy, in_python=in_python))
        return super()._checked_wind_input(record)

    def log_density(self, wind: WindInput, power: Floats) -> Floats:
        """The Gaussian of one Langevin step from the row before, with the noise on power."""
        usable = ~np.isnan(wind.speed + while_running(wind, power))
        rows = np.flatnonzero(usable[:-1] & usable[1:] & ~wind.restart[1:])
        driving = rows + (wind.step >= COARSE_STEP)
        before = WindInput(wind.speed[driving], wind.sector[driving], wind.restart[rows], wind.step)
        mean, noise_std = self._transition(before, power[rows])
        variance = noise_std**2 + 2 * self.noise_std_**2
        out = np.full(len(power), np.nan)
        out[rows + 1] = self._log_gaussian(power[rows + 1] - mean, variance)
        return out

    def _evaluate(
        self, function: Any, power: ArrayLike, speed: ArrayLike, direction: ArrayLike | None
    ) -> Floats:
        table = self._table
        given = (power, speed, np.nan if direction is None else direction)
        powers, speeds, directions = np.broadcast_arrays(*(np.asarray(x, float) for x in given))
        known = np.isfinite(powers) & np.isfinite(speeds)
        position = table.locate(speeds[known], sector_of(directions[known], table.n_sectors))
        out = np.full(powers.shape, np.nan)
        out[known] = function(table, position, powers[known])
        return out[()]

    def _density_edges(self, initial: Floats | None) -> Floats:
        """Cells that reach past the measured power, one of them centred on zero."""
        table, (lowest, highest) = self._table, self._power_range
        cell, reach = tuning.DENSITY_CELL * self.power_bin * self.rated_power_, highest - lowest
        tail = np.minimum(tuning.DENSITY_REACH * table.stationary_std, reach)
        ends = [0.0, lowest - tuning.POWER_MARGIN * reach, highest + tuning.POWER_MARGIN * reach]
        ends += [(table.fixed_point - tail).min(), (table.fixed_point + tail).max()]
        ends += [] if initial is None else list(initial)
        first, last = np.floor(min(ends) / cell) - 1, np.ceil(max(ends) / cell) + 1
        if last - first > 1e6:
            raise ParameterError(
                f"The density would have {last - first:,.0f} cells.",
                "Increase <parameter>, or check that initial_power is in the training data's unit.",
                parameter="power_bin",
            )
        return (np.arange(first, last + 2) - 0.5) * cell

    def _bin_table(self, bins: Integers, columns: dict[str, Any]) -> pd.DataFrame:
        """A table of (sector, wind bin) pairs, labelled by the centres of the bins."""
        centres = {"wind_speed": (bins[:, 1] + 0.5) * self._table.wind_bin}
        return sector_table(bins[:, 0], self._table.n_sectors, centres, columns)


def _shut_down(wind: WindInput, edges: Floats, below: Floats) -> None:
    """Scale the power of the running plant, whose probability ``below`` each edge is given."""
    if wind.availability is None:
        return
    share = np.where(np.isnan(wind.speed), np.nan, wind.availability)
    below[share == 0] = edges > 0
    for row in np.flatnonzero((share > 0) & (share < 1)):
        below[row] = np.interp(edges / share[row], edges, below[row], left=0.0, right=1.0)


def _centres(edges: Floats) -> pd.Index:
    return pd.Index((edges[:-1] + edges[1:]) / 2, name="power")
