"""The constants that decide how a file is read.

All were chosen by judgement, with the exports of the tests in view, and none was fitted. Wind is in
m/s and power in kW.
"""

# Limits, far above real use, that keep a broken file from exhausting memory.
#: Bytes in a line of text, lines above the header, and columns.
MAX_LINE, MAX_PREAMBLE, MAX_COLUMNS = 1 << 20, 2_000, 20_000
#: Distinct turbine names or status values, and the characters of one.
MAX_LABELS, MAX_TEXT = 30_000, 1_000
#: Files in a folder or archive, and unreadable rows after which reading stops, if most are.
MAX_FILES, MAX_LOST_ROWS = 100_000, 100_000
#: Cells of a worksheet up to its last, and the empty ones before stray cells in a workbook.
MAX_CELLS, MAX_EMPTY_CELLS = 50_000_000, 20_000_000
#: An archive may unpack to this multiple of its size, or to these bytes. Measurements pack to about
#: a fifth. The last is for a workbook or Parquet file that has to be unpacked into memory.
MAX_PACKING, MAX_UNPACKED, MAX_IN_MEMORY = 200, 256 << 20, 2 << 30
#: Bytes of a power curve or layout, and points of a curve: steps of 0.02 m/s would give fewer.
MAX_SMALL_TABLE, MAX_POINTS = 8 << 20, 2001
FIRST_YEAR, LAST_YEAR = 1900, 2199

# Text.
#: Columns are chosen by this many rows, and the step by this many.
SAMPLE_ROWS, HEAD_ROWS = 1_000, 50_000
#: Rows below the names that may belong to the header, and lines that a quoted cell may span.
HEADER_ROWS, QUOTED_LINES = 4, 10
#: A longer run of empty rows in a sheet is no gap in a record.
LONGEST_GAP = 1_000
#: In UTF-16, over the first share of all bytes are zeros in every other place, and under the second
#: in the rest. Text has under the third share of control characters.
WIDE_ZEROS, STRAY_ZEROS, CONTROL_BYTES = 0.3, 0.05, 0.02
#: Text is not UTF-8 if more than this share of what is not ASCII cannot be decoded.
UNDECODED = 0.2

# Columns.
#: Fewer values show no distribution.
ENOUGH_VALUES = 30
#: The candidates for a role whose values are looked at, and the first columns, among which a wind
#: speed of unknown name is looked for.
MOST_CANDIDATES, MOST_UNKNOWN = 12, 60
#: A bare number in a name is a height within these metres, and a given height may miss by the last.
LOWEST_HEIGHT, HIGHEST_HEIGHT, HEIGHT_TOLERANCE = 10, 300, 0.5
#: A column fails if the first share of it is out of range, or the second below the given speed.
OFTEN_BEYOND, OFTEN_NEGATIVE, NEGATIVE_WIND = 0.3, 0.1, -0.5
#: A column of unknown name could be the wind if this share of it lies between these speeds.
USUAL_SHARE, USUAL_WIND = 0.8, (1, 30)
#: Any turbine's power rises between these speeds. It is judged if the wind spans this much of them.
RISING_WIND, LEAST_SPAN = (3.0, 12.0), 3.0
#: Its rank correlation with the wind is doubtful below the first, and good above the second.
DOUBTFUL_CORRELATION, GOOD_CORRELATION = 0.2, 0.6
#: A meter grows in this many steps; the second under a name of power, whose ramps grow too.
METER_STEPS, POWER_METER_STEPS = 20, 200
#: It runs back by the first share at most; or in the second share of its steps, if those are resets
#: of this many usual steps.
METER_RETURN, METER_RESETS, RESET_STEPS = 0.02, 0.1, 8
#: A barometer stays between these hPa, and within this ratio.
GROUND_PRESSURE, PRESSURE_RATIO = (780, 1080), 1.08
#: A vane stays within these degrees for the first share of the time, and on each side for the last.
VANE_ANGLE, VANE_SHARE, VANE_SIDE = 30, 0.8, 0.15
#: More repeated stamps than the first share are no clock change. The turbine's column leaves at
#: most the second share of them.
REPEATED_STAMPS, REPEATS_LEFT = 0.3, 0.1
#: The turbines of a wide table, and the power in good wind of files, differ by less than these.
UNLIKE_WIND, UNLIKE_POWER, UNLIKE_FILES = 3, 100, 150
#: Files are of two turbines if this share of their first rows differs, at one time, by the second.
DIFFERING_ROWS, DIFFERENCE = 0.25, 1e-3

# Time.
#: The sizes of numbers that are stamps: Excel's days, epoch seconds, and years in a run of digits.
SERIAL_DAYS, EPOCH_SECONDS, DIGIT_YEARS = (20_000, 80_000), (3e8, 4.2e9), (1980, 2100)
#: Years of two digits from this on are of the 20th century.
CENTURY_TURN = 70
#: A step is exact if this share of all are its multiples, and round within this share.
EXACT_STEPS, ROUND_STEP = 0.9, 0.08
#: Jittered stamps keep to a grid if the mean of their phases on the circle is this long.
GRID_CONCENTRATION = 0.3
#: A record is refused if these shares of its rows fall on one step, or conflict, and not only few.
MERGED_ROWS, CONFLICTING_ROWS, FEW_MERGED, FEW_ROWS = 0.02, 0.3, 2, 6

# Units that a file does not name.
#: Rarely in m/s: a median above the first at the start, a month's mean above the second, or half of
#: the highest power only above the third.
STORM, HIGHEST_MEAN_WIND, LATEST_HALF_LOAD = 22.0, 17.0, 14.0
#: Rarely in kW: a peak under the first, or above the second for a turbine or the third for a farm.
SMALLEST_PEAK, LARGEST_TURBINE, LARGEST_FARM = 15, 40_000, 1e6
#: Air that is often between these is in °F.
FAHRENHEIT = (50.0, 125.0)
#: A turbulence intensity is a fraction below the first, and in per cent above the second.
FRACTION_INTENSITY, PERCENT_INTENSITY = 0.6, 2.0
#: A curve is per unit if it peaks this near 1. Its headings may be air densities in this range,
#: which are the same within the last.
PER_UNIT, DENSITIES, SAME_DENSITY = 0.05, (0.8, 1.4), 0.005

# Cleaning.
#: Over a whole record, the power in fresh wind is at least this multiple of that in light wind.
LIGHT_WIND, FRESH_WIND, LEAST_RISE = (3, 6), (8, 13), 1.2
#: The share of good samples (%) below which a lidar's or sodar's mean is not used.
LEAST_QUALITY = 80
#: The highest power is told from this many values above this power, without the highest share
#: or, if that is more, the highest few.
FEWEST_POWERS, LEAST_POWER, SPIKES, FEW_SPIKES = 20, 10.0, 0.01, 3
#: Power outside these multiples of the highest is impossible.
POSSIBLE_LOADS = (-0.5, 2.0)
#: A code for a missing value is a measurement if a neighbouring value is within this share of it.
NEAR_A_CODE = 0.25
#: A cup anemometer that stands still reads below this speed, and this power takes some wind.
CALM, PRODUCING = 1.5, 100.0
#: No turbine holds rated power below the first speed. None exceeds its highest times the cube of
#: the wind over the second, which is checked up to this load.
PARTIAL_LOAD_WIND, LOWEST_RATED_WIND, HIGHEST_CAP = 8.0, 10.0, 0.8
#: Set points are multiples of this power.
ROUND_POWER = 5
#: A nacelle holds its direction for fewer hours, or rows, in wind above this speed.
VANE_HOURS, VANE_ROWS, YAWING_WIND = 6, 36, 4.0
