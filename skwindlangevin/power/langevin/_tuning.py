"""The tuning constants of ``KramersMoyalEstimator`` and ``ParametricLangevinModel``.

Only ``PAPER_CONSTANTS`` and the default bins come from Milan et al. (2014). All others were chosen
by judgement; ``benchmarks/accuracy.py`` measures them together on simulated and measured data.
"""

#: From the paper, section III.B: α0 in 1/(% s) and β0 in 1/s of its farm.
PAPER_CONSTANTS = (-6.48e-4, 7.42e-5)

# The drift.
#: Neighbouring wind bins are merged until they hold this many rows and independent increments.
FEWEST_ROWS, FEWEST_INCREMENTS = 200, 20
#: A sector is shrunk towards all directions as if by this many seconds of their data.
SECTOR_PRIOR = 600.0
#: No plant takes longer than this (s) to follow the wind; a flatter drift is an artefact.
SLOWEST_RELAXATION = 3600.0
#: Less than this share of a disturbance left after the lag cannot be told from none.
LEAST_LEFT = 0.01
#: A fixed point lies clearly outside the measured power beyond this many standard errors.
CLEAR_ERRORS = 3.0
#: A cell's shrinkage weight is a half at this many increments: in all directions, in one sector.
CELL_PRIOR, SECTOR_CELL_PRIOR = 10.0, 100.0
#: The table over power reaches this share of the measured range beyond it, on either side.
POWER_MARGIN = 0.1

# Lag selection.
#: Seconds.
LONGEST_LAG = 200.0
#: A shorter lag wins while its error is within the first share of the least, and its energy is off
#: by no more than the second share beyond the best lag's.
ERROR_SLACK, ENERGY_SLACK = 0.03, 0.003
#: The local relaxation is measured in this many cells of power. Where it is this many times as fast
#: as the linear drift's, by this many standard errors, the lag is at most this share of its time.
LOCAL_CELLS, LOCAL_RATIO, LOCAL_ERRORS, LOCAL_SHARE = 8, 1.5, 3.0, 0.1
#: A long record is tried on this many blocks of this many rows.
TRIAL_BLOCKS, TRIAL_BLOCK_ROWS = 48, 8192
JACKKNIFE_BLOCKS = 20
#: Noise on power counts above this many standard errors and this share of a squared step.
NOISE_ERRORS, NOISE_SHARE = 4, 0.03
#: It is looked for only where the third lag adds this share of what the second does.
LEAST_RISE = 0.3
#: It takes at most these shares of the variance of power within a bin, and of that of a step.
MOST_NOISE_OF_POWER, MOST_NOISE_OF_STEP = 0.9, 0.98
#: Each lag that is tried is this many times the last. It needs this share of the single steps to
#: be free of gaps, and this many increments for each further row.
LAG_RATIO, LEAST_UNBROKEN, INCREMENTS_PER_ROW = 1.55, 0.3, 50

# Integration.
#: A curved drift divides a long row into at most this many steps.
MOST_SUBSTEPS = 64
#: Densities are given on cells of this share of ``power_bin``, out to this many standard deviations
#: from the fixed points.
DENSITY_CELL, DENSITY_REACH = 0.25, 5

# The two-parameter form.
#: Partial load, in shares of rated power. Below it the slope stays, or power would freeze in calms.
LOWEST_LOAD, FULL_LOAD = 0.05, 0.95
#: Above rated wind the diffusion falls by e over this many m/s, down to the given share.
PITCH_SCALE, PITCHED_SHARE = 1.0, 0.02

# The limits of power.
#: A linear model's scatter is narrowed to leave this many standard deviations inside the limits,
#: where it is assumed and where it is measured. Cutting off the rest moves the mean by under 0.0004
#: and 0.009 of one.
ASSUMED_ROOM, MEASURED_ROOM = 3.0, 2.0
#: A data sheet's final zero ends a gradual fall, and marks no cut-out, if it comes over this many
#: m/s after the last power, or if that is at most this share of rated.
WIDEST_CUT_OUT, TAPERED = 2.0, 0.5

# Turbulence normalisation of a ten-minute curve.
NORMALISATION_ROUNDS = 10
#: The curve at these multiples of a wind speed bounds its correction.
NEARBY_WINDS = (0.8, 1.0, 1.4)
#: It runs on at most this many rows of high-frequency wind, in this many segments.
NORMALISATION_ROWS, NORMALISATION_SEGMENTS = 2_400_000, 40

# Scaling assumed dynamics to logged standard deviations of power.
#: Running periods that it takes. Shares of rated power: by which power may leave the range from
#: zero to rated, and below which a standard deviation counts as none.
FEWEST_SPREADS, SPREAD_MARGIN, LEAST_SPREAD = 30, 0.1, 5e-4
#: Above this share of rated power, power reaches this many standard deviations above its mean.
AT_RATED, REACH_STDS = 0.98, 2.0
#: The quantiles of the standard deviations that stand for calm periods and for gusty ones.
CALM_QUANTILE, GUSTY_QUANTILE = 0.25, 0.9
#: Normalisations of the curve, and the corrections after each.
SPREAD_PASSES, SPREAD_ROUNDS = 2, 6
#: A correction at partial load raises the miss to these powers, for the rate and for the scatter.
#: Tuned on the measured turbine, the simulated farm and four turbines of the Marge records.
RATE_GAIN, SCATTER_GAIN = 2.0, 0.3
#: Relaxation times (s) are allowed in turn, while the means' error grows by under this factor.
SLOW_TIMES, LAG_SLACK = (20.0, 30.0, 45.0, 65.0, 90.0, 130.0, 200.0, 300.0), 1.15
#: Bounds of the factors on the rate and on the scatter.
RATE_FACTORS, SCATTER_FACTORS = (0.15, 10.0), (0.1, 10.0)
