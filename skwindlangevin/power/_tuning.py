"""The constants that all power models share. Those without another origin are by judgement."""

#: From IEC 61400-12-1, which asks for half an hour of data in a bin.
FEWEST_PERIODS = 3
#: The share of its rows that a ten-minute period needs.
LEAST_COVERAGE = 0.5
#: Paths behind the default quantiles: a 5 % level is then met within about 0.7 %.
QUANTILE_PATHS = 1000
#: Wind outside the trained range is warned of beyond this share of the rows.
UNTRAINED_SHARE = 0.01

# The limits of power.
#: Power stays within this multiple of its measured extremes, or of a higher rated power.
HEADROOM = 1.015
#: What a limit cuts off a path of unknown dynamics is given back over this many seconds, and moves
#: the path by no more than this share of the range between the limits.
RETURN_TIME, LARGEST_RETURN = 120.0, 0.1

# Storms. The rule's own defaults stand with their sources in ``_storm.py``.
#: Seconds. A period with less wind than this may show only a gust, and is pooled with those beside.
SHORTEST_MEAN = 120.0
#: No ten-minute mean reaches the cut-out speed within a longer mean of under this share of it.
WITHIN_REACH = 0.6
#: No turbine's cut-out speed (m/s) is much lower, and a share of rated power that is a standstill.
LOWEST_CUT_OUT, STANDSTILL = 20.0, 0.05
#: Storm stops show where stopped rows outnumber running ones by this many.
FEWEST_STOPS = 3
#: A plant that stops has, at this quantile, more than this share of rated power within this many
#: m/s before.
BEFORE_QUANTILE, FALLEN, BEFORE_STOP = 0.9, 0.5, 2.0
