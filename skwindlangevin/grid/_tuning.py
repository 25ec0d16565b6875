"""The constants of the grid studies, with where each comes from."""

#: The share of the ramp limit at which steering tapers off. By judgement: after a single step,
#: steering then takes at most a quarter of the step's power.
STEERING_SHARE = 1 / 16

#: A ramp counts as over the limit beyond this share of it, so that rounding does not count.
LIMIT_TOLERANCE = 1e-12
#: A size is this share larger than the peaks that it must cover, for the same reason.
SIZE_MARGIN = 1e-9
#: A size is final once none of these shares of its power, or of its energy, holds. By judgement.
REDUCTIONS = (0.8, 0.9, 0.95, 0.98)
#: A size is scaled until the least that holds is known to this factor. By judgement.
SCALE_PRECISION = 1.025
#: The first sizes tried, as multiples of the first guess. They change only the time taken.
FIRST_FACTORS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.15, 1.4)
#: The sizes on the curve of compliance, as multiples of the answer; the second for an answer that
#: leaves nothing over the limit. By judgement.
CURVE_FACTORS = (0.125, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 4.0)
FULL_CURVE_FACTORS = (0.03125, 0.0625, 0.125, 0.25, 0.4, 0.6, 0.8, 1.0)
#: Windows shown before and after the moment that needs most energy. By judgement.
EVENT_WINDOWS = 15

#: A limit under this share of the greatest power, per minute, looks like a percentage given for
#: power. A limit of up to 1 looks like a share under the second. Both by judgement.
ODD_LIMIT, ODD_SMALL_LIMIT = 0.006, 0.02
#: Power that stays under this may itself be a share of rating, or in MW. By judgement.
PER_UNIT_PEAK = 1.5
#: A limit over this multiple of the greatest power looks like another unit. By judgement.
ODD_LARGE_LIMIT = 10.0
#: Gaps are warned of if under this share of the known rows can be judged. By judgement.
LEAST_JUDGED = 0.75
#: The same for the share of them that lies in the reserve's complete periods. By judgement.
LEAST_IN_PERIODS = 0.5
#: A probability is warned of if fewer periods than this exceed its reserve. By judgement.
FEWEST_PERIODS = 5
#: Lags, in seconds, whose largest ramps are given beside those over the window. By judgement.
LARGEST_RAMP_LAGS = (60.0, 600.0)
#: The probabilities of the tables of exceedance: 0.5, 0.2, 0.1, 0.05 and so on.
PROBABILITIES = tuple(digit / 10**power for power in range(1, 9) for digit in (5, 2, 1))
