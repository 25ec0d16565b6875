from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.processes import linear_process


@settings(max_examples=10)
@given(
    cuts=st.lists(st.integers(1500, 8900), min_size=1, max_size=5, unique=True),
    lag=st.sampled_from([1, 7, 700]),
    stamped=st.booleans(),
)
def test_chunks_give_the_model_of_one_fit(langevin, cuts, lag, stamped):
    record = linear_process(9200).round({"wind_speed": 1})
    record = record.drop(record.index[3000:3200])
    record.iloc[5000:5003] = np.nan
    X = record if stamped else record.to_numpy()[:, :2]
    y = record["power"].to_numpy()
    whole = langevin(lag=lag, rated_power=1000).fit(X, y)
    model = langevin(lag=lag, rated_power=1000)
    for first, stop in pairwise([0, *sorted({*cuts, cuts[0] + 1}), len(y)]):
        model.partial_fit(X[first:stop], y[first:stop])
    pd.testing.assert_frame_equal(model.coefficients_, whole.coefficients_, rtol=1e-6, atol=1e-5)
    assert model.predict(X) == pytest.approx(whole.predict(X), nan_ok=True)
    assert model.wind_range_ == whole.wind_range_


def test_the_first_chunk_fixes_the_settings(langevin, day):
    first, second = day[:40_000], day[40_000:]
    model = langevin().partial_fit(first, first["power"])
    settled = (model.lag_, model.rated_power_, model.dt_)
    model.partial_fit(second, second["power"] * 1.5)
    assert (model.lag_, model.rated_power_, model.dt_) == settled


def test_an_empty_chunk_adds_nothing_and_a_bad_one_loses_nothing(langevin, day):
    first, second = day[:40_000], day[40_000:]
    model = langevin().partial_fit(first, first["power"])
    before = model.coefficients_
    with pytest.raises(ValueError, match="unlike the first, which had a step of 1 s"):
        model.partial_fit(second[::2], second["power"][::2])
    with pytest.raises(ValueError, match="time stamps"):
        model.partial_fit(second.to_numpy(), second["power"].to_numpy())
    model.partial_fit(second[:2000] * np.nan, second["power"][:2000] * np.nan)
    pd.testing.assert_frame_equal(model.coefficients_, before)


def test_an_earlier_chunk_is_a_record_of_its_own(langevin, day):
    first, second = day[:40_000], day[40_000:]
    model = langevin(lag=1).partial_fit(second, second["power"])
    with pytest.warns(UserWarning, match="separate record"):
        model.partial_fit(first, first["power"])
    assert model.coefficients_.loc["all", "count"].sum() == len(day) - 2


def test_days_without_rows_are_skipped(langevin):
    record = linear_process(60_000, step=5.0)
    record = record[record.index.day != 2]
    chunked, whole = (langevin(lag=2, rated_power=1000) for _ in range(2))
    for _, rows in record.resample("D"):
        chunked.partial_fit(rows, rows["power"])
    whole.fit(record, record["power"])
    assert chunked.predict(record) == pytest.approx(whole.predict(record))
