"""The constants of the checks that every fit runs, by judgement unless an origin is given."""

#: The rows that a fit needs, and the fast and the averaged rows that spare it a warning.
FEWEST_ROWS, FEW_ROWS, FEW_PERIODS = 8, 1000, 100
#: Power that stays under this share of the rated power is taken to be in another unit.
LEAST_LOAD = 0.005
#: Wind is taken as shuffled below this correlation between neighbouring rows. Hourly means have
#: about 0.9, and 100 shuffled rows reach it once in a thousand times.
LEAST_CONTINUITY = 0.3

# The rated power, by judgement.
#: The quantile that is the top of the power, the widths of the bands under it in which a plateau
#: is sought, and the values that it needs.
TOP_QUANTILE, PLATEAU_WIDTHS, FEWEST_ON_PLATEAU = 0.999, (0.003, 0.01, 0.03, 0.08), 4
#: Without a plateau, the top is the rating if the widest band holds this share and this many.
CROWD_SHARE, FEWEST_IN_CROWD = 0.015, 15
