"""The parameters that several statistics have. A docstring describes only those that differ."""

from .._core.docstrings import with_parameters

with_shared_parameters = with_parameters("""
    power : Series, array or DataFrame of paths
        Paths are pooled. Missing values and time stamps are gaps, and no increment or window
        reaches across one. Of a table with a column ``power``, only that is used.
    estimator : model or pipeline
        Anything that :func:`skwindlangevin.sample` takes. A wind generator is given only the
        ten-minute statistics of fast wind.
    X : DataFrame or array
        ``wind_speed`` and, optionally, ``wind_direction``.
    y : Series or array
        Measured power.
    lags : array-like, default=None
        Seconds, or durations such as ``"10min"``. By default the multiples of the step nearest to
        the paper's 1, 10, 60 and 600 s, as far as the record holds them; for a step of a minute or
        more, 1, 3, 6 and 24 steps.
    window : float or str, default=8192
        Seconds, or a duration such as ``"1h"``; rounded to whole rows. The default is the paper's.
    orders : array-like, default=(1, 2, 3, 4, 5, 6)
        The orders q, above zero.
    probabilities : array-like, default=(0.01, 0.001, 0.0001)
        Shares of all increments at that lag, up to 0.5.
    random_state : int, numpy generator or None, default=0
        The default gives every candidate the same noise.
    dt : float, default=None
        Seconds between rows without time stamps; 1 by default.
""")
