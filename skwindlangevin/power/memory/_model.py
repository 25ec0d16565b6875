"""The generalised Langevin model as an estimator, and its fitted parts as labelled tables."""

from collections.abc import Iterable
from tempfile import TemporaryFile
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from ..._core.arrays import Floats, Integers
from ..._core.docstrings import citing_paper, with_attributes, with_parameters
from ..._core.errors import warn
from ..._core.record import Record, read_record
from ..._core.storage import from_plain, stored_by_public_name, to_plain
from ..._core.time_axis import same_step
from ..._kernels.memory import LANES, LOW_TURBULENCE, N_TERMS
from ...exceptions import DataError, DataWarning
from .._base import FITTED, SETTINGS, PowerModel
from .._storm import STORM_RAMP_TIME
from .._tables import sector_table
from .._training_rows import NO_STOPS, refuse_averages
from .._wind_input import WindInput, make_wind_input, while_running
from . import _dynamics as dynamics
from . import _tuning as tuning
from ._dynamics import SCORES, MemoryStream, NoiseTables, Response, WindFilters, filter_weights
from ._fit_noise import fit_noise, recover_innovations
from ._fit_response import balance_energy, fit_response, fit_sectors
from ._history import DataRanges, History, Rows, Sample, cache_on_disk, find_ranges, read_head

#: The keys under which stored models hold these fields.
_STORED_AS = {"offset_errors": "doubts", "std": "deviations", "innovations": "shocks"}
_TAILS = np.array([1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.25])
_PROBABILITIES = np.concatenate([_TAILS, [0.5], 1 - _TAILS[::-1]])


