"""Small functions that several packages share, against numpy and known values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skwindlangevin._core import air
from skwindlangevin._core.arrays import middle_two
from skwindlangevin._core.circular import shortest_turn
from skwindlangevin._core.periods import group_starts, runs_of
from skwindlangevin.exceptions import DataError, DataWarning


def test_the_standard_atmosphere_has_the_standard_density():
    density = air.air_density({"air_temperature": 15.0, "air_pressure": 1013.25})
    assert density == pytest.approx(air.STANDARD_DENSITY, abs=1e-4)


def test_codes_for_missing_air_are_gaps_and_another_unit_is_refused():
    celsius = np.array([-999.0, -999.0, 2.0])
    with pytest.warns(DataWarning, match="in 2 rows"):
        read = air.read_air({"air_temperature": celsius, "air_pressure": np.full(3, 795.0)})
    # The standard atmosphere at 2,000 m.
    assert_allclose(air.air_density(read), [np.nan, np.nan, 1.0066], rtol=1e-3)
    with pytest.raises(DataError, match="cannot be °C"):
        air.read_air({"air_temperature": np.array([0.0, 275.0, 276.0])})


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.filterwarnings("ignore:All-NaN slice")
def test_the_middle_two_average_to_the_median_of_the_known_values(axis):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((9, 12)) < 0.4, np.nan, rng.normal(size=(9, 12)))
    values[0], values[:, 0] = np.nan, np.nan
    lower, upper = middle_two(values, axis)
    assert_allclose((lower + upper) / 2, np.nanmedian(values, axis, keepdims=True))


def test_a_turn_takes_the_short_way_round():
    assert_array_equal(shortest_turn(np.array([350, -350, 10, 720])), [-10, 10, 10, 0])


def test_runs_and_groups_reach_both_ends():
    assert_array_equal(runs_of(np.array([1, 1, 0, 0, 1], dtype=bool)), [[0, 4], [2, 5]])
    assert_array_equal(group_starts(np.array([7, 7, 9, 12, 12])), [0, 2, 3])
