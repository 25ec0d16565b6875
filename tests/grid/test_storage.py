import dataclasses
import tempfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skwindlangevin import grid
from skwindlangevin.exceptions import FileError
from skwindlangevin.grid._blocks import limit_pair
from tests.grid import naive
from tests.grid.records import gusty, in_chunks, paths, settings, stamped


def share_over(values, limit, power, energy, options):
    delivered = grid.dispatch(values, limit, power, energy, **options)["delivered"]
    (up, down), rows = limit_pair(limit), options.get("window", 60)
    ramps = np.concatenate([naive.ramps(path, rows) for path in np.atleast_2d(delivered.T)])
    return np.sum((ramps > up) | (ramps < -down)) / np.sum(~np.isnan(ramps))


@pytest.mark.parametrize("seed", range(30))
def test_the_kernel_matches_its_twin_and_balances(seed):
    values, (limit, options) = gusty(seed, 1200), settings(seed)
    power, energy = np.random.default_rng(seed).lognormal([5.5, 1], 1)
    table = grid.dispatch(values, limit, power, energy, **options)
    window, efficiency, curtail = options.values()
    twin = naive.controller(values, *limit_pair(limit), window, power, energy, efficiency, curtail)
    assert_allclose(table.iloc[:, 1:], twin, atol=1e-3)
    table = table.dropna()
    output = table["storage_power"].to_numpy()
    assert_allclose(table["delivered"], table["generated"] + output - table["curtailed"], atol=1e-9)
    drawn = np.where(output > 0, output / efficiency**0.5, output * efficiency**0.5)
    assert_allclose(-np.diff(table["charge"]) * 3600, drawn[1:], atol=1e-7)
    assert table["charge"].between(0, energy).all()
    assert np.abs(output).max() <= power
    assert table[["delivered", "curtailed"]].min().min() >= -1e-9


@pytest.mark.parametrize("fall", [1.01, 1.5, 4, 7.3])
@pytest.mark.parametrize(("step", "efficiency"), [(1, 1.0), (2, 0.81)])
def test_a_single_step_has_its_closed_form(fall, step, efficiency):
    values = stamped(np.repeat([9000, 9000 - 1000 * fall], [200, 4000]), f"{step}s")
    # The delivered power comes down by one limit in each minute.
    needed = np.maximum(fall - np.arange(1, 9), 0).sum() * 1000 / 60
    one_way, options = efficiency**0.5, {"efficiency": efficiency}
    for record, limit, extra, energy in [
        (values, 1000, {}, 2 * needed / one_way),
        (values, (None, 1000), {}, needed / one_way),
        (values, 1000, {"curtail": True}, needed / one_way),
        (values, (3000, 1000), {}, needed / one_way / 0.75),
        (12_000 - values, 1000, {}, 2 * needed * one_way),
    ]:
        size = grid.size_storage(record, limit, **options, **extra)
        assert (size.power, size.energy) == pytest.approx((1000 * (fall - 1), energy), rel=1e-6)
    size = grid.size_storage(values, 1000, **options)
    assert size.energy_lost == pytest.approx(needed * (1 / efficiency - 1), abs=1e-5)
    assert size.cycles_per_year == pytest.approx(0.5 * 8766 * 3600 / (4200 * step))
    charge = grid.dispatch(values, 1000, size.power, size.energy, **options)["charge"]
    assert charge.iloc[-1] == pytest.approx(size.energy / 2)


@pytest.mark.parametrize("compliance", [1.0, 0.999, 0.98])
def test_the_size_holds_and_a_fifth_less_of_either_does_not(compliance):
    n_sized = 0
    for seed in range(60):
        values, (limit, options) = gusty(seed), settings(seed)
        size = grid.size_storage(values, limit, compliance=compliance, **options)
        left = share_over(values, limit, size.power, size.energy, options)
        assert left == size.share_over <= 1 - compliance + 1e-12, seed
        if size.power == 0:
            continue
        n_sized += 1
        for power, energy in [(0.8 * size.power, size.energy), (size.power, 0.8 * size.energy)]:
            assert share_over(values, limit, power, energy, options) > 1 - compliance, seed
    assert n_sized >= 30


@pytest.mark.parametrize("seed", range(12))
def test_perfect_foresight_needs_no_more_energy(seed):
    values = gusty(seed, 400, gaps=False)
    limit = 0.4 * np.nanmax(np.abs(naive.ramps(values, 10)))
    best = naive.least_energy(values, limit, 10)
    assert 0 < best <= grid.size_storage(values, limit, window=10).energy


