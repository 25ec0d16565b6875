"""A power model under wind that is gustier than the wind which drives it.

A farm's power follows the mean wind over its turbines, in which most gusts cancel. Under the
standard deviation of one mast, every turbine would get that mast's gusts at the same moment.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.errors import warn
from ..exceptions import AssumptionWarning
from ..wind import _tuning as tuning
from ..wind._expansion import Expansion, given_std
from ..wind._site import INTENSITY


def for_model(wind: Expansion, generator: Any, model: Any = None) -> Expansion:
    """The ``wind`` that a generator has made, with a mast's gusts scaled down or warned of.

    Dynamics that were not learned from fast rows hold only at the turbulence of the fit, so only
    for those is it safe to replace the user's.
    """
    record, periods = wind.record, wind.coefficients.periods
    windy = periods.mean > 0
    if not windy.any():
        return wind
    site, usual = INTENSITY * periods.mean[windy], periods.usual[windy]
    fitted_on_a_farm = np.median(usual / site) < tuning.ONE_ANEMOMETER
    measured = windy & ~periods.imputed & (periods.usual > 0)
    ratio = np.median(periods.std[measured] / periods.usual[measured]) if measured.any() else 1.0
    assumed = getattr(model, "dynamics_", "learned") != "learned"
    cause = f"This wind is {ratio:.1f} times as gusty as the wind in fitting"
    if ratio > tuning.GUSTIER and (fitted_on_a_farm or generator.turbulence_["count"].any()):
        if assumed and fitted_on_a_farm and measured.sum() * record.axis.step >= tuning.CLIMATE:
            _warn_of_scaling(cause)
            columns = record.columns | {"wind_speed_std": given_std(record) / ratio}
            return generator._expand(replace(record, columns=columns), quiet=True)
        _warn_of_larger_ramps(cause)
    elif assumed and np.median(periods.std[windy] / site) >= tuning.ONE_ANEMOMETER:
        smallest, largest = tuning.ONE_TURBINE
        if not smallest <= model.rated_power_ <= largest:
            _warn_of_common_gusts()
    return wind


def _warn_of_scaling(cause: str) -> None:
    cause += (
        ", which was the smooth mean over a farm. It is taken for a mast's, and its standard "
        "deviation is divided by that factor."
    )
    remedy = (
        "If the farm's own mean wind is this gusty, fit on a record that is too. To size a "
        "storage, prefer to downscale the farm's own power."
    )
    warn(AssumptionWarning(cause, remedy))


def _warn_of_larger_ramps(cause: str) -> None:
    case = "If it is from one mast and the model is of a whole farm, whose mean wind is smoother,"
    warn(
        AssumptionWarning(
            f"{cause}, so the ramps come out larger.",
            f"{case} give <parameter>.",
            parameter="learned_turbulence",
            in_python=f"{case} drop the columns 'wind_speed_std' and 'turbulence_intensity'.",
        )
    )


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
