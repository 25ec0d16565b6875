"""The constants of the measured side of the farm, and their origin.

"By judgement" means chosen and not fitted. "La Haute Borne" means tuned on that farm's rows of May
to August 2014. A load is a share of the turbine's highest steady power.
"""

HOUR, DAY = 3600.0, 86400.0

# Rows and periods. By judgement.
#: Every large turbine has cut in well below this wind speed (m/s).
GOOD_WIND = 6.0
#: Seconds. Longer means hide stops, and blur the power curve.
LONGEST_STEP = HOUR
#: The share of a period that faster rows must cover.
LEAST_COVERAGE = 0.5
#: Power is a code for a missing value above the first multiple of the turbine's usual highest, and
#: below the second.
CODE_LOADS = (3.0, -0.25)
#: Periods that it takes to show a unit or a usual status.
FEWEST_TELLING = 18
#: A feed is frozen after this many equal ten-minute or longer means; with faster rows, after these
#: seconds and at least this many rows.
FROZEN_PERIODS, FROZEN_SECONDS, FROZEN_ROWS = 6, 120.0, 15
#: Fewer equal values than this are chance, also where they are all that there is.
FEWEST_FROZEN = 3
#: Two turbines share a site if their wind speeds correlate this well, or if their difference has a
#: standard deviation below this (m/s), as in steady weather.
ONE_SITE, SAME_WIND = 0.7, 1.0
