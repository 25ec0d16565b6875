"""The constants of both detectors, and their origin. Power is a share of rated power.

Those of operating states, sensors and power curves are in ``farm/_tuning.py``. Starting values
and limits that only keep a fit finite stand where they act.
"""

import numpy as np

from ..farm._tuning import DAY, HOUR

# ---- DriftAnomalyDetector ----

# What can be judged. Chosen by judgement.
#: Seconds. A turbine takes longer than this to stop, so shorter cells would only cost time.
SHORTEST_CELL = 5.0
#: Below this power, turbines cut in and out by themselves.
LOWEST_POWER = 0.03
#: A window is judged if this share of it has data in known wind.
LEAST_COVERAGE = 0.15
#: No idle farm draws this much power.
IDLE_DRAW = 0.25

# A dead anemometer without neighbours. By judgement: in 2014, La Haute Borne's read zero for up to
# 7 h in calms, and came to that from 2.3 m/s at most.
#: A reading up to the first (m/s) passes for a calm. None begins or ends with a jump of the second.
CALM, CALM_JUMP = 3.0, 4.0
#: Seconds of one reading that show a dead sensor with such a jump, and without.
SHORTEST_DEAD, LONGEST_CALM = 3600.0, 24 * 3600.0
#: Fewer equal readings than this may be chance.
FEWEST_DEAD = 3

# Expected power. Chosen by judgement.
#: No meter is trusted further than this share of its reading, however steady the power is.
METER_ERROR = 0.003
#: Added to the squared power in relative errors, so that they do not vanish at standstill.
POWER_FLOOR = 0.01
#: Prior standard deviations of the harmonics of direction, as shares of the wind speed: terrain
#: gives a few broad lobes, and wakes give many narrow ones.
HARMONIC_STD = np.hypot(0.015 / np.arange(1, 25) ** 2, 0.003 / np.sqrt(np.arange(1, 25)))
#: The same of the spline's second differences, and of the corrections for usual turbulence.
CURVATURE_STD, TURBULENCE_STD = 0.01, 0.02
#: Wakes spread the turbines' wind speeds, which acts through the curve's curvature by this factor.
WAKE_SPREAD = 0.3
#: Usual turbulence intensity, relative step of wind between cells, and veer (degrees) between rows.
USUAL_INTENSITY, USUAL_STEP, USUAL_VEER = 0.1, 0.03, 5.0
#: The measures of turbulence, in units of the usual, are cut at these: from averages, and from any.
MOST_AVERAGED_TURBULENCE, MOST_TURBULENCE = 3.0, 7.0
#: The range of the correlation between the residuals of neighbouring blocks.
CORRELATIONS = (0.2, 0.9)
#: Rounds of reweighted least squares, and the standardised residual at which weights begin to fall.
ROUNDS, OUTLIER = 5, 2.5

# Short stops. Chosen by judgement.
#: Seconds in which the parts of a farm's response relax; their weights are fitted.
RELAXATION_TIMES = (4.0, 16.0, 64.0)
#: Lengths of the stops that are looked for, in seconds. Each also finds those near it.
DIP_DURATIONS = (20.0, 60.0, 180.0, 540.0)
#: The share of a cell's noise variance that does not go with the wind's variability.
STEADY_NOISE = 0.1

# Calibration. Chosen by judgement.
#: Cross-validation folds, and the seconds beside each that share its weather and are held out too.
FOLDS, FOLD_GAP = 12, 6 * 3600.0
#: A reference needs this many windows, and should expect this many beyond the threshold.
FEWEST_WINDOWS, EXCEEDANCES = 5, 2
#: Robust z-scores that mark an unmarked stop in the reference, its neighbours, and a short stop.
#: The deepest dip of a window is a maximum, whose healthy tail is longer.
STOP_Z, BESIDE_STOP_Z, SHORT_STOP_Z = 4.5, 2.0, 6.0
#: If more than this share of the reference looks like stops, the user is warned.
MANY_STOPS = 0.05
#: Least scales of the tails, so that a lucky reference cannot shrink the errors in other weather.
LEAST_LEVEL_SCALE, LEAST_DIP_SCALE = 0.9, 0.3
#: Degrees of freedom. Real residuals have heavier tails than a reference's few windows can show.
TAIL_DEGREES = 8.0
#: The quantiles that a tail must cover. One with over ``BULK`` scores above it is in the bulk.
TAIL_LEVELS, BULK = np.array([0.84, 0.9, 0.95, 0.98]), 50
#: The least scale of robust z-scores.
LEAST_Z_SCALE = 0.3

