"""The site and weather of the simulated farm. Those of its turbines are in ``_kernels/farm.py``.

"The paper" is Milan, Wächter and Peinke (2014). A value that names no origin is by judgement. Any
change alters the records by which the models are judged.
"""

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0

#: Metres east and north of the centre: three bent rows of four. Number and area are the paper's.
POSITIONS = (
    (-1010, 760), (-390, 900), (230, 980), (860, 950),
    (-800, -40), (-270, 40), (260, 90), (800, 60),
    (-900, -930), (-280, -880), (350, -830), (990, -890),
)  # fmt: skip
#: Rotor diameters between any other number of turbines, on a grid.
SPACING = 7
#: A wake's first width in rotor radii, its growth in metres per metre, and its depth.
WAKE_WIDTH, WAKE_GROWTH, WAKE_DEPTH = 0.6, 0.035, 1.6
#: The terrain's effect on the rotor's wind, and its best direction. Tuned to the paper's figures.
TERRAIN, TERRAIN_DIRECTION = 0.02, 270.0

# A triple is red noise: its standard deviation, and its memory and smoothing in seconds.
#: Seconds between lows, the phase at which a record starts, and the logarithm of their rate.
LOW_PERIOD, LOW_PHASE, LOW_RATE = 2.4 * DAY, 0.6, (0.35, DAY, 2 * HOUR)
#: The parts of the lows and of other weather in a storminess of unit variance.
LOW_AMPLITUDE, OTHER_WEATHER = 1.18, (0.58, 8 * HOUR, HOUR)
#: The distribution of mean wind, which is capped where it is exceeded this rarely.
WEIBULL_SCALE, WEIBULL_SHAPE, RAREST_WIND = 8.7, 2.1, 1e-3
#: The prevailing direction, from the paper, and how fast turning about it narrows with storminess.
PREVAILING, NARROWING = 235.0, 0.25
SLOW_TURNING, FAST_TURNING = (75.0, 16 * HOUR, 2 * HOUR), (4.0, 20 * MINUTE, 2 * MINUTE)

# Turbulence and gusts are tuned to the paper's figures.
#: The intensity is INTENSITY (a + b / (wind + c)), with a, b and c from INTENSITY_LAW.
INTENSITY, INTENSITY_LAW = 0.095, (0.75, 2.5, 2.0)
#: Its logarithm has a daily cycle of this amplitude and peak, and this scatter.
DAILY_CYCLE, DAILY_PEAK, INTENSITY_SCATTER = 0.12, 14 * HOUR, (0.22, 2 * HOUR, 10 * MINUTE)
#: Cells and gusts over the whole site, as shares of the mean wind, and the most of both together.
CELLS, GUSTS, LARGEST_GUST = (0.05, 25 * MINUTE, 90.0), (0.022, 100.0, 3.0), 0.5
#: The logarithm of their strength varies as the intensity's, and by this in addition.
SPELLS = (0.3, HOUR, 5 * MINUTE)

#: An outage is warned of if less than this share of it meets known power.
LEAST_COVERED = 0.99
