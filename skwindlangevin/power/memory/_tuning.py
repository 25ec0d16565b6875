"""The tuning constants of ``MemoryLangevinModel``.

None comes from the paper or a standard. All were chosen by judgement; docs/results/fidelity.md
shows what they give. Where candidates are listed, each fit picks one on its own data. The number
of modes and the sizes of the tables are compiled into ``_kernels/memory.py``.
"""

import numpy as np

# The memory of the wind. Stored models depend on these times.
#: Seconds. The first average is the smoothed wind; low-frequency turbulence lies between 4 and 64.
AVERAGING_TIMES = (8.0, 2.0, 4.0, 16.0, 64.0, 256.0)
#: Seconds over which low- and high-frequency turbulence and the turbulence level are averaged.
TURBULENCE_TIMES = (300.0, 300.0, 100.0)
#: A fit needs this many rows that follow another, and warns unless this share is far from gaps.
FEWEST_STEPS, SETTLED_SHARE = 4, 0.3

#: Beyond the first number of rows, 24 days at 1 Hz, the mean and the scatter are fitted on about
#: the second, evenly spaced. Residuals stay alike for many seconds, so the rest would add little.
LONG_RECORD, SAMPLED_ROWS = 1 << 21, 1 << 18

# The mean response.
#: Residuals stay alike for hours, so cross-validation deals whole segments out to its folds.
N_SEGMENTS, N_FOLDS = 24, 4
#: Knots are no closer than this (m/s), which is finer than anemometers resolve.
FINEST_SPACING = 0.05
#: The share of squared error given up for matching the increments, and candidates for their weight.
SMOOTHNESS_PRICE, INCREMENT_WEIGHTS = 0.02, 2.0 ** np.arange(-1, 13)
#: Seconds of data that two priors are worth: a straight curve, and no effect of turbulence.
STRAIGHT_PRIOR, NO_EFFECT_PRIOR = 20.0, 20.0
#: Candidates for the seconds of data that equal coefficients at neighbouring knots are worth.
NEIGHBOUR_PRIORS = (20_000.0, 2000.0, 200.0, 20.0)
#: The share of the rows that "no effect" is worth for a term whose filter never settles, and
#: the time constants of unbroken wind over which that fades.
UNSETTLED_PRIOR, SETTLING = 1.0, 10.0
#: Rows too few to show that an interval is quiet, and rows below which the priors are weakened.
FEW_ROWS, SHORT_RECORD = 100.0, 20_000
#: The share of the energy by which the clipped response may be off, and the passes to get there.
ENERGY_TOLERANCE, MOST_PASSES = 1e-3, 6
#: A knot counts as unclipped in at least this share of its rows, which bounds its correction.
LEAST_UNCLIPPED = 0.2

# The sectors.
#: Candidates for the seconds of data at which an offset is shrunk by half.
OFFSET_PRIORS = (np.inf, *(10.0 * 4.0 ** np.arange(9, -1, -1)))
#: The width, in m/s, over which an offset is smoothed.
OFFSET_WIDTH = 1.0
#: Seconds over which one sector's offset gives way to the next, so that power never jumps.
FADE_TIME = 120.0
#: The most that is added to the variance inflation, as cross-validation extrapolates rare wind.
MOST_EXCESS = 1.0

# The noise.
#: The width of a class of wind, in m/s. Each turbulence level doubles the wind's variance.
CLASS_WIDTH = 0.5
#: Turbulence levels above those seen, to which the trend of the noise is carried on.
EXTRA_LEVELS = 2
#: Seconds of data that a class's neighbours are worth, and their weight per class of distance.
POOLING_PRIOR, POOLING_DECAY = 600.0, 0.05
#: The least standard deviation as a share of the range of power, and the least share of white
#: noise, which lets every innovation be recovered from its own row.
LEAST_STD, LEAST_WHITE = 2e-4, 1e-7
#: The spectrum is fitted to the increments that the response lacks, and with this weight to the
#: residual's own, which count as at least this share of the measured ones.
RESIDUAL_WEIGHT, LEAST_RESIDUAL = 0.1, 0.05
#: The slowest mode lasts this many seconds, or this many rows if that is shorter.
LONGEST_TIME, MOST_ROWS = 600.0, 1 << 16
#: Innovations count up to this size.
LARGEST_INNOVATION = 100.0
#: The number of normal innovations that are mixed into the measured ones, and their least share.
NORMAL_PRIOR, LEAST_NORMAL = 50, 0.01
#: The shape of the innovations is taken from this many rows at most: 14 days at 1 Hz.
SHAPE_ROWS = 14 * 86_400
#: A quantile is measured only where this many innovations lie beyond it.
RESOLVED_COUNT = 1.0
#: For the tails of a class of wind: the rows that its neighbours are worth, the least share of a
#: quantile that is kept, and the relative error of the ramps' flatness that is worth changing the
#: innovations' own by a factor e.
TAIL_PRIOR, LEAST_KEPT, TAIL_PRICE = 600.0, 0.2, 0.03
#: Candidates for the variance of the normal part that is taken out; a negative one is added.
REMOVED = np.concatenate([-np.geomspace(8, 0.05, 16), [0.0], np.geomspace(0.05, 30, 64)])
#: An initial power within this many standard deviations of the mean lasts as noise does. The rest
#: fades, and is dropped after this many time constants.
PLAUSIBLE_START, FADED = 3.0, 30.0