@pytest.mark.parametrize("seed", range(10))
def test_the_curve_and_the_tallies_are_those_of_dispatch(seed):
    values = np.column_stack([gusty(seed), gusty(seed + 100)])
    limit, options = settings(seed)
    size = grid.size_storage(values, limit, compliance=0.995, **options)
    for row in size.curve.itertuples():
        assert row.share_over == share_over(values, limit, row.power, row.energy, options)
    table = grid.dispatch(values, limit, size.power, size.energy, **options)
    kept = table["charge"].ffill().iloc[-1] - table["charge"].bfill().iloc[0]
    lost = (table["generated"] - table["delivered"]).sum() / 3600 - kept
    assert_allclose(size.by_path["energy_lost"], lost, atol=1e-7)
    assert size.share_lost == pytest.approx(lost.sum() * 3600 / np.nansum(values), abs=1e-9)
    for path in (0, 1):
        alone = grid.size_storage(values[:, path], limit, compliance=0.995, **options)
        assert size.by_path.loc[path, ["power", "energy"]].tolist() == [alone.power, alone.energy]
    around = table.loc[size.event.index]
    assert any(around.xs(path, axis=1, level="path").equals(size.event) for path in (0, 1)) or (
        size.event.empty
    )


def assert_same(result, expected):
    for field in dataclasses.fields(expected):
        ours, theirs = getattr(result, field.name), getattr(expected, field.name)
        if isinstance(theirs, pd.DataFrame):
            pd.testing.assert_frame_equal(ours, theirs, rtol=1e-10)
        else:
            assert ours == (pytest.approx(theirs, 1e-10) if isinstance(theirs, float) else theirs)


@pytest.mark.filterwarnings("ignore:The reserve")
@pytest.mark.parametrize(("seed", "rows"), [(0, 37), (1, 700), (2, 1111), (3, 5000)])
def test_chunks_kept_in_a_file_give_the_result_of_the_whole(seed, rows, monkeypatch):
    table, (limit, options) = paths(seed), settings(seed)
    studies = [
        lambda power: grid.size_storage(power, limit, compliance=0.995, **options),
        lambda power: grid.ramp_compliance(power, limit, window=options["window"]),
        lambda power: grid.reserve(power, period="2min"),
    ]
    whole = [study(table) for study in studies]
    dispatched = grid.dispatch(table, limit, 200, 3, **options)
    monkeypatch.setattr("skwindlangevin._core.paths._BLOCK_VALUES", 150)
    monkeypatch.setattr("skwindlangevin.grid._blocks._JOINED_VALUES", 40)
    monkeypatch.setattr("skwindlangevin.grid._blocks._MEMORY_BYTES", 100_000)
    for study, expected in zip(studies, whole, strict=True):
        assert_same(study(in_chunks(table, rows)), expected)
    chunked = grid.dispatch(in_chunks(table, rows), limit, 200, 3, **options)
    pd.testing.assert_frame_equal(chunked, dispatched, check_exact=True)


def test_a_temporary_file_that_cannot_be_written_is_explained(monkeypatch, tmp_path):
    monkeypatch.setattr("skwindlangevin.grid._blocks._MEMORY_BYTES", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    with pytest.raises(FileError, match="TMPDIR"):
        grid.size_storage(gusty(0), 100)


@pytest.mark.parametrize("values", [np.full(500, 700.0), np.zeros(500), np.arange(500) * 0.1 + 50])
def test_a_limit_that_is_never_exceeded_needs_no_storage(values):
    size = grid.size_storage(values, 6.0)
    assert (size.power, size.energy, size.cycles_per_year, size.energy_lost) == (0, 0, 0, 0)
    assert size.curve["compliance"].tolist() == [1.0]
    assert (grid.dispatch(values, 6.0, 0, 0)["delivered"] == values).all()


def test_the_size_follows_the_unit_of_power():
    kilowatts = grid.size_storage(gusty(4), 200, compliance=0.99)
    megawatts = grid.size_storage(gusty(4) / 1000, 0.2, compliance=0.99)
    assert megawatts.power * 1000 == pytest.approx(kilowatts.power)
    assert megawatts.energy * 1000 == pytest.approx(kilowatts.energy)
