"""DriftAnomalyDetector's tuning constants and their origin. Power is a share of rated power.

Those of the p-values and of the air's density are in ``_inference`` and ``_air``, one folder up.
Starting values and limits that only keep a fit finite stand where they act.
"""

import numpy as np

# From IEC 61400-12-1, as in the paper.
#: Width of a wind bin, and the distance between the spline's knots, in m/s.
WIND_BIN = 0.5

# What can be judged. Chosen by judgement.
#: Seconds. A turbine takes longer than this to stop, so shorter cells would only cost time.
SHORTEST_CELL = 5.0
#: A feed is frozen only with this many equal cells; fewer can be alike by chance.
FEWEST_FROZEN = 3
#: Below this power, turbines cut in and out by themselves.
LOWEST_POWER = 0.03
#: A window is judged if this share of it has data in known wind.
LEAST_COVERAGE = 0.15
#: No idle farm draws this much power.
IDLE_DRAW = 0.25

# A dead anemometer without neighbours. In 2014, La Haute Borne's read zero for up to 7 h in calms,
# and came to that from 2.3 m/s at most.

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
#: Rounds of reweighted least squares, and the standardised residual at which weights begin to fall.
ROUNDS, OUTLIER = 5, 2.5

# Short stops. Chosen by judgement.
#: Seconds in which the parts of a farm's response relax; their weights are fitted.
RELAXATION_TIMES = (4.0, 16.0, 64.0)
#: Lengths of the stops that are looked for, in seconds. Each also finds those near it.
DIP_DURATIONS = (20.0, 60.0, 180.0, 540.0)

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
#: A turbine stands still under this share of its curve, where that is over this share of its top.
STANDSTILL, PRODUCING = 0.15, 0.05
#: A running turbine is named if it is this share behind this quantile of its peers.
BEHIND, PEER_QUANTILE = 0.1, 0.6
#: Each named turbine loses this share of the worst one's loss, and together of the event's.
EXPLAINED = 0.3

# Comparing drifts. Chosen by judgement.
#: A wind bin with fewer pairs of averaged rows is left out.
FEWEST_PAIRS = 20
#: A stable fixed point is new if it lies this share below the reference's.
NEW_POINT = 0.04
#: It is a state of the farm if power stays near it for these seconds, rows, and share of its bin.
STATE_SECONDS, STATE_ROWS, STATE_SHARE = 1800.0, 20, 0.01
