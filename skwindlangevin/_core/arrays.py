"""Array types, and small array recipes that the whole package uses."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._kernels.array_types import Flags as Flags
from .._kernels.array_types import Floats as Floats
from .._kernels.array_types import Integers as Integers


def read_only(values: ArrayLike, dtype: DTypeLike | None = None) -> NDArray[Any]:
    """A contiguous, read-only view: one array type for the kernels, so that each compiles once."""
    view = np.ascontiguousarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view


def golden_sequence(numbers: Integers) -> Floats:
    """A value in [0, 1) for each whole number, by the golden ratio.

    The numbers whose value lies under any threshold are spread evenly, and cannot lock onto a
    regular pattern in the data, so this thins a record without a random generator.
    """
    return numbers * 0.6180339887498949 % 1.0


def middle_two(values: Floats, axis: int) -> tuple[Floats, Floats]:
    """The lower and the upper median of the known values along an axis, which is kept; or NaN."""
    ordered, count = np.sort(values, axis), np.sum(~np.isnan(values), axis, keepdims=True)
    lower, upper = (np.take_along_axis(ordered, n // 2, axis) for n in (count - 1, count))
    return lower, upper
