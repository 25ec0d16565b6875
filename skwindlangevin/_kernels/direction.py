"""Mean directions over periods."""

import numpy as np

from .array_types import Floats, Integers
from .compile import kernel, summing_kernel


@summing_kernel
def _resultant(degrees: Floats) -> tuple[float, float]:
    """Summed sines and cosines, from series of the half angle so that the loop uses SIMD."""
    east = north = 0.0
    for i in range(len(degrees)):
        turns = degrees[i] * (1 / 360)
        x = (turns - np.rint(turns)) * np.pi
        x2 = x * x
        sine = -1 / 5040 + x2 * (1 / 362880 - x2 * (1 / 39916800))
        sine = x * (1 + x2 * (-1 / 6 + x2 * (1 / 120 + x2 * sine)))
        cosine = -1 / 720 + x2 * (1 / 40320 + x2 * (-1 / 3628800 + x2 * (1 / 479001600)))
        cosine = 1 + x2 * (-1 / 2 + x2 * (1 / 24 + x2 * cosine))
        known = degrees[i] == degrees[i]
        east += 2 * sine * cosine if known else 0.0
        north += 1 - 2 * sine * sine if known else 0.0
    return east, north


@kernel
def resultants(degrees: Floats, starts: Integers) -> tuple[Floats, Floats]:
    """Summed sines and cosines of the known directions from each start to the next."""
    east, north = np.empty(len(starts)), np.empty(len(starts))
    for i in range(len(starts)):
        stop = starts[i + 1] if i + 1 < len(starts) else len(degrees)
        east[i], north[i] = _resultant(degrees[starts[i] : stop])
    return east, north
