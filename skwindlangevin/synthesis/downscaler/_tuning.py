"""The constants of ``PowerDownscaler``. The assumed farm's are in ``farm/simulation/_tuning.py``.

Those under *Learning* and *Assumed* were tuned on the 2 s turbine and the simulated farm, unless
they name another origin, and the others chosen by judgement. Loads and tolerances are shares of the
plant's range of power. Those compiled into the loop stand at the top of ``_kernels/downscale.py``.
"""

# The curve between power and equivalent wind.
#: Scale (m/s) over which the curve's corners are rounded, for one turbine and for very many.
ROUNDING = (0.2, 0.7)
#: Loads nearer than this to either end say nothing more about the wind.
SATURATED = 5e-4
#: The most standard deviation (m/s) that the equivalent wind is given.
MOST_WIND_STD = 5.0

# Limits, stops and caps.
#: How far power may go above the highest mean: as a share, or, in a record that never dwells at
#: its top, in logged standard deviations.
HEADROOM, TOP_STDS = 0.025, 1.25
#: A period is flat if its standard deviation is below this, or its mean this close to standstill.
FLAT, STOPPED = 1e-5, 1e-3
#: Equal means are a cap if the wind would give them this rarely, and they differ by less than this.
CAP_CHANCE, CAP_RANGE = 3e-4, 0.01
#: The ends of a period lie within this many standard deviations of its mean.
END_RANGE = 3.5
#: Share of a period, at each end, over which corrections fade out, and over which an end is moved.
EDGE, FADE = 0.05, 0.15

# Learning.
#: Lengths of period (s) that get a model of their own, and the periods that each needs.
PERIODS, FEWEST_PERIODS = (60.0, 300.0, 600.0, 900.0, 1800.0, 3600.0), 12
#: Periods between these loads show the wind's fluctuations.
PARTIAL_LOAD = (0.02, 0.98)
#: Bounds of the variability over the typical one, and of the power of it in the strength.
VARIABILITY_RANGE, MOST_EXPONENT = (0.03, 5.0), 0.6
#: The ridge penalty on the daily cycle, as the seconds of data that it is worth.
DAILY_PRIOR = 86_400.0
#: Periods above this load show the ripple, if there are this many.
FULL_LOAD, FEWEST_FULL = 0.995, 4
#: Width (m/s) of the Gaussian weights with which the response rate is averaged over the wind speed,
#: and the lag (s) against which it compares the shortest increments.
RATE_WIDTH, RATE_LAG = 0.5, 30.0
#: Of a standard deviation above this multiple of those nearby, this power goes into slow modes.
MOST_EXCESS, SLOW_EXCESS = 0.8, 0.7
#: The share of the standard deviation around the trend that is left to gusts, on average.
#: Assumed gusts make up for it, by this power of the variance that is slower than a ramp.
GUST_SHARE, GUST_TAPER = 0.8, 0.25
#: ``Strength.slow``: at first, at most, and the step with which its effect is tried.
SLOW, MOST_SLOW, SLOW_TRIAL = 0.5, 1.4, 0.7
#: The most corrections of the overall ramps, and the error of their squares that ends them.
LEVEL_ROUNDS, LEVEL_TOLERANCE = 5, 0.05
#: Rounds of simulation for periods without a standard deviation, about how many rows each draws,
#: and the most log-normal scatter.
STRENGTH_ROUNDS, STRENGTH_ROWS, MOST_SCATTER = 3, 1_200_000, 0.6

# Assumed where there is no high-frequency power.
#: Rated power (kW) of the turbines that are counted where their number is not given.
TURBINE_POWER = 2500.0
#: Loads, and the ``LoadCurve.rise`` of a typical turbine at them; and the speed (m/s) at which that
#: is greatest. Tuned so that the ramps are those of ``PlannedFarm`` with a common data sheet.
TYPICAL_RISE = (
    (0.0, 0.1, 0.2, 0.4, 0.6, 0.78, 0.9, 0.97, 1.0),
    (0.01, 0.075, 0.125, 0.215, 0.33, 0.445, 0.32, 0.12, 0.01),
)
STEEPEST_SPEED = 10.0
#: A site's intensity falls with the wind speed. Near rated speed, where ramps are largest, it is
#: this share of its mean at partial load, as in the normal turbulence model of IEC 61400-1.
AT_STEEPEST = 0.87
#: Power shows this share of the turbulence's scatter, since the strongest gusts meet the rating,
#: and at most that over the second number where a trend takes from the gusts. Tuned likewise.
SCATTER_SHOWN, LEAST_SCATTERED = 0.8, 0.65
#: Bounds of the weather's variance over the assumed site's, and of the gusts' from a logged spread.
MIXTURE_RANGE, LOGGED_RANGE = (0.05, 20.0), (0.5, 4.0)
#: The weight of the assumed site beside those of the periods, which have about 0.04 each.
ASSUMED_WEIGHT = 0.24
#: The ridge penalty on the change of shape with the response rate.
LINE_PULL = 0.03
#: The log volatility's standard deviation for one turbine, and its time (s).
INTERMITTENCY, VOLATILITY_TIME = 0.4, 10.0
#: One turbine's ``Strength.exponent`` and ``Ripple``.
EXPONENT, RIPPLE = 0.4, (0.007, 1.0)

# Bad input.
#: Power below minus this load is no idle consumption.
MOST_IDLE = 0.1
#: Statistics may contradict each other by this load without being counted, as rounding makes them.
ROUNDED = 1e-3
#: A meter rises in this many rows at least, over this many seconds, and falls by under this share.
METER_RISES, METER_SECONDS, METER_FALLS = 20, 6 * 3600.0, 0.02
#: A record that tops out between these shares of a period's energy at rated power holds energy.
ENERGY_TOP = (0.85, 1.08)
#: Power is refused above these multiples of a given rated power, and of the record's usual top.
MOST_OVER_RATED, MOST_LOAD = 1.3, 5.0
#: A fault in most periods is refused and not repaired, if they are more than this many.
FEWEST_TO_REFUSE = 5
#: A standard deviation under this share of the change to the next mean is in another unit. A
#: straight line through the means alone has 0.29.
LEAST_STD_OVER_CHANGE = 0.01
#: This many equal gaps in a row show another period.
FEWEST_AT_OTHER_STEP = 12
#: Rated power over the highest mean, where the record never dwells at its top.
UNSEEN_RATED = 1.15
#: Rows that a period must become, seconds of training that avoid a warning, and the greatest ratio
#: between a period's length and a learned one.
FEWEST_ROWS, FEW_SECONDS, FARTHEST_PERIOD = 4, 12 * 3600.0, 2.5
