"""Counter-based random numbers: Philox4x32-10 and the Box-Muller transform.

The number for a row and a path is word ``row % 4`` of the block whose counter is
``(low and high half of row // 4, path, stream)``. It depends on nothing else, so neither chunks
nor threads nor the number of paths can change it.

References
----------
Salmon, J. K., Moraes, M. A., Dror, R. O. and Shaw, D. E. (2011). Parallel random numbers: as easy
as 1, 2, 3. Proceedings of SC '11. doi:10.1145/2063384.2063405
"""

import numpy as np
from numba import float32, uint32, uint64

from .aligned import aligned_empty
from .array_types import Floats, Integers
from .compile import in_place_kernel

_BATCH = 256
_LOW, _HALF = np.uint64(0xFFFFFFFF), np.uint64(32)


@in_place_kernel
def philox4x32(
    seed: int, stream: int, first_group: int, offset: Integers, path: Integers, words: Integers
) -> None:
    """Write the block of group ``first_group + offset[i]`` and ``path[i]`` to ``words[:, i]``."""
    w0, w1, w2, w3 = words[0], words[1], words[2], words[3]
    for i in range(len(w0)):
        # Words ride in the low half of 64-bit lanes, which spares SIMD any shuffling.
        c0 = uint64(first_group) + uint64(offset[i])
        c1, c2, c3 = c0 >> _HALF, uint64(path[i]), uint64(stream)
        k0, k1 = uint64(seed), uint64(seed) >> _HALF
        for _ in range(10):
            first = uint64(0xD2511F53) * (c0 & _LOW)
            second = uint64(0xCD9E8D57) * (c2 & _LOW)
            c0, c1, c2, c3 = (second >> _HALF) ^ c1 ^ k0, second, (first >> _HALF) ^ c3 ^ k1, first
            k0, k1 = k0 + uint64(0x9E3779B9), k1 + uint64(0xBB67AE85)
        w0[i], w1[i], w2[i], w3[i] = c0, c1, c2, c3


@in_place_kernel
def box_muller(radial: Integers, angular: Integers, first: Floats, second: Floats) -> None:
    """Turn pairs of words into pairs of normals, which reach 6.7 sigma.

    The logarithm, sine and cosine are series, because library calls would stop SIMD.
    """
    for i in range(len(radial)):
        bits = np.float32(float32(radial[i]) + float32(0.5)).view(np.int32)
        exponent = np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23)
        mantissa = np.int32(bits - (exponent << np.int32(23))).view(np.float32)
        t = (mantissa - float32(1)) / (mantissa + float32(1))
        t2 = t * t
        series = float32(2 / 5) + t2 * (float32(2 / 7) + t2 * float32(2 / 9))
        series = t * (float32(2) + t2 * (float32(2 / 3) + t2 * series))
        log = series + float32(np.int32(exponent - 32)) * float32(0.6931471805599453)
        radius = np.sqrt(abs(float32(2) * log))

        # 31 bits give an angle in the right half plane, and the last bit mirrors it.
        x = float32(np.int32(angular[i] | uint32(1))) * float32(np.pi / 2**32)
        x2 = x * x
        sine = float32(-1 / 5040) + x2 * (float32(1 / 362880) - x2 * float32(1 / 39916800))
        sine = x * (float32(1) + x2 * (float32(-1 / 6) + x2 * (float32(1 / 120) + x2 * sine)))
        cosine = float32(-1 / 720) + x2 * (float32(1 / 40320) - x2 * float32(1 / 3628800))
        cosine = float32(1) + x2 * (float32(-1 / 2) + x2 * (float32(1 / 24) + x2 * cosine))
        first[i] = radius * sine
        second[i] = (-radius if angular[i] & uint32(1) else radius) * cosine


@in_place_kernel
def fill(
    seed: int,
    stream: int,
    first_group: int,
    offset: Integers,
    path: Integers,
    words: Integers,
    values: Floats,
    out: Floats,
) -> None:
    """Fill ``out[group, row in group, path]`` with normal numbers.

    ``offset`` to ``values`` come from ``workspace``.
    """
    n_groups, _, n_paths = out.shape
    groups = len(path) // n_paths
    for start in range(0, n_groups, groups):
        philox4x32(seed, stream, first_group + start, offset, path, words)
        target = out[start] if groups == 1 else values
        box_muller(words[0], words[1], target[0], target[1])
        box_muller(words[2], words[3], target[2], target[3])
        n_filled = min(groups, n_groups - start) if groups > 1 else 0
        if n_paths == 1:
            for g in range(n_filled):
                for row in range(4):
                    out[uint64(start + g), row, 0] = values[row, g]
        else:
            for g in range(n_filled):
                for row in range(4):
                    for p in range(n_paths):
                        out[uint64(start + g), row, p] = values[row, uint64(g * n_paths + p)]


def workspace(paths: range, *, several_groups: bool) -> tuple[Integers, Integers, Integers, Floats]:
    """``offset``, ``path``, ``words`` and ``values`` for one batch of counters.

    With ``several_groups``, few paths take several groups a batch, to keep the SIMD lanes full.
    """
    groups = max(1, _BATCH // len(paths)) if several_groups else 1
    size = groups * len(paths)
    integers = aligned_empty((6, size), np.uint32)
    integers[:2] = np.divmod(np.arange(size), len(paths))
    integers[1] += paths.start
    return integers[0], integers[1], integers[2:], aligned_empty((4, size), np.float32)
