"""The shared statistics against brute force and known distributions."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy import stats

from skwindlangevin.monitoring.drift import _window_tests


@pytest.mark.parametrize("seed", range(5))
def test_change_points_maximise_the_likelihood(seed):
    generator = np.random.default_rng(seed)
    expected, weight = generator.uniform(0.5, 1, (2, 40))
    loss = (0.1 * (abs(np.arange(40) - 18) < 8) + generator.normal(0, 0.04, 40)) * expected
    # A share deeper than the true one is not revised, so the model is the one searched here.
    share, anywhere = 0.16, np.ones(40, dtype=bool)

    def squares(span):
        inside = (span[0] <= np.arange(40)) & (np.arange(40) <= span[1])
        return np.sum(weight / expected * (loss - share * inside * expected) ** 2)

    best = min(combinations_with_replacement(range(40), 2), key=squares)
    assert _window_tests.change_points(loss, expected, weight, share, anywhere, anywhere) == best


def test_a_student_tail_is_recovered():
    scores = stats.t.ppf((np.arange(20_000) + 0.5) / 20_000, 8, loc=3, scale=2)
    tail = _window_tests.fit_tail(scores, least_scale=0.1)
    p_values = _window_tests.exceedance(_window_tests.standardise(scores, tail), tail["degrees"])
    assert (tail["centre"], tail["scale"]) == pytest.approx((3, 2), rel=0.01)
    assert np.mean(p_values < 0.01) == pytest.approx(0.01, rel=0.03)
