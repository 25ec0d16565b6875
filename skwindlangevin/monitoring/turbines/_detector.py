"""TurbineLossDetector: which turbine loses, since when, why and how much."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..._core.docstrings import with_parameters
from ..._core.errors import warn
from ..._core.parameters import check_choice, check_positive, check_share
from ..._core.storage import StoredEstimator, stored_by_public_name
from ...exceptions import AssumptionWarning
from ...farm._curves import SPEEDS
from ...farm._marks import Conventions
from ...farm._table import TurbineTable, read_table
from .. import _tuning as tuning
from ._assessment import Assessment, assess
from ._changes import score_at
from ._reference import learn_reference, limits_of
from ._tables import daily_table, findings_table, period_table, summary_table

_WATCHED = """
X : DataFrame
    Rows like those of the reference, of all turbines.
"""
_LIMITS = {
    1: "With one turbine, a loss cannot be told from the weather or from an anemometer that reads "
    "high. A deficit while running is called 'unclear', and stops rest on its own anemometer.",
    2: "With two turbines, there is no telling whose sensor has shifted. A deficit that the "
    "other's power does not confirm is 'unclear', and shifted vanes and thermometers are missed.",
}


@stored_by_public_name
class TurbineLossDetector(StoredEstimator):
    """Find which turbine loses energy, since when, why and how much.

    Each turbine is judged against its own power curve, less its neighbours' deviations from theirs,
    which removes the weather. A second estimate, from the neighbours' power, needs no anemometer
    and so tells a real loss from a sensor that has shifted. A loss that all turbines share while
    they run is invisible here: that is the job of :class:`DriftAnomalyDetector`.

    Parameters
    ----------
    false_alarm_rate : float, default=0.05
        The p-value under which a deficit while running becomes a finding: the chance of one for
        each healthy turbine, however long the watched period is.
    normal_status : value or list of values, default=None
        The values of ``status`` that mean normal operation; by default as in
        :func:`aggregate_farm`, from the reference.
    cut_out : float, default=25.0
        In m/s. Above 80 % of it, storm control may act and nothing is judged.

    Attributes
    ----------
    turbines_ : list of str
        The turbines that have a reference.
    power_curves_ : DataFrame
        Their power over the wind speed, at the reference's usual air density.
    detection_limits_ : Series
        For each, the deficit that a long period shows in half of all cases.

    References
    ----------
    IEC 61400-12-1, Power performance measurements of electricity producing wind turbines.

    Page, E. S. (1954). Continuous inspection schemes. Biometrika 41, 100-115.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import skwindlangevin as sw
    >>> rng = np.random.default_rng(0)
    >>> time = pd.date_range("2024-01-01", "2024-03-31", freq="10min").repeat(4)
    >>> wind = 8 + 4 * np.sin(np.arange(len(time)) / 500) + rng.normal(0, 0.3, len(time))
    >>> power = np.minimum(1.5 * wind**3, 2000) * rng.normal(1, 0.03, len(time))
    >>> rows = pd.DataFrame({"wind_speed": wind, "power": power}, time)
    >>> rows["turbine"] = list("ABCD") * (len(time) // 4)
    >>> rows.loc[(rows["turbine"] == "C") & (time >= "2024-03-12"), "power"] *= 0.92
    >>> detector = sw.TurbineLossDetector().fit(rows.loc[:"2024-02"])
    >>> (found,) = detector.findings(rows.loc["2024-03":]).itertuples()
    >>> found.turbine, found.cause, f"{found.start.round('D'):%d %B}", round(found.deficit, 2)
    ('C', 'loss', '12 March', 0.08)
    """

    def __init__(
        self, *, false_alarm_rate: float = 0.05, normal_status: Any = None, cut_out: float = 25.0
    ) -> None:
        self.false_alarm_rate = false_alarm_rate
        self.normal_status = normal_status
        self.cut_out = cut_out

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn each turbine's normal operation, and how far it strays.

        Parameters
        ----------
        X : DataFrame
            A row for each time and ``turbine``, as :func:`read_scada` gives, with ``wind_speed``
            and ``power``. Used if present: ``wind_direction``, ``air_temperature``,
            ``air_pressure``, ``air_density``, ``status`` and ``power_setpoint``. Rows faster than
            ten minutes are averaged. Stops, caps and outliers are found and left out.
        y : ignored
        """
        self._check_parameters()
        periods, conventions = read_table(X, Conventions(self.normal_status))
        self._reference = learn_reference(periods, conventions, self.cut_out)
        self.turbines_ = list(self._reference["names"])
        for limit in limits_of(self._reference):
            warn(limit)
        return self

    @with_parameters(_WATCHED)
    def summary(self, X: Any) -> pd.DataFrame:
        """Judge each turbine over the whole of a watched period.

        Returns
        -------
        DataFrame
            Indexed by ``turbine``. While it ran: the ``deficit`` as a share of the expected energy,
            its 95 % interval ``deficit_low`` to ``deficit_high``, the ``p_value`` and the
            ``cause``. That is ``normal``, ``loss``, ``anemometer``, ``unclear``, or else ``not
            judged``, ``no data`` or ``no reference``. In power units times hours: ``energy_lost``,
            the sum of ``energy_lost_running``, ``energy_lost_capped`` and ``energy_lost_stopped``;
            apart from it ``energy_curtailed`` and ``energy_unclear``; and the ``energy`` produced.
            ``coverage`` is the share of the time that has data.
        """
        return summary_table(self._assess(self._read(X)))

    @with_parameters(_WATCHED)
    def findings(self, X: Any) -> pd.DataFrame:
        """List each lasting condition once, in order of time.

        Returns
        -------
        DataFrame
            ``turbine``, ``start``, ``end``, ``cause`` (``stop``, ``cap``, ``curtailment``,
            ``loss``, ``anemometer``, ``vane``, ``thermometer`` or ``unclear``), ``deficit``,
            ``energy_lost`` (zero for a sensor, NaN where unclear) and ``p_value`` (NaN for what is
            seen and not tested, such as a stop). ``size`` is a cap's level, or how much too high a
            sensor reads: as a share, in degrees or in kelvin, and NaN if it is stuck or silent.
            ``possible_icing`` marks a loss near freezing, and ``ongoing`` one not seen to end.
        """
        return findings_table(self._assess(self._read(X)))

    @with_parameters(_WATCHED)
    def daily_deficits(self, X: Any) -> pd.DataFrame:
        """The share of the expected energy that each turbine failed to give on each day.

        Returns
        -------
        DataFrame
            Days by turbines, with stops and caps but without curtailment. NaN for a day with too
            little wind or data.
        """
        return daily_table(self._assess(self._read(X)))

    @with_parameters(_WATCHED)
    def periods(self, X: Any, turbine: str) -> pd.DataFrame:
        """What one turbine gave and should have given in each ten-minute period.

        Parameters
        ----------
        turbine : str
            One of ``turbines_``.

        Returns
        -------
        DataFrame
            Its ``state`` (``running``, ``idle``, ``stop``, ``cap``, ``curtailment`` or ``no
            data``), ``power`` and ``expected_power``, which is either ``expected_by_curve`` or
            ``expected_by_power`` of its neighbours; and its sensors' readings, each beside the
            farm's, such as ``wind_speed`` and ``farm_wind_speed``.
        """
        periods = self._read(X)
        check_choice("turbine", str(turbine), self.turbines_)
        return period_table(self._assess(periods), self.turbines_.index(str(turbine)))

    @property
    def power_curves_(self) -> pd.DataFrame:
        """Each turbine's power over the wind speed, as far as the reference shows it."""
        check_is_fitted(self)
        curves = self._reference["curves"]
        known = np.minimum(curves["reach"], self.cut_out)[:, None] >= SPEEDS
        index, names = pd.Index(SPEEDS, name="wind_speed"), pd.Index(self.turbines_, name="turbine")
        table = pd.DataFrame(np.where(known, curves["own"], np.nan).T, index, names)
        return table.dropna(how="all")

    @property
    def detection_limits_(self) -> pd.Series:
        """For each turbine, the deficit that a long period shows in half of all cases."""
        check_is_fitted(self)
        std = self._reference["scatter"]["by_curve"][:, -1]
        limits = score_at(self.false_alarm_rate * tuning.WHOLE_SHARE) * std
        return pd.Series(limits, pd.Index(self.turbines_, name="turbine"), name="deficit")

    def _from_format_2(self, state: dict[str, Any]) -> dict[str, Any]:
        if "_reference" not in state:
            return state
        reference = dict(state["_reference"])
        reference["offsets"] = reference.pop("habits")
        return state | {"_reference": reference}

    def _check_parameters(self) -> None:
        check_positive("cut_out", self.cut_out)
        check_share("false_alarm_rate", self.false_alarm_rate, 0.05, most=0.5)

    def _read(self, X: Any) -> TurbineTable:
        check_is_fitted(self)
        self._check_parameters()
        conventions = self._reference["conventions"]
        if self.normal_status is not None:
            conventions = conventions | {"normal_status": self.normal_status, "learned": False}
        return read_table(X, Conventions(**conventions))[0]

    def _assess(self, periods: TurbineTable) -> Assessment:
        assessment = assess(self._reference, periods, self.false_alarm_rate, self.cut_out)
        n_present = int(assessment.periods.counts.any(axis=1).sum())
        if n_present in _LIMITS:
            warn(AssumptionWarning(_LIMITS[n_present], "Give three or more turbines of one site."))
        return assessment
