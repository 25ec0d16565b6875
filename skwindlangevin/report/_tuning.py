"""The numbers that decide a verdict. All are by judgement, and none is from a standard."""

#: For each aspect of a validation, how far off it may be to count as good, and as fair.
GRADES = {
    "energy": (0.02, 0.05),
    "error": (1.05, 1.25),
    "spread within periods": (1.25, 2.0),
    "usual ramps": (1.15, 1.5),
    "extreme ramps": (1.3, 2.0),
    "ramps from ten-minute wind": (1.3, 2.0),
    "90 % band": (0.05, 0.15),
}
#: Seconds. Longer ramps follow the wind under any model; a tenth over a minute admits odd steps.
LONGEST_RAMP = 66.0
#: Increments that a 1-in-1,000 ramp needs before it is more than chance.
FEWEST_INCREMENTS = 20_000
#: A test is not independent if more than this share of its data was used in fitting.
MOST_SEEN = 0.1

#: A grid study of fewer hours has an unknown tone, and one of less of a year is called short.
FEWEST_HOURS, SHORT_YEAR = 24.0, 0.9

#: The chance that a healthy period is called under-performing.
SIGNIFICANCE = 0.05
#: An all-clear needs a verdict on this share of the windows.
LEAST_JUDGED = 0.5
#: Stops are serious from this share of the energy on; brief ones are part of any month.
SERIOUS_LOSS = 0.01