@stored_by_public_name
@citing_paper("Its eq. (18) is the first-order model, which this one generalises.")
@with_attributes(FITTED)
@with_parameters(SETTINGS)
class MemoryLangevinModel(PowerModel):
    """A generalised Langevin model: a memory of the wind, and coloured, heavy-tailed noise.

    Expected power follows the wind of the last seconds to minutes and its turbulence. Noise
    adds, for each class of wind and turbulence, what that response lacks of the measured
    increments at every lag and of the measured scatter. Paths therefore have both the ramps
    and the spread of measured power, which a first-order model cannot.

    The model needs rows less than a minute apart, and runs only at the step it was fitted at.
    Wind outside ``wind_range_`` acts as the nearest trained wind.

    Parameters
    ----------
    wind_bin : float, default=0.5
        Spacing of the response's knots, in m/s. Values below 0.05 act as 0.05.
    n_sectors : int, default=12
        Direction sectors. Each adds its own offset to the curve, as far as the data supports it.
    rated_power : float, default=None
        In the unit of ``y``; by default estimated. It only serves to detect impossible values.

    See Also
    --------
    ParametricLangevinModel : First order, and can be fitted on ten-minute data.

    References
    ----------
    Mori, H. (1965). Transport, collective motion, and Brownian motion. Progress of Theoretical
    Physics 33, 423-455. doi:10.1143/PTP.33.423

    Sayed, A. H. and Kailath, T. (2001). A survey of spectral factorization methods. Numerical
    Linear Algebra with Applications 8, 467-496. doi:10.1002/nla.250

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> farm = sw.datasets.make_wind_farm(days=1, random_state=0)
    >>> X, y = farm[["wind_speed", "wind_direction"]], farm["power"]
    >>> model = sw.MemoryLangevinModel().fit(X, y)
    >>> model.sample(X, n_samples=3, random_state=0).shape
    (86400, 3)
    >>> model.score(X, y) > 0.95
    True
    """

    _has_inertia = True
    _own_wind_lanes = LANES

    def __init__(
        self,
        *,
        wind_bin: float = 0.5,
        n_sectors: int = 12,
        rated_power: float | None = None,
        cut_out: float | None = None,
        restart_speed: float | None = None,
        storm_ramp_time: float | str = STORM_RAMP_TIME,
        dt: float | None = None,
    ) -> None:
        self.wind_bin = wind_bin
        self.n_sectors = n_sectors
        self.rated_power = rated_power
        self.cut_out = cut_out
        self.restart_speed = restart_speed
        self.storm_ramp_time = storm_ramp_time
        self.dt = dt

    def _learn_record(self, record: Record, span: int) -> None:
        if span > 1 or record.axis.is_coarse:
            refuse_averages(span * record.axis.step)
        self._learn(History.of(make_wind_input(record, self.n_sectors), record["power"]))

    def fit_chunks(self, chunks: Iterable[pd.DataFrame]) -> Self:
        """Fit on a record too long for memory, as ``fit`` would on all its rows at once.

        The chunks are read once. Each stage of the fit needs the one before, so the rows go
        through a temporary file of 19 bytes a row. A model that is already fitted keeps its
        ``dt_`` and ``rated_power_``, and learns all else anew; ``clone`` it to forget those too.

        Parameters
        ----------
        chunks : iterable of DataFrame
            Time-stamped tables in order of time, cut anywhere, with ``wind_speed``, ``power``
            and, optionally, ``wind_direction`` and ``power_setpoint``.

        Returns
        -------
        self
            The fitted model.

        Examples
        --------
        >>> import skwindlangevin as sw
        >>> farm = sw.datasets.make_wind_farm(days=0.5, random_state=0)
        >>> hours = (table for _, table in farm.resample("h"))
        >>> sw.MemoryLangevinModel().fit_chunks(hours).dt_
        1.0
        """
        self._check_parameters()
        head, tables = read_head(chunks)
        rated_power = self.rated_power
        if self.__sklearn_is_fitted__():
            rated_power = rated_power or self.rated_power_
        else:
            record = read_record(head, dt=self.dt, required=("wind_speed", "power"))
            if record.axis.is_coarse:
                refuse_averages(record.axis.step)
            self._remember_features(record)
            self.dt_ = record.axis.step
        with TemporaryFile() as file:
            history, self.rated_power_, self.n_curtailed_rows_ = cache_on_disk(
                tables, file, self.dt_, self.n_sectors, self._storm_rule, rated_power
            )
            self._recent_stops = NO_STOPS
            return self._learn(history)

    def _learn(self, history: History) -> Self:
        ranges = find_ranges(history)
        self._check_ranges(ranges)
        spacing = max(float(self.wind_bin), tuning.FINEST_SPACING)
        calmest, windiest = (np.rint(ranges.speed / spacing) + np.array([-0.5, 0.5])) * spacing
        wind_range = (max(0.0, float(calmest)), float(windiest))
        filters = WindFilters(filter_weights(self.dt_), ranges.usual, *wind_range)
        rows = Rows(history, filters)
        if ranges.n_steps > tuning.LONG_RECORD:
            # An odd stride does not lock on to a logger that repeats every other value.
            rows = Sample(history, filters, ranges.n_steps // tuning.SAMPLED_ROWS | 1)
        response, usual, errors = fit_response(rows, ranges, spacing, self.n_sectors)
        response, residuals = balance_energy(rows, response)
        response, by_sector, inflation = fit_sectors(response, residuals, errors, self.dt_)
        self._filters = to_plain(filters, _STORED_AS)
        self._response = to_plain(response, _STORED_AS)
        self._fluctuations = to_plain(fit_noise(rows, response, inflation), _STORED_AS)
        self._curve = {"power": np.sum(usual * response.terms[:, :N_TERMS], axis=1), **by_sector}
        self.wind_range_ = wind_range
        return self

    @property
    def power_curve_(self) -> pd.DataFrame:
        """Expected ``power`` in lasting wind of usual turbulence, by ``sector`` and ``wind_speed``.

        ``count`` is the number of training rows, and ``standard_error`` allows for residuals that
        stay alike for a 24th of the record. Beyond two million rows, counts here and in
        ``noise_scale_`` are scaled up from evenly spaced rows.
        """
        response, counts = self._parts()[1], self._curve["counts"]
        (sector, knot), knots = np.nonzero(counts), response.knots
        # The end knots can lie beyond the trained wind, where the response stays level.
        speed = np.clip(knots, *response.speed_range)
        curves = [np.interp(speed, knots, self._curve["power"] + row) for row in response.offsets]
        columns = {
            "power": np.clip(np.array(curves)[sector, knot], *response.limits),
            "standard_error": self._curve["errors"][sector, knot],
            "count": counts[sector, knot].astype(np.int64),
        }
        return sector_table(sector, len(counts) - 1, {"wind_speed": knots[knot]}, columns)

    @property
    def step_response_(self) -> pd.DataFrame:
        """The memory: power gained per m/s, a ``lag`` (s) after a small, lasting rise in wind.

        There is a column for each ``wind_speed``. Long lags give the slope of the power curve.
        """
        response, lags = self._parts()[1], _lags(self.dt_)
        weights = filter_weights(self.dt_)[: len(tuning.AVERAGING_TIMES)]
        risen = 1 - (1 - weights) ** (lags[:, None] + 1)
        smoothed = risen[:, :1]
        departures = np.column_stack([np.ones(len(lags)), risen[:, 1:]]) - smoothed
        gain = smoothed * np.gradient(self._curve["power"], response.knots)
        gain += departures @ response.terms[:, 1:LOW_TURBULENCE].T
        return _by_wind(gain, "lag", lags * self.dt_, response.knots)

    @property
    def noise_scale_(self) -> pd.DataFrame:
        """The noise's standard ``deviation`` and the ``count`` of rows in each class.

        Classes are by ``wind_speed`` and by ``gustiness``, the turbulence level: the recent
        standard deviation of the wind's 4 s average about its 64 s average, in m/s.
        """
        noise = self._parts()[2]
        wind, level = seen = np.nonzero(noise.counts)
        gustiness = np.round(2 ** ((noise.grid[2] + level) / 2), 4)
        classes = pd.DataFrame({"wind_speed": noise.speeds[wind], "gustiness": gustiness})
        columns = {"deviation": noise.std[seen], "count": noise.counts[seen].astype(np.int64)}
        return pd.DataFrame(columns, index=pd.MultiIndex.from_frame(classes))

    @property
    def noise_correlation_(self) -> pd.DataFrame:
        """The noise's autocorrelation by ``lag`` (s), a column per ``wind_speed``."""
        noise, lags = self._parts()[2], _lags(self.dt_)
        seen = noise.counts.any(axis=1)
        shares = dynamics.mode_shares(noise.decays, noise.gains).reshape(*noise.counts.shape, -1)[
            seen
        ]
        variances = (noise.counts * noise.std**2)[seen, :, None]
        shares = np.sum(variances * shares, axis=1) / variances.sum(axis=1)
        correlation = noise.decays ** lags[:, None] @ shares.T
        return _by_wind(correlation, "lag", lags * self.dt_, noise.speeds[seen])

    @property
    def noise_quantiles_(self) -> pd.DataFrame:
        """Measured innovations' quantiles (``shock``) and ``normal`` ones, by ``probability``."""
        normal, noise = ndtri(_PROBABILITIES), self._parts()[2]
        columns = {"shock": np.interp(normal, SCORES, noise.innovations), "normal": normal}
        return pd.DataFrame(columns, index=pd.Index(_PROBABILITIES, name="probability"))

    @property
    def noise_tails_(self) -> pd.DataFrame:
        """Quantiles of the innovations that paths draw, by ``probability`` and ``wind_speed``."""
        noise, normal = self._parts()[2], ndtri(_PROBABILITIES)
        seen = noise.counts.any(axis=1)
        values = np.column_stack([np.interp(normal, SCORES, row) for row in noise.tails[seen]])
        return _by_wind(values, "probability", _PROBABILITIES, noise.speeds[seen])

    @property
    def _fitted_sectors(self) -> int:
        return len(self._response["offsets"]) - 1

    def _parts(self) -> tuple[WindFilters, Response, NoiseTables]:
        check_is_fitted(self)
        return (
            from_plain(WindFilters, self._filters, _STORED_AS),
            from_plain(Response, self._response, _STORED_AS),
            from_plain(NoiseTables, self._fluctuations, _STORED_AS),
        )

    def _from_format_1(self, state: dict[str, Any]) -> dict[str, Any]:
        state = super()._from_format_1(state)
        if "_fluctuations" not in state:
            return state
        # Format 1 drew the same innovations at every wind speed.
        noise = state["_fluctuations"]
        tails = np.tile(noise["shocks"], (len(noise["counts"]), 1))
        return state | {"_fluctuations": noise | {"tails": tails}}

    def _check_ranges(self, ranges: DataRanges) -> None:
        if ranges.power[0] >= ranges.power[1] or ranges.n_steps < tuning.FEWEST_STEPS:
            raise DataError(
                f"Too little data: power is constant outside storms, or the {ranges.n_steps:,} "
                "complete rows that directly follow another are too few to show its dynamics.",
                "If power is logged less often than wind, keep only the rows that have it; else "
                "fit on a longer record.",
            )
        settled_rows = ranges.settled / filter_weights(self.dt_)
        if settled_rows[tuning.AVERAGING_TIMES.index(16.0)] < tuning.SETTLED_SHARE * ranges.n_steps:
            cause = (
                "Most rows follow a gap in the wind by less than 16 s, so the model learns little "
                "memory, and its ramps under unbroken wind may be too large."
            )
            remedy = "Interpolate single missing rows, or fit on a record with fewer gaps."
            warn(DataWarning(cause, remedy))

    @property
    def _limits(self) -> tuple[float, float]:
        return self._parts()[1].limits

    def _check_step(self, step: float) -> None:
        if not same_step(step, self.dt_):
            raise DataError(
                f"The wind has a row every {step:g} s, but this MemoryLangevinModel was fitted at "
                f"{self.dt_:g} s, and its memory and noise hold only at that step.",
                "Give wind at that step or ten-minute wind, or fit on data at this step.",
                in_python="Thin the finer of the two with .resample(step).first(), or expand "
                f"ten-minute wind with OUWindGenerator(dt={self.dt_:g}) in a pipeline.",
            )

    def _read_wind(self, X: Any) -> Record:
        record = super()._read_wind(X)
        self._check_step(record.axis.step)
        return record

    def expected_power(self, wind: WindInput) -> Floats:
        filters, response, _ = self._parts()
        filtered, from_wind = dynamics.WindMemory(filters), dynamics.TermsFromWind(response)
        power = np.empty(len(wind))
        for rows in dynamics.blocks(wind):
            power[rows] = from_wind.mean(wind[rows], filtered.advance(wind[rows]))[0]
        return power

    def open_stream(
        self, seed: int, paths: range, step: float, initial_power: Floats | None
    ) -> MemoryStream:
        self._check_step(step)
        return MemoryStream(self._parts(), seed, paths, step, initial_power)

    def power_quantiles(self, wind: WindInput, quantiles: Floats) -> Floats:
        filters, response, noise = self._parts()
        filtered, from_wind = dynamics.WindMemory(filters), dynamics.TermsFromWind(response)
        power = np.empty((len(wind), len(quantiles)))
        for rows in dynamics.blocks(wind):
            terms = from_wind.terms(wind[rows], filtered.advance(wind[rows]), noise)
            scatter = np.outer(np.hypot(terms.scale, terms.offset_error), ndtri(quantiles))
            power[rows] = np.clip(terms.centre[:, None] + scatter, *response.limits)
        return power

    def log_density(self, wind: WindInput, power: Floats) -> Floats:
        filters, response, noise = self._parts()
        rows = Rows(History.of(wind, while_running(wind, power)), filters)
        densities = [
            dynamics.log_density(noise.innovations, innovations) - np.log(impact)
            for _, innovations, impact in recover_innovations(rows, response, noise)
        ]
        return np.concatenate(densities)


def _lags(step: float) -> Integers:
    """Zero, then rows spaced evenly in the logarithm."""
    rows = np.rint(np.geomspace(1, 3 * dynamics.longest_memory(step), 40)).astype(np.int64)
    return np.unique(np.append(0, rows))


def _by_wind(values: Floats, name: str, labels: Floats, speeds: Floats) -> pd.DataFrame:
    columns = pd.Index(np.round(speeds, 9), name="wind_speed")
    return pd.DataFrame(values, index=pd.Index(labels, name=name), columns=columns)
