import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import trapezoid

import skwindlangevin as sw
from skwindlangevin._kernels import memory, memory_sums
from skwindlangevin.exceptions import DataError
from skwindlangevin.power._wind_input import WindInput
from skwindlangevin.power.memory import _dynamics, _fit_noise, _fit_response
from skwindlangevin.power.memory._dynamics import (
    MemoryStream,
    TermsFromWind,
    WindFilters,
    WindMemory,
    filter_weights,
)
from skwindlangevin.power.memory._history import History, Rows, find_ranges
from tests.kernels import naive_memory as naive


@pytest.fixture(scope="module")
def days(fortnight):
    return fortnight[: 2 * 86_400]


@pytest.fixture(scope="module")
def model(days):
    return sw.MemoryLangevinModel().fit(days, days["power"])


@pytest.fixture(scope="module")
def hour(days):
    """An hour on the steep part of the curve."""
    start = int((days["wind_speed"].rolling(3600).mean() > 9).to_numpy().argmax())
    return days[start - 3600 : start]


def wind_input_of(speed, sector=12, restarts=(), step=1.0):
    restart = np.isin(np.arange(len(speed)), [0, *restarts])
    return WindInput(
        np.asarray(speed), np.resize(sector, len(speed)).astype(np.int16), restart, step
    )


@pytest.mark.parametrize("step", [0.1, 1.0, 30.0])
def test_filters_match_pandas_and_restart(hour, step):
    wind, usual = hour["wind_speed"].to_numpy(), np.array([1e-3, 2e-4, 3e-3])
    filters = WindFilters(filter_weights(step), usual, 0.0, 99.0)
    found = WindMemory(filters).advance(wind_input_of(wind, restarts=[1000, 1001], step=step))
    runs = [naive.features(wind[a:b], step, usual) for a, b in pairwise([0, 1000, 1001, 3600])]
    assert_allclose(found, np.vstack(runs), atol=1e-9)


def test_response_and_the_fade_between_sectors(model, hour):
    filters, response, _ = model._parts()
    rng = np.random.default_rng(0)
    offsets, offset_errors = 300 * rng.random((2, *response.offsets.shape))
    response = response._replace(offsets=offsets, offset_errors=offset_errors)
    wind_input = wind_input_of(
        hour["wind_speed"][:400] * np.linspace(0.1, 3, 400), np.repeat([3, 7], 200)
    )
    features = WindMemory(filters).advance(wind_input)
    found = np.column_stack(TermsFromWind(response).mean(wind_input, features))
    way = np.clip((np.arange(400) - 199) / 120, 0, 1)[:, None]
    weights = (1 - way) * np.eye(13)[3] + way * np.eye(13)[7]
    expected = [naive.response(features[row], response, weights[row]) for row in range(400)]
    assert_allclose(found, expected, atol=1e-6)


def test_std_and_class(model, days):
    filters, response, noise = model._parts()
    wind_input = wind_input_of(days["wind_speed"])
    features = WindMemory(filters).advance(wind_input)
    terms = TermsFromWind(response).terms(wind_input, features, noise)
    std, cell = naive.std_and_cell(features, noise)
    assert_allclose(terms.scale, std, rtol=1e-9)
    assert_array_equal(terms.cell, cell)


def test_the_centre_makes_up_for_clipping_at_either_limit():
    near = np.array([0.5, 4.0, 10.0, 25.0])
    mean = np.concatenate([near, 1000 - near, [500.0]])
    centre, scale, cell = np.empty_like(mean), np.empty_like(mean), np.empty(9, np.uint32)
    tables = (
        np.array([0, 0.5, 0, 0, 1000]),
        np.full((2, 2), 8.0),
        _dynamics.clipping_shifts(),
    )
    memory.noise_terms(np.zeros((9, 10)), mean, np.full(9, 6.0), tables, centre, scale, cell)
    expected = np.array([naive.centre_above_zero(value, 10.0) for value in near])
    assert_allclose(centre, [*expected, *(1000 - expected), 500], atol=0.01)


