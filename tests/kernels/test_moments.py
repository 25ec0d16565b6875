import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skwindlangevin._core.arrays import read_only
from skwindlangevin._kernels import conditional_moments as moments
from skwindlangevin._kernels import direction
from skwindlangevin.power._tables import WindGrid
from skwindlangevin.power._wind_input import WindInput
from skwindlangevin.power.langevin._conditional_moments import Binning, DataRanges, count_cells
from tests.kernels import naive


@given(
    seed=st.integers(0, 1000),
    lag=st.integers(1, 9),
    n_rows=st.sampled_from([5, 200, 1300]),
)
def test_sums_equal_the_naive_twin(seed, lag, n_rows):
    rng = np.random.default_rng(seed)
    speed, power = rng.uniform(0, 12, n_rows), rng.uniform(-50, 900, n_rows)
    speed[rng.random(n_rows) < 0.02] = power[rng.random(n_rows) < 0.02] = np.nan
    sector, restart = rng.integers(0, 3, n_rows, dtype=np.int16), rng.random(n_rows) < 0.03
    wind = WindInput(read_only(speed), sector, restart, 1.0)
    binning, extent = Binning(2, 4.0, 300.0), DataRanges(0, 12, -50, 900)
    cells = count_cells(wind, read_only(power), lag, binning, extent)

    rows = naive.increments(speed, power, sector, restart, lag)
    p, u, y = rows["p"], rows["u"], rows["y"]
    products = {"N": p * 0 + 1, "P": p, "U": u, "Y": y, "PP": p * p, "PU": p * u, "UU": u * u}
    products |= {"PY": p * y, "UY": u * y, "YY": y * y, "GUST": rows["gust"], "YYYY": y**4}
    for name, values in products.items():
        expected = values.groupby([rows["sector"], u // 4, p // 300]).sum()
        assert [list(key) for key in expected.index] == cells.keys.tolist()
        size = np.abs(values).max() if len(values) else 0
        assert cells.sums[:, getattr(moments, name)] == pytest.approx(expected, abs=1e-4 * size)


def test_squared_increments_skip_gaps():
    power = read_only(np.array([0, 1, 3, 6, 10, np.nan, 0, 5, 5, 5, 9, 9, 9, 11.0]))
    restart = np.arange(len(power)) == 10
    assert moments.squared_increments(power, restart) == (4, 1 + 4 + 25, 9 + 25 + 25, 146)


def test_resultants_equal_numpy():
    degrees = np.random.default_rng(0).uniform(-720, 720, 1000)
    degrees[::7] = np.nan
    starts = np.array([0, 1, 2, 500])
    east, north = direction.resultants(read_only(degrees), starts)
    expected = np.add.reduceat(np.nan_to_num(np.exp(1j * np.radians(degrees))), starts)
    assert north + 1j * east == pytest.approx(expected, abs=1e-4)


@given(seed=st.integers(0, 1000), wind_bin=st.sampled_from([0.1, 0.5, 3.0]), n=st.integers(1, 9))
def test_tables_interpolate_like_numpy(seed, wind_bin, n):
    rng = np.random.default_rng(seed)
    knots = (np.sort(rng.choice(12, n, replace=False)) + rng.uniform(0.01, 0.99, n)) * wind_bin
    table, speed = rng.normal(size=(3, n)), np.append(rng.uniform(0, 14 * wind_bin, 200), knots)
    sector = rng.integers(0, 3, len(speed), dtype=np.int16)
    grid = WindGrid(wind_bin, knots)
    expected = [np.interp(u, knots, table[s]) for u, s in zip(speed, sector, strict=True)]
    assert grid.along_wind(table, grid.locate(speed, sector)) == pytest.approx(expected)
