"""The tuning constants of ``OUWindGenerator``, and the turbulence of the assumed site.

All were chosen by judgement unless another origin is given. Those that are compiled into the loops
stand at the top of ``_kernels/wind.py``.
"""

# The one site that is assumed wherever the user names none.
#: The mean turbulence intensity of one anemometer, at every wind speed. It is a calm site's, tuned
#: on the power of the 2 s turbine, of Marge's turbines and of Hornsdale 2.
INTENSITY = 0.065
#: The standard deviation of the logarithm of a period's standard deviation, at one wind speed.
#: Tuned on La Haute Borne.
TURBULENCE_SCATTER = 0.35
#: Longitudinal integral length (m) of the Kaimal model in IEC 61400-1 above 60 m: 8.1 x 42 m.
INTEGRAL_LENGTH = 340.2
#: The speed (m/s) at which one value stands for all, and the least that a time scale depends on.
TYPICAL_SPEED, LOWEST_SPEED = 8.0, 0.5
#: The assumed time scale follows the wind between these speeds (m/s).
ASSUMED_RANGE = (2.0, 40.0)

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
#: A period has a spike if the flatness of its steps is above this share of their number, kept
#: within these bounds, and their mean square is this many times the usual one.
SPIKE_SHARE, SPIKE_FLATNESS, SPIKE_SQUARE = 0.4, (20, 60), 2
#: Averages this many times as long as the learned periods get a warning.
LONGER_PERIODS = 2.5

# The fluctuations.
#: One more component is tried until mean squared increments are matched this well.
INCREMENT_TOLERANCE = 0.03
#: It is kept if it cuts the error to this share.
WORTH_A_COMPONENT = 0.8
#: The ratio of one lag to the last, and the relative error from which a lag weighs less.
LAG_RATIO, LAG_ERROR = 1.7, 0.05
#: The longest relaxation time beside a staircase of means, as a share of the period.
STAIRCASE_SHARE = 0.1
#: The features of a period, and its increments, count up to this quantile from either end.
OUTLYING = 0.01
#: The least ratio of two relaxation times, and the most standard deviation of the log volatility.
CLOSEST_TIMES, MOST_INTERMITTENCY = 1.5, 0.8
#: Corrections by simulation, about how many rows each draws, and in runs of how many periods.
ROUNDS, TRIAL_ROWS, TRIAL_RUN = 6, 300_000, 6
#: The weight of the flatness in their error, and the ridges on the slopes and on their corrections.
FLATNESS_WEIGHT, SLOPE_RIDGE, DAMPING = 0.25, 0.1, 0.05
#: Earlier rows that ``score`` predicts each row from.
SCORE_ORDER = 12
#: Draws behind ``PowerSynthesizer.predict``. Seamless wind has each period's mean and standard
#: deviation in every draw, the paper's form only on average, and storms within an hour are chance.
DRAWS, DRAWS_OF_STAIRCASE, DRAWS_OF_STORMS = 2, 32, 16

# The trend and the period boundaries.
#: The trend may take this share of a period's variance, and may be narrowed to this width for it.
MOST_TREND_VARIANCE, NARROW_TREND = 0.85, 0.02 ** (1 / 31)
#: Where the trend has the usual variance, a period's neighbours tell this many times more of its
#: turbulence than it does itself. Tuned on the simulated farm with added slow variation.
NEIGHBOURS_WEIGHT = 8.0
#: Boundary values up to this multiple of the mean keep the trend above zero at every width.
HIGHEST_BOUNDARY = 2.5
#: The gain at a boundary is at most this multiple of that in the quieter period.
BOUNDARY_GAIN = 1.5
#: Fluctuations slower than this share of a period count as its slow part.
SLOW_SHARE = 1 / 30
#: How much of a period's chance mean is still being removed at its end; all, if it is smooth.
CARRIED = 0.7

# A mast's wind in front of a farm's model.
#: Wind this many times as turbulent as in fitting is another signal, and not just other weather,
#: if it is so for this many seconds.
GUSTIER, CLIMATE = 1.5, 86_400.0
#: Wind under this share of the assumed site's turbulence is a mean over turbines. The masts and
#: nacelles of docs/results/wind.md have more, and the mean over four turbines has less.
ONE_ANEMOMETER = 0.95
#: A rated power in this range is taken for that of one turbine, in kW.
ONE_TURBINE = (500.0, 6000.0)
