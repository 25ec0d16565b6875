"""The constants of the simulated farm, each with its origin.

The assumed site's turbulence is in ``wind/_tuning.py``. *Measured turbines* are the 2 s turbine and
Marge's; docs/results/planned-farm.md shows what the constants give.
"""

import numpy as np

# The turbine.
#: The turbulence intensity that data sheets usually state curves for.
CURVE_TURBULENCE = 0.1
#: The best electrical power coefficient, from which a curve shows its rotor's size. By judgement.
POWER_COEFFICIENT = 0.45
#: A rotor under this share of that size would take more power than the wind has.
SMALLEST_ROTOR = POWER_COEFFICIENT**0.5
#: The cut-out speed (m/s) of a curve that ends below the second speed, which is no cut-out.
USUAL_CUT_OUT, LOWEST_CUT_OUT = 25.0, 18.0
#: Seconds in which one turbine stops or starts in a storm. By judgement.
STORM_RAMP_TIME = 60.0
#: The rotor averages the wind over the time in which that travels so many diameters. Tuned on the
#: 2 s turbine.
ROTOR_SMOOTHING = 0.05
#: At these loads, power relaxes over the time for so many diameters. It is slow where the rotor is
#: free to change its speed, and quick where the controller holds it. Tuned on the 2 s turbine;
#: above half load, which that one seldom reaches, on the simulated one.
RELAXATION_LOADS, RELAXATION = (0.025, 0.09, 0.21, 0.47, 0.87), (0.36, 1.0, 1.28, 0.5, 0.22)
#: Time scales follow the wind speed within these limits (m/s). By judgement.
SLOWEST, FASTEST = 3.0, 32.0
#: Rounds of turbulence normalisation. More would sharpen the corners of a tabulated curve.
NORMALISATION_ROUNDS = 6
#: The largest relative change of wind speed that makes up for a corner of the data sheet, and
#: the share of rated power that is worth so much change. By judgement.
MOST_SHIFT, SHIFT_COST = 0.12, 0.005
#: A turbine of which nothing is known: its rotor (m), and its cut-in and rated speed (m/s). By
#: judgement.
TYPICAL_DIAMETER, TYPICAL_CUT_IN, TYPICAL_RATED_SPEED = 100.0, 3.0, 11.5

# The site, by judgement unless a source is named.
#: Rotor diameters between neighbours by default and at most, and the most turbines.
SPACING, WIDEST_SPACING, MOST_TURBINES = 6.0, 100.0, 2000
#: The wind comes from here (degrees) where the record does not say: along no row of the grid.
ASSUMED_DIRECTION = 250.0
#: The exponent of the power law offshore in IEC 61400-3, and close to the classical 1/7. It is
#: assumed only between heights within the given ratio.
ASSUMED_SHEAR, NEAR_HEIGHTS = 0.14, 1.5
#: Lighter wind (m/s) is left out of the shear, as is usual in resource assessment.
SHEAR_FROM_SPEED = 3.0
#: Exponents outside this range come from faulty sensors or swapped heights.
SHEAR_RANGE = (-0.2, 0.8)

# The gusts, by judgement unless a source is named.
#: The integral length of IEC 61400-1 grows with the height up to here (m).
FULL_LENGTH_HEIGHT = 60.0
#: The decay of coherence with distance in IEC 61400-1. Its further term, which lowers coherence
#: at any frequency, is left out: it is meant for one rotor, and leaves a farm no common gusts.
COHERENCE_DECAY = 12.0
#: Periods with a measured standard deviation from which it is learned for those without.
FEWEST_MEASURED = 36
#: Periods over which a spell of gusty or smooth air fades by a factor e.
SPELL_PERIODS = 2.0
#: The most intensity that the normal turbulence model gives, which otherwise has none in a calm.
MOST_INTENSITY = 0.5
#: A trend leaves at least this share of a period's variance, and the slow variation takes at most
#: the second share of what is left.
LEAST_GUST_SHARE, MOST_SLOW_SHARE = 0.15, 0.5
#: The mean square of the second differences that gusts leave in a mast's ten-minute means, over
#: their variance within the periods. From the Kaimal spectrum at 9 m/s.
GUSTS_IN_MEANS = 0.6
#: The standard deviation of a turbine's ten-minute mean around the farm's, over that of its gusts.
OWN_MEAN_SHARE = 0.15
#: The storm rule runs while the common wind, anywhere on the site, is above this share of cut-out.
STORM_WATCH = 0.8

# The slow wind.
#: The mesoscale spectrum is this (m² s^(-8/3)) times f^(-5/3), after Larsén et al. (2013).
MESOSCALE_LEVEL = 3e-4
#: It has that level at this wind speed (m/s). Tuned on La Haute Borne, as are the next two.
MESOSCALE_SPEED = 5.5
#: Nothing slower than this (s) is added to hourly wind.
LONGEST_FILLED = 12 * 3600.0
#: The standard deviation of the logarithm of that addition's strength, and its time scale (s).
STRENGTH_SCATTER, STRENGTH_TIME = 0.45, 3 * 3600.0
#: The slow variation holds up to so many cycles in a period; its shape has a half and a whole one.
SLOW_CYCLES = 1.2
#: Periods over which the weight of a neighbour in the variability falls by a factor e. By
#: judgement.
NEARBY = 3
#: Periods up to the first length (s) are not filled, and those above the second are refused.
LONGEST_KEPT, LONGEST_PERIOD = 1000.0, 6 * 3600.0

# Bad input, by judgement.
#: Wind from below this height (m) is never taken as that at a hub of unknown height.
LOWEST_HUB = 50.0
#: A mean above this speed (m/s) over this long (s) suggests another unit.
GALE, LONGEST_GALE = 18.0, 3 * 86_400.0

# Resolution.
#: Seconds between the knots of the common wind, their least number in a period, and the longest
#: step (s) of the turbines.
KNOT_STEP, FEWEST_KNOTS, LONGEST_STEP = 10.0, 20, 1.0
#: The speeds (m/s) at which the gusts' filters are fitted.
FILTER_SPEEDS = np.geomspace(SLOWEST, FASTEST, 9)