# Events. Chosen by judgement.
#: Seconds without an alarm that an event outlasts, as long as they do not show it to be over.
LONGEST_PAUSE = 24 * 3600.0
#: An event is over once the log-likelihood ratio for the loss going on is below this.
END_LOG_RATIO = -3.0
#: An event may begin or end this many judged windows away from its alarms, and no further, or
#: one chance alarm would claim every poor hour around it.
REACH = 2
#: A sustained loss lasts these seconds, with this quantile of its minutes over this share of it.
SHORTEST_SUSTAINED, STEADY_QUANTILE, STEADY_SHARE = 600.0, 0.2, 0.45
#: Dips that cover less than this share of a window leave enough of it to measure them against.
FEW_DIPS = 0.2
#: What a window loses beside its dips counts from this many standard errors.
BESIDE_DIPS_Z = 3.0

# A whole period. Chosen by judgement, with La Haute Borne's 2014 and the simulated farm in view.
#: The reference shows the scatter of runs only if it holds this many of them.
FEWEST_RUNS = 8
#: Alarms follow one another as often as this highest share of normal scores would. That is far
#: more often than the highest hundredth does, which allows for heavy tails and slow weather.
PERSISTENCE_SHARE = 0.1
#: Runs of alarms are sought at this many of their p-values at most.
ALARM_LEVELS = 32
#: Slow weather may hold this share of the runs of false alarms for any length of time.
LEAST_PERSISTENCE = 0.001
#: A brief stop has a score over ``STOP_Z``. It is the windows around it that score over this, if
#: their shortfall falls within these seconds: three ten-minute rows, and the noise of the others.
BRIEF_STOP_EDGE_Z, BRIEF_STOP = 3.0, 2400.0
#: Brief stops come in clusters and by season, so a healthy period may have this multiple of the
#: reference's rate.
BRIEF_STOP_EXCESS = 3.0

# Naming turbines. Chosen by judgement.
#: A running turbine is named if it is this share behind the median of its peers.
BEHIND = 0.1
#: Each named turbine loses this share of the worst one's loss, and together of the event's.
EXPLAINED = 0.3

# Lasting losses of single turbines. Tuned on La Haute Borne, 2014, with losses staged for ten days.
#: The share of its expected energy that a turbine may lack; in a lasting loss, the second share of
#: that loss's depth if that is more.
ALLOWANCE, DEPTH_ALLOWANCE = 0.08, 0.45
#: In hours at full load beyond the allowance: what makes a loss lasting, and what ends it.
LASTING_LOSS = 0.3
#: What the whole farm loses beside it counts from this many standard errors.
SHARED_Z = 2.5
#: The share of a loss that the neighbours' power must show too.
CONFIRMED = 0.5
#: Events keep their own start and end if their alarms hold this share of the loss.
MOSTLY_ALARMED = 0.8

# Comparing drifts. Chosen by judgement.
#: A wind bin with fewer pairs of averaged rows is left out.
FEWEST_PAIRS = 20
#: Their drift is smoothed over this share of the power, and leans on a straight line as if that
#: rested on this many rows.
DRIFT_BANDWIDTH, DRIFT_SHRINKAGE = 0.04, 3.0
#: A stable fixed point is new if it lies this share below the reference's.
NEW_POINT = 0.04
#: It is a state of the farm if power stays near it for these seconds, rows, and share of its bin.
STATE_SECONDS, STATE_ROWS, STATE_SHARE = 1800.0, 20, 0.01

