"""Arrays that begin on a cache line, so that no SIMD load or store straddles two."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_LINE = 64


def _aligned(allocate: Any, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    size = math.prod(shape)
    buffer = allocate(size + _LINE, dtype)
    skip = -buffer.ctypes.data % _LINE // buffer.itemsize
    return buffer[skip : skip + size].reshape(shape)


aligned_zeros, aligned_empty = partial(_aligned, np.zeros), partial(_aligned, np.empty)
