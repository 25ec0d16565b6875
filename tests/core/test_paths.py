import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skwindlangevin._core.paths import NO_TICK, read_blocks, read_signal
from skwindlangevin.exceptions import DataError


@pytest.fixture
def paths():
    """Two paths at 2 s; five stamps are missing before row 10, and the second lacks row 20."""
    stamps = pd.date_range("2024-01-01", periods=35, freq="2s").delete(range(10, 15))
    table = pd.DataFrame(np.arange(30.0)[:, None] * [1, 10], index=stamps)
    table.iloc[20, 1] = np.nan
    return table


def test_no_increment_spans_a_gap(paths):
    signal = read_signal(paths)
    assert (signal.step, signal.longest_run) == (2, 20)
    first, second = signal.increments_by_path(3)
    assert_array_equal(first, np.full(7 + 17, 3))
    assert_array_equal(second, np.full(7 + 7 + 6, 30))


@pytest.mark.parametrize("rows", [1, 7, 10, 30])
def test_chunks_read_alike_however_they_are_cut(paths, rows):
    read = read_blocks(paths[first : first + rows] for first in range(0, 40, rows))
    firsts, values, ticks = zip(*read.blocks, strict=True)
    assert read.step == 2
    assert_array_equal(firsts, np.cumsum([0, *map(len, ticks[:-1])]))
    assert_array_equal(np.hstack(values).T, np.insert(paths.to_numpy(), 10, np.nan, axis=0))
    ticks = np.concatenate(ticks)
    assert ticks[10] == NO_TICK
    assert read.labels(np.delete(ticks, 10)).equals(paths.index)


@pytest.mark.parametrize(
    "form",
    [
        lambda power: power,
        lambda power: power.astype("Float64"),
        lambda power: power.to_numpy(),
        lambda power: power.tolist(),
        lambda power: np.ma.masked_equal(power.fillna(-1).to_numpy(), -1),
        lambda power: power.to_frame("power").assign(wind_speed=8.0),
        lambda power: power.rename("power").rename_axis("time").reset_index(),
    ],
)
def test_one_signal_is_one_chunk(paths, form):
    read = read_blocks(form(paths[1]), dt=2)
    (block,) = read.blocks
    assert read.step == 2
    assert_array_equal(block.values[:, block.ticks != NO_TICK], [paths[1]])
    assert_array_equal(read_signal(form(paths[1]), dt=2).paths, [paths[1]])


@pytest.mark.parametrize(
    ("cut", "message"),
    [
        (lambda paths: [], "no chunks"),
        (lambda paths: [paths[:9], paths[9:][[0]]], "differ"),
        (lambda paths: [paths[:9], paths[9:].tz_localize("UTC")], "differ"),
        (lambda paths: [paths.replace(5, np.inf)], "infinity"),
        (lambda paths: [paths.astype(object).replace(5, "stopped")], "no number"),
        (lambda paths: [paths.set_axis(["wind_speed", "pitch"], axis=1)], "not numbered paths"),
    ],
)
def test_bad_chunks_are_named(paths, cut, message):
    with pytest.raises(DataError, match=message):
        list(read_blocks(cut(paths)).blocks)