# ---- TurbineLossDetector ----
# Tuned on La Haute Borne from May to August 2014, and ``ONSET_SHARE`` on the whole of that year.

# Faults of the export.
#: No weather moves all curves by this factor.
BEYOND_WEATHER = 1.6
#: Power is in another unit if its load in good wind is outside this range.
UNIT_LOADS = (0.005, 20.0)
#: So is a standstill whose ratio to the curve varies by less than this factor, at this correlation.
UNIT_RATIO, UNIT_CORRELATION = 1.5, 0.8
#: A clock is off if a shift of up to these hours leaves this share of the variance of its turbine's
#: wind about the farm's.
MOST_HOURS, CLOCK_GAIN = 14, 0.4
#: The share of a turbine's energy in unseen wind that gets a warning.
MUCH_UNSEEN = 0.2

# The reference.
#: Seconds of normal production that a turbine needs in the reference, and that are advisable.
LEAST_REFERENCE, SHORT_REFERENCE = 12 * HOUR, 14 * DAY
#: Below this wind speed (m/s), a turbine that stands is in normal operation.
LIGHT_WIND = 4.0
#: Parts of the reference, each of which is predicted from the others to measure the scatter.
N_FOLDS = 4
#: A level top of the curve is a cap if the turbine also gave this multiple of it for ``CAP_TIME``.
ABOVE_A_CAP = 1.2
#: A period is not learned from beyond this many robust standard deviations, of at least the second
#: number. They are in units of the curve's sensitivity plus the third load.
OUTLYING_PERIOD, LEAST_SCATTER, SCATTER_LOAD = 5.0, 0.005, 0.3
#: The scatter where the reference shows none, and that of the neighbours' power over the curve's.
UNKNOWN_SCATTER, COARSER = 0.25, 3.0

# Losses while running.
#: Seconds in a block, the resolution of a finding's start and end.
BLOCK = HOUR
#: The shortest stretch that is tested, in hours at full load.
LEAST_ENERGY = 2.0
#: As a share of the energy: the drift between turbines from one season to the next, which a
#: reference of one season cannot show. It is added to the measured scatter.
DRIFT_STD = 0.006
#: Degrees of freedom of Student's t for a deficit, whose tails are heavier than a Gaussian's.
DEGREES = 10.0
#: The weight, in independent stretches, of the farm's scatter in that of one turbine.
POOLING = 12.0
#: How the false-alarm rate is spent: on the whole period, the parts that reach to its end, any
#: part, and the neighbours' power.
WHOLE_SHARE, ONSET_SHARE, SCAN_SHARE, POWER_SHARE = 0.8, 0.1, 0.05, 0.05
#: The likelihood ratio that decides between a loss and the anemometer.
DECISIVE = 3.0
#: Times that suspects are set aside and the others judged again.
MOST_ROUNDS = 6
#: The p-value under which one view alone settles a cause, or shows a recovery.
CERTAIN = 0.005
#: Standard errors by which the time before a loss must be better for its start to be believed.
CLEAR_START = 2.0
#: In dating a loss, no block counts for more than this multiple of its depth.
MOST_DEPTH = 5.0
#: A culprit is known once this share of its energy is set aside. It waits for the next round if a
#: likelier one nearby covers the second share of its time.
SET_ASIDE, NEARBY_CULPRIT = 0.8, 0.1
#: Turbines lose more often than they gain, so a loss is suspected by this share more, a gain less.
LOSS_BEFORE_GAIN = 0.2
#: Two changes are one if their depths are within this factor, with this share of energy between.
SAME_DEPTH, SAME_CHANGE = 3.0, 0.25
#: A cap is part of a loss whose deficit it matches to within this share.
CAP_IN_LOSS = 0.35
#: A capped turbine's own curve is used if it agrees with the neighbours to within this share.
CURVE_AGREES = 0.25
#: The loads at which power tells an anemometer's error.
TELLING_LOADS = (0.1, 0.7)

#: Seconds of data that a scheduled run keeps for the next. By judgement.
MEMORY = 60 * DAY