def test_innovations_follow_the_table_of_their_class():
    scores = _dynamics.SCORES
    tails = np.array([np.sinh(scores), scores, np.exp(scores)])
    table = np.column_stack([tails.ravel(), np.diff(tails, append=0).ravel()]).astype(np.float32)
    normal = np.linspace(-7, 7, 1001, dtype=np.float32).reshape(13, 77)
    cell = np.random.default_rng(0).integers(6, size=13, dtype=np.uint32)
    first_node = np.arange(6, dtype=np.uint32) // 2 * len(scores)
    innovations = np.empty_like(normal)
    memory.shape_innovations(normal, cell, first_node, table, innovations)
    expected = np.choose(cell[:, None] // 2, [np.interp(normal, scores, row) for row in tails])
    assert_allclose(innovations, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("n_paths", [1, 70])
def test_paths_are_a_sum_of_dying_innovations_and_offset_noise(model, n_paths):
    noise, rng = model._parts()[2], np.random.default_rng(1)
    innovations, fresh = rng.normal(size=(2, 60, n_paths)).astype(np.float32)
    centre, scale, offset_error = rng.random((3, 60))
    cell = rng.integers(len(noise.gains), size=60, dtype=np.uint32)
    mixing, rotation = np.tril(rng.random((8, 8))), rng.random((25, 2))
    state, out = np.zeros((-(-n_paths // 64), 640)), np.empty((60, n_paths))
    rows = (innovations, (centre, scale, offset_error, cell), np.arange(60) == 0)
    tables = (tuple(noise.decays.tolist()), noise.gains, mixing, rotation)
    assert memory.step_modes(*rows, tables, (-1.0, 2.0), fresh, state, 0, out) == (10, 12)
    turn, phase = np.divmod(np.arange(60), 25)
    for path in range(n_paths):
        start = noise.gains[cell[0]] * (mixing @ fresh[:8, path])
        total = noise.decays ** np.arange(1, 61)[:, None] @ start
        total += naive.coloured(innovations[:, path], cell, noise.decays, noise.gains)
        offset_noise = (
            rotation[phase, 0] * fresh[8 + turn, path] + rotation[phase, 1] * fresh[9 + turn, path]
        )
        power = centre + scale * total + offset_error * offset_noise
        assert_allclose(out[:, path], np.clip(power, -1, 2), atol=1e-9)


@pytest.mark.parametrize("initial", [None, 5000.0])
@pytest.mark.parametrize("n_paths", [2, 35])
def test_lanes_give_each_path_what_its_wind_gives_alone(model, days, n_paths, initial):
    # From calm to beyond the trained range, through changes of sector, a gap and a restart.
    speed = days["wind_speed"].to_numpy(float)[: 4000 * n_paths].reshape(n_paths, -1).T
    speed = speed * np.linspace(0.1, 3, 4000)[:, None]
    speed[1500:1510] = np.nan
    filters, response, noise = model._parts()
    offsets, errors = 200 * np.random.default_rng(0).random((2, *response.offsets.shape))
    parts = (filters, response._replace(offsets=offsets, offset_errors=errors), noise)

    def draw(paths, speed, cuts):
        start = None if initial is None else np.full(len(paths), initial)
        stream, out = MemoryStream(parts, 7, paths, 1.0, start), np.empty((4000, len(paths)))
        wind = wind_input_of(
            speed, np.repeat([3, 7, 12, 0], [700, 50, 300, 400]), [1500, 1510, 3000]
        )
        for first, stop in pairwise([0, *cuts, 4000]):
            stream = pickle.loads(pickle.dumps(stream))
            stream.advance(wind[first:stop], out[first:stop])
        return out

    together = draw(range(n_paths), speed, [1, 720, 720, 1505])
    assert np.isnan(together).any(axis=1).sum() == 10
    for path in {0, n_paths // 2, n_paths - 1}:
        assert_array_equal(together[:, [path]], draw(range(path, path + 1), speed[:, path], []))


def test_paths_cannot_take_up_their_own_wind_midway(model):
    stream = model.open_stream(0, range(2), 1.0, None)
    stream.advance(wind_input_of(np.full(5, 8.0)), np.empty((5, 2)))
    with pytest.raises(DataError, match="began under one wind"):
        stream.advance(wind_input_of(np.full((5, 2), 8.0)), np.empty((5, 2)))


def test_whitening_undoes_colouring(model):
    noise, rng = model._parts()[2], np.random.default_rng(2)
    innovations = np.append(0.0, rng.normal(size=299))
    cell = rng.choice(np.flatnonzero(noise.counts), 6).repeat(50).astype(np.uint32)
    coloured = naive.coloured(innovations, cell, noise.decays, noise.gains)
    tables = (
        noise.decays,
        noise.gains,
        _dynamics.mode_shares(noise.decays, noise.gains),
        100.0,
    )
    found = np.empty(300)
    memory_sums.whiten(coloured, cell, np.arange(300), tables, np.ones(8), found)
    assert_allclose(found, [np.nan, *innovations[1:]], atol=1e-6)


def test_normal_equations_skip_gaps_and_span_blocks(model, hour):
    filters, power = model._parts()[0], hour["power"].to_numpy().copy()
    power[[0, 149, 700, 701]] = np.nan
    wind_input = wind_input_of(hour["wind_speed"], restarts=[300, 2000])
    features = WindMemory(filters).advance(wind_input)
    age = np.ones(3600, dtype=int)
    age[[1, 150, 702, 300, 2000]], age[np.isnan(power)] = 0, -1
    history = History.of(wind_input, power)
    found, extremes = _fit_response._sum_products(Rows(history, filters), 0.0, 0.5, 41)
    expected = naive.products(features, power, age, 0.0, 0.5, 40)
    assert_allclose(found.sum(axis=0)[..., :19, :19], expected, rtol=1e-9, atol=1e-6)
    assert extremes[:, 1].max() == features[age >= 0, 7].max()
    assert extremes[:, 2].min() == features[age >= 0, 8].min()


def test_ranges_are_those_of_the_complete_rows(hour):
    wind, power = hour["wind_speed"].to_numpy(), hour["power"].to_numpy().copy()
    power[[wind.argmax(), 700, 701]] = np.nan
    ranges = find_ranges(History.of(wind_input_of(wind, restarts=[2000]), power))
    known = ~np.isnan(power)
    rows = np.vstack([naive.features(run, 1.0, np.zeros(3)) for run in np.split(wind, [2000])])[
        known
    ]
    for found, values in zip(ranges[:3], (wind[known], rows[:, 0], power[known]), strict=True):
        assert_allclose(found, [values.min(), values.max()])
    low, high = (np.sum((rows[:, a] - rows[:, b]) ** 2) for a, b in [(3, 5), (1, 3)])
    assert_allclose(ranges.usual, np.array([low, high, low]) / np.sum(wind[known] ** 2))


def test_a_thinned_record_spans_the_whole_and_marks_its_gaps():
    rows = np.arange(100_000.0)
    part = History.of(wind_input_of(rows), -rows).thinned(30_000)
    blocks = list(part.read())
    speed = np.concatenate([wind.speed for _, wind, _, _ in blocks])
    assert 20_000 < len(speed) <= 30_000
    assert_array_equal(speed[[0, -1]], rows[[0, -1]])
    assert_array_equal(np.concatenate([power for _, _, power, _ in blocks]), -speed)
    starts = np.concatenate([age for *_, age in blocks]) == 0
    assert_array_equal(starts, np.diff(speed, prepend=-9) != 1)


def test_sums_of_residuals_and_ramps_are_those_of_pandas():
    rng = np.random.default_rng(5)
    power, mean, scale = rng.normal(size=(3, 500))
    cell, age = rng.integers(4, size=500, dtype=np.uint32), np.arange(500) % 90 - 1
    power[age < 0] = np.nan

    def by(keys, *columns):
        return pd.DataFrame(np.column_stack(columns)).dropna().groupby(keys).sum().to_numpy()

    residual, ones, cells = power - mean, np.ones(500), pd.Series(cell)
    squares = np.zeros((2, 4))
    memory_sums.add_squares(power, age, mean, cell, squares)
    assert_allclose(squares.T, by(cells, ones, residual**2))

    speed, sector, sums = rng.uniform(2, 6, 500), (cell % 2).astype(np.int16), np.zeros((2, 3, 5))
    memory_sums.add_residuals(
        (speed[:, None], sector, power, age, mean), np.array([3.0, 1, 0, 0, -1, 1]), sums
    )
    keys = pd.Series(3 * sector + np.clip(np.rint(speed) - 3, 0, 2))
    assert_allclose(
        sums.reshape(6, 5), by(keys, ones, residual, residual**2, abs(mean) < 1, abs(power))
    )

    measured, moved, rescaled = (
        np.diff(0.5 * x, prepend=np.nan) ** 2 for x in (power, mean, scale)
    )
    decided, size, ramps = moved + rescaled, 0.25 * scale * np.roll(scale, 1), np.zeros((4, 8))
    memory_sums.add_ramps((power, mean, scale, cell, age), 0, 0.5, ramps)
    columns = (measured, measured**2, decided, decided**2, size, size**2, decided * size)
    assert_allclose(ramps, by(cells, ones, *columns))


def test_increment_sums_stay_within_runs():
    rng = np.random.default_rng(3)
    power, mean, scale = rng.random((3, 500))
    cell, lags = rng.integers(4, size=500, dtype=np.uint32), np.array([1, 4, 32])
    run, age = np.divmod(np.arange(500), 90)
    sums = np.zeros((4, 3, 5))
    memory_sums.add_increments((power, mean, scale, cell, age), 0, lags, sums)
    for index, lag in enumerate(lags):
        assert_allclose(sums[:, index], naive.increment_sums(power, mean, scale, cell, run, lag, 4))


@pytest.mark.parametrize("step", [0.02, 1.0, 59.0])
@given(seed=st.integers(0, 10**6))
def test_any_spectrum_of_the_basis_becomes_a_filter_with_its_correlation(step, seed):
    decays, rng = _dynamics.mode_decays(step), np.random.default_rng(seed)
    basis = _fit_noise.SpectralBasis(decays, np.array([1]))
    mixture = rng.random(len(basis._spectra)) * (rng.random(len(basis._spectra)) < 0.15)
    mixture[0], mixture[rng.integers(1, len(mixture))] = 1e-7, 1.0
    spectrum = mixture @ basis._spectra / mixture.sum()
    powers = decays ** np.array([0, 1, 3, 10, 100, 1000])[:, None]
    shares = _dynamics.mode_shares(decays, basis._factorise(spectrum[None])[0])
    assert_allclose(powers @ shares, powers @ (spectrum / (1 - decays**2)), atol=1e-6)


def test_the_innovations_density_is_that_of_their_table():
    drawn = np.arcsinh(5 + 3 * np.random.default_rng(4).laplace(size=10**6))
    histogram, _ = np.histogram(drawn, _fit_noise._N_BINS, np.arcsinh([-100, 100]))
    innovations = np.linspace(-12, 12, 100_001)
    quantiles = _fit_noise._quantiles(histogram, 10**6)
    density = np.exp(_dynamics.log_density(quantiles, innovations))
    moments = [trapezoid(density * innovations**order, innovations) for order in (0, 1, 2, 4)]
    assert_allclose(moments[:3], [1, 0, 1], atol=3e-3)
    assert moments[3] == pytest.approx(6, rel=0.06)
