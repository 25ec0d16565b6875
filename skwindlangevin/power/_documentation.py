"""The parameters and attributes that the power models share, described once."""

import inspect
import re

from .._core.docstrings import Documented, with_parameters

ROWS = """
X : DataFrame or array
    ``wind_speed`` and, optionally, ``wind_direction``. In fitting also ``power_setpoint``.
y : Series or array
    Measured power in the same rows, in any unit; NaN where it is missing.
sample_weight : array of shape (len(y),), default=None
    Weights of the rows.
"""
_PARAMETERS = """
wind_bin : float, default=0.5
    Width of the wind bins in m/s. The default bins and sectors are the paper's.
n_sectors : int, default=12
    Number of sectors of the ten-minute mean direction, the first beginning at north.
rated_power : float, default=None
    In the unit of ``y``. By default the plateau at the top of the measured power.
cut_out : float, default=None
    Ten-minute mean wind speed in m/s above which the plant shuts down; by default it never
    does. Such stops are left out of the fit.
restart_speed : float, default=None
    Ten-minute mean wind speed at which it starts again; by default 90 % of ``cut_out``.
storm_ramp_time : float or str, default=300
    Seconds, or a duration such as ``"2min"``, that the shutdown and the restart each take.
dt : float, default=None
    Seconds between rows that have no time stamps: by default the step of ``y`` or else 1 in
    ``fit``, and the training step afterwards.
"""
_HEADING = "Attributes\n----------\n"
_ATTRIBUTES = """\
rated_power_ : float
    Given or estimated rated power.
dt_ : float
    Training step in seconds.
n_curtailed_rows_ : int
    Training rows that were left out because a ``power_setpoint`` column held them.
wind_range_ : tuple of float
    The wind speeds that the training data covered.
"""


def documented(model: Documented) -> Documented:
    """Add the shared parameters and attributes to a class's docstring."""
    with_parameters(_PARAMETERS)(model)
    text = inspect.cleandoc(model.__doc__ or "")
    if _HEADING not in text:
        text = re.sub(r"(?=See Also\n|References\n|Examples\n)", _HEADING + "\n", text, count=1)
    model.__doc__ = text.replace(_HEADING, _HEADING + _ATTRIBUTES)
    return model
