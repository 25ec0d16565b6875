"""The numbers that decide what a workflow gives. All are by judgement unless a source is named."""

#: Heights closer than this ratio give a poor shear exponent.
DISTINCT_HEIGHTS = 1.2
#: A turbine runs if its power is above this share of this quantile of all power.
RUNNING_SHARE, TOP_QUANTILE = 0.02, 0.99

#: Rows held at a time of a record too large for memory: about the paper's whole record.
CHUNK_ROWS = 5_000_000
#: Such a record is represented by at least this many stretches.
STRETCHES = 50
#: Rows with wind and power that the first chunk of a fit needs.
FEWEST_FIRST_ROWS = 1000
#: What a search tries: bins of wind in m/s, and of power as a share of the rated; and its folds.
WIND_BINS, POWER_BINS, FOLDS = [0.25, 0.5, 1.0, 2.0], [0.01, 0.02, 0.04], 3

#: Rows that a validation needs, in all and in each band of load.
FEWEST_ROWS = 12
#: Paths that it draws; fewer if they would exceed so many values, since one is then sample enough.
MOST_PATHS, MOST_VALUES = 4, 4_000_000
#: Where the bands of load begin, in which the standard deviation within periods is graded.
LOADS = (0.1, 0.3, 0.5, 0.7, 0.9, 0.98)
#: Another record of the same times, such as a neighbour's, agrees by chance in under this share.
CHANCE_AGREEMENT = 0.1
