import numpy as np

from skwindlangevin._core.arrays import read_only
from skwindlangevin._kernels.increments import N_BINS, SHIFT, count_increments


def naive_counts(values, lag):
    counts = np.zeros(N_BINS, dtype=np.int64)
    for path in values.T:
        for end in range(lag, len(path)):
            if not np.isnan(path[end - lag : end + 1]).any():
                counts[np.float32(path[end] - path[end - lag]).view(np.uint32) >> SHIFT] += 1
    return counts


def test_counts_carried_over_chunks_match_the_naive_twin():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((300, 3)) < 0.03, np.nan, rng.normal(size=(300, 3)))
    lags = np.array([1, 7])
    history, counts, totals = np.zeros((8, 3)), np.zeros((2, N_BINS), dtype=np.int64), np.zeros(3)
    ages, known = np.zeros((2, 3), dtype=np.int64)
    for first in range(0, 300, 5):
        rows = slice(first, first + 5)
        chunk = read_only(values[rows])
        count_increments(chunk, lags, first, history, ages, counts, totals, known)
    finite = np.isfinite((np.arange(N_BINS, dtype=np.uint32) << SHIFT).view(np.float32))
    for found, lag in zip(counts, lags, strict=True):
        np.testing.assert_array_equal(found * finite, naive_counts(values, lag))
    np.testing.assert_allclose(totals, np.nansum(values, axis=0))
    np.testing.assert_array_equal(known, (~np.isnan(values)).sum(axis=0))
