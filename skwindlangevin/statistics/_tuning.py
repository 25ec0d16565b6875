"""The constants of the statistics. "The paper" is Milan, Wächter and Peinke (2014)."""

#: The window of the spectrum and the autocorrelation, in seconds. From the paper.
WINDOW = 8192.0
#: The lags of ramps and of the densities of increments, in seconds. From the paper.
RAMP_LAGS = (1.0, 10.0, 60.0, 600.0)
#: Those of averaged data, and the shortest window, in rows. By judgement.
COARSE_LAGS, SHORTEST_WINDOW = (1, 3, 6, 24), 4
#: The probabilities of a ramp table, and that of the ramps in a comparison. By judgement.
PROBABILITIES, COMPARED_PROBABILITY = (0.01, 0.001, 0.0001), 0.001
#: The orders of structure functions. By judgement.
ORDERS = (1, 2, 3, 4, 5, 6)
#: Their default lags double while this many increments fit end to end. By judgement.
FEWEST_INCREMENTS = 16
#: The paper fits its exponents to the octaves from 256 to 16,384 s. Its record holds the longest
#: 284 times, and the octaves move down until ours holds it about as often.
LONGEST_SCALING_LAG, SCALING_OCTAVES, FEWEST_SCALING_INCREMENTS = 16384.0, 7, 256

#: The diagnostics' number of sectors, and their bin of wind speed in m/s. From the paper.
N_SECTORS, WIND_BIN = 12, 0.5
# Their other constants are by judgement.
#: Sizes that matter, not levels of significance: a million measured rows reject any ideal process.
LIMITS = {"pawula": 0.75, "markov": 0.02, "jumps": 0.03, "measurement_noise": 0.2}
#: Rows back to the earlier powers that a Markov process has forgotten.
HISTORY = (1, 2, 4, 8)
#: Rows ahead over which the moments are followed.
AHEAD = 3
#: The rows that a wind bin needs, and the whole record.
FEWEST_ROWS, FEWEST_USABLE_ROWS = 200, 5000
#: A wind bin is cut into classes of power of this many rows, and no more classes than this.
ROWS_PER_POWER_CLASS, MOST_POWER_CLASSES = 500, 8
#: A long record is thinned to about this many rows, in segments of this length.
MOST_ROWS, SEGMENT = 1 << 20, 1 << 10
#: A jump exceeds this many standard deviations of this many steps before and after it.
JUMP, NEIGHBOURS = 5.0, 31
#: Power whose variance decays by this factor within one step cannot be told from noise.
SETTLED = 0.1
