"""The constants that decide which data a figure shows. All are by judgement."""

#: Increments that a wind bin needs for its slope and diffusion to be drawn, and a cell for its
#: drift. Estimates from fewer are mostly those of their neighbours.
FEWEST_IN_BIN, FEWEST_IN_CELL = 100, 30
#: The shares of rated power at which stationary densities are drawn, unless winds are given.
STATIONARY_LOADS = (0.1, 0.3, 0.5, 0.7)
#: A drift without cells is drawn this share of rated power to each side of the power curve.
DRIFT_REACH = 0.1
#: Densities are drawn down to this share of their peak.
FAINTEST_DENSITY = 1e-3
#: The most rows of a trajectory over the drift field.
TRAJECTORY_ROWS = 7200
#: A spectrum is averaged in this many bands per decade of frequency.
BANDS_PER_DECADE = 40
