"""The tuning constants of ``OUWindGenerator``.

The first two come from a standard. The rest were chosen by judgement; docs/results/wind.md shows
what they give. Those that are compiled into the loops stand at the top of ``_kernels/wind.py``.
"""

# Assumed where there is no high-frequency wind.
#: Reference turbulence intensity of class C in IEC 61400-1.
ASSUMED_INTENSITY = 0.12
#: The speed (m/s) at which assumed values are given, and the least that a time scale depends on.
TYPICAL_SPEED, LOWEST_SPEED = 8.0, 0.5

# The training wind.
#: Lengths of period (s) that get a model of their own, and the periods that each needs.
PERIODS = {60.0: 5, 600.0: 1, 3600.0: 4}
#: A period counts if it has this share of its rows, spans this many, and has a standard deviation
#: above that of a frozen sensor (m/s).
COVERAGE, FEWEST_ROWS, FROZEN = 0.5, 8, 1e-4
#: Increments that a lag needs, periods that the slopes need, and seconds that avoid a warning.
FEWEST_PAIRS, FEWEST_FOR_SLOPES, FEW_SECONDS = 100, 20, 3 * 3600.0
#: Periods that the overall intensity is worth in each bin, and neighbours that count on each side.
INTENSITY_PRIOR, NEIGHBOURS = 3.0, 3

# The fluctuations.
#: One more component is tried until mean squared increments are matched this well.
INCREMENT_TOLERANCE = 0.03
#: The least ratio of two relaxation times, and the most standard deviation of the log volatility.
CLOSEST_TIMES, MOST_INTERMITTENCY = 1.5, 0.8
#: Corrections by simulation, about how many rows each draws, and in runs of how many periods.
ROUNDS, TRIAL_ROWS, TRIAL_RUN = 6, 300_000, 6
#: Earlier rows that ``score`` predicts each row from.
SCORE_ORDER = 12

# The trend and the period boundaries.
#: The trend may take this share of a period's variance, and may be narrowed to this width for it.
MOST_TREND_VARIANCE, NARROW_TREND = 0.85, 0.02 ** (1 / 31)
#: Where the trend has the usual variance, a period's neighbours tell this many times more of its
#: turbulence than it does itself. Tuned on the simulated farm with added swings of the weather.
NEIGHBOURS_WEIGHT = 8.0
#: Boundary values up to this multiple of the mean keep the trend above zero at every width.
HIGHEST_BOUNDARY = 2.5
#: The gain at a boundary is at most this multiple of that in the quieter period.
BOUNDARY_GAIN = 1.5
#: Fluctuations slower than this share of a period count as its slow part.
SLOW_SHARE = 1 / 30
#: How much of a period's chance mean is still being removed at its end; all, if it is smooth.
CARRIED = 0.7
