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
#: Smaller codes for no value are too often true values. A code lies this share beyond all others.
SMALLEST_CODE, APART = 999.0, 0.1
#: Rows that are searched for resampling, and the bends among them that show it.
MOST_ROWS, FEWEST_BENDS = 200_000, 12
#: Two turbines share a site if their wind speeds correlate this well, or if their difference has a
#: standard deviation below this (m/s), as in steady weather.
ONE_SITE, SAME_WIND = 0.7, 1.0
#: Below this correlation a reference is refused. Between the two, it gets a warning.
OTHER_SITE = 0.4
#: Constant power is a stuck meter if it is at times this multiple of what the wind can give.
STUCK_METER = 1.5

# Air density. By judgement.
#: The relative standard deviation of the density that each column accounts for, which becomes an
#: error where the column is missing.
DENSITY_STD = {"air_density": 0.035, "air_temperature": 0.03, "air_pressure": 0.01}
#: A reading that stands still this far from the usual one is stuck: each is about a tenth of the
#: density, with the sign of denser air.
STUCK_AIR = {"air_density": 0.13, "air_temperature": -30.0, "air_pressure": 100.0}
#: At this share of that, it gets a warning once it has stood for this many periods, a day's.
DOUBTFUL_AIR, LONGEST_REPEAT = 0.2, 144

# Power curves and neighbours. La Haute Borne; ``ONE_TYPE`` on the whole of that year.
#: Periods that a bin of the power curve needs (IEC 61400-12-1: 30 minutes).
FEWEST_PERIODS = 3
#: Sectors of the corrections for wakes and terrain, and the periods at which a sector's own
#: estimate gets half the weight.
N_SECTORS, SECTOR_SHRINKAGE = 72, 20.0
#: Neighbours that count in full, and the weight of all other turbines, which stand in for them.
N_NEIGHBOURS, DISTANT_WEIGHT = 8, 1e-3
#: Power curves that differ by less than this share are of one type of turbine.
ONE_TYPE = 0.2
#: A curve has reached rated power if it is at this share of its top this many m/s before its end.
LEVEL_SHARE, LEVEL_RANGE = 0.97, 1.5
#: No period says that a turbine's wind differs from the farm's by more than this share.
MOST_DEVIATION = 0.3
#: Turbines that have hardly run together are taken to differ by this share of the wind speed.
UNKNOWN_DEVIATION = 0.25
#: Where a curve is flat, its load is still taken to change by this much with the wind's logarithm.
LEAST_SENSITIVITY = 0.1
#: The size of a turbine that never ran, beside the others. A curve of zeros has no loads.
NO_SIZE = 1e-6
#: Within one period, a turbine this share of the wind speed behind the others is no neighbour.
FAR_BEHIND = 0.07

# Stops, caps and curtailment. La Haute Borne.
#: At or below this load a turbine stands.
STANDING = 0.005
#: Standing is a stop once the expected load reaches this; a marked one needs only ``PRODUCING``.
STOP_EVIDENCE = 0.08
#: The expected load from which a period is judged.
PRODUCING = 0.02
#: The loads between which power tells the wind speed.
PARTIAL_LOAD = (0.02, 0.9)
#: Above this share of the cut-out speed, standing is the storm control's doing.
STORM = 0.8
#: A cap holds the load within this band, for this many seconds, this far below the expected load.
CAP_BAND, CAP_TIME, CAP_DEPTH = 0.006, 1800.0, 0.05
#: The least that a cap must have withheld, in hours at full load.
CAP_ENERGY = 0.1
#: A load this far above a cap shows that it has ended.
CAP_RELEASED = 0.02
#: A period whose expected load is this share of a cap may be affected by it, and gusts are clipped
#: in one whose load is the second share.
CAP_REACH, CAP_CLIPS = 0.8, 0.9
#: A cap varies by less than this share of what the wind would give, or the wind is level too.
CAP_STEADINESS = 0.2
#: A period under the first share of its expected power is the edge of a stop beside it. Under the
#: second it is a stop by itself, if its status says so.
STOP_EDGE, MARKED_STOP = 0.8, 0.5
#: A turbine that stands where its curve gives less than this load shows the others a true calm.
CALM_LOAD = 0.1
#: A loss may be icing if this share of it fell at or below these °C (IEA Wind Task 19: 0 to 3).
ICING_SHARE, ICING_TEMPERATURE = 0.7, 3.0

# Sensors within an hour. By judgement, to lie outside the scatter of healthy sensors at La Haute
# Borne, Marge and the simulated farm.
#: A turbine stands still below this share of the highest power among the turbines.
STILL_BESIDE_BEST = 0.02
#: Above this share it runs all the same, if its anemometer shows a light wind that explains it.
LIGHT_LOAD = 0.005
#: An anemometer is wrong at under this share of the consensus, whatever its turbine gives; ...
FAR_BELOW = 0.45
#: ... at under this one if its turbine stands still or gives the power of more wind; ...
BELOW = 0.75
#: ... and at this multiple of every other reading, if its turbine gives the power of less wind.
ABOVE = 1.3
#: Power goes with about the cube of the wind. It bears out a reading if it follows this exponent.
POWER_EXPONENT = 1.5
#: Smaller differences (m/s) are within the scatter of light wind, where little energy is at stake.
LEAST_GAP = 2.0
#: A cup that stands still reads less than this (m/s), and no turbine runs below the second.
DEAD_CUPS, CUT_IN = 1.0, 2.5
#: Power (kW) that proves wind, so that one anemometer is enough for a consensus.
PROOF_OF_WIND = 100.0
#: Degrees from the others' direction at which a vane is wrong: on average over the hour, and, for
#: one that points backwards, regardless of the side.
VEER, VEER_EITHER_SIDE = 35.0, 60.0
#: A reading of the air is wrong this far from the median: in °C, hPa and kg/m³.
AIR_TOLERANCE = {"air_temperature": 5.0, "air_pressure": 25.0, "air_density": 0.03}
#: A sensor is named once it has been wrong in most of this many periods in a row.
LASTING_PERIODS = 3
#: In less wind than this (m/s) directions differ from turbine to turbine, and name no vane.
STEERING_WIND = 4.0

# Sensors over days. La Haute Borne.
#: Seconds of production for which a sensor must be stuck or silent, or off its neighbours.
STUCK_TIME, SHIFT_TIME = 6 * HOUR, DAY
#: The least shift that is reported, in degrees and kelvin, and in daily standard deviations.
LEAST_SHIFT = {"wind_direction": 10.0, "air_temperature": 3.0}
SHIFT_STDS = 5.0
#: How far the neighbours' reading must move meanwhile for a constant one to be stuck.
LEAST_MOVEMENT = {"wind_speed": 1.5, "wind_direction": 45.0, "air_temperature": 4.0}
#: A period votes for a shift from this share of the least on, and a day's votes must sum to this.
SHIFT_VOTE, SHIFT_VOTES = 0.7, 0.2
#: Two faults of one sensor are one if less than this share of the longer lies between them.
SAME_FAULT = 0.1
