import inspect
import io
import json
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
import skops.io
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import skwindlangevin as sw
from skwindlangevin._core import storage as _storage
from tests.processes import ten_minute_rows
from tests.stored import make, make_results

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FILES = sorted(make.HERE.glob("format-*/*.joblib"))
FOLDERS = sorted(make.HERE.glob("format-*"))
PRESENT = make.HERE / f"format-{_storage.FORMAT_VERSION}"
OURS = [f"skwindlangevin.{name}" for name in sw.__all__]


@pytest.fixture(scope="module")
def models():
    return make.fitted()


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_released_models_open_whole(path):
    model = sw.load_model(path)
    expected = np.load(path.parent / "expected.npz")[path.stem]
    predicted = make.predictions(model)
    # Formats 1 and 2 keep one seeded path after the predictions, whose values are not promised.
    assert predicted == pytest.approx(expected[: len(predicted)], rel=1e-4, nan_ok=True)
    promised, figures = (
        json.loads((path.parent / "paths.json").read_text()),
        make.path_figures(model),
    )
    # With 300 paths, the standard errors are at most 0.1 % of the level and 2 % of the others.
    assert figures == pytest.approx(promised[path.stem], rel=0.1)
    assert figures.get("level", 0) == pytest.approx(promised[path.stem].get("level", 0), rel=0.005)
    assert comparable(clone(model)) == comparable(model)
    assert_same_tables(model, path.stem, path.parent)


def comparable(value):
    """Parameters, among which tables and estimators have no `==` that says yes or no."""
    if isinstance(value, BaseEstimator):
        return type(value), {name: comparable(part) for name, part in value.get_params().items()}
    return value.to_dict() if isinstance(value, pd.Series | pd.DataFrame) else value


def assert_same_tables(owner, name, folder):
    stored, present = np.load(folder / "results" / "tables.npz"), make_results.tables(owner)
    keys = [key for key in stored.files if key.startswith(f"{name}/")]
    assert bool(keys) == bool(present)
    for key in keys:
        size = np.nanmax(np.abs(stored[key][np.isfinite(stored[key])]), initial=0)
        np.testing.assert_allclose(
            present[key.partition("/")[2]], stored[key], rtol=1e-4, atol=1e-6 * size, err_msg=key
        )


def kept_in(folder, *names):
    expected = json.loads((folder / "results" / "expected.json").read_text())
    return {name: joblib.load(folder / "results" / f"{name}.joblib") for name in names}, expected


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: path.name)
def test_released_searches_and_fleets_open_whole(folder):
    (kept, expected), X = kept_in(folder, "search", "fleet", "command"), make.probe()
    assert kept["search"].scoring["crps_scorer"] is sw.statistics.crps_scorer
    assert kept["search"].score(X, X["power"]) == pytest.approx(expected["search"])
    assert kept["fleet"].models["T01"].predict(X).mean() == pytest.approx(expected["fleet"])
    assert kept["command"][-1].predict(X).mean() == pytest.approx(expected["command"])


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 cannot open the tables of pandas 3")
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: path.name)
def test_released_results_and_monitors_open_whole(folder):
    kept, expected = kept_in(folder, "verdicts", "summary", "comparison", "monitor")
    assert kept["verdicts"].events["farm"]["energy_lost"].tolist() == expected["verdicts"]
    assert kept["summary"].ramps.to_numpy(float).ravel().tolist() == expected["summary"]
    assert_same_tables(kept["comparison"], "comparison", folder)

    kept["monitor"].update(make_results.watched()[make_results.CUT :])
    events = kept["monitor"].events()
    assert events["start"].astype(str).tolist() == expected["monitor"]["start"]
    assert events["energy_lost"].tolist() == pytest.approx(expected["monitor"]["energy_lost"])


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 cannot open the tables of pandas 3")
@pytest.mark.parametrize("folder", FOLDERS[1:], ids=lambda path: path.name)
def test_released_grid_results_open_whole(folder):
    kept, expected = kept_in(folder, "grid")
    assert make_results.grid_figures(kept["grid"]) == pytest.approx(expected["grid"])
    for name, fresh in make_results.grid_results().items():
        assert vars(kept["grid"][name]).keys() == vars(fresh).keys()


@pytest.mark.parametrize("folder", FOLDERS[1:], ids=lambda path: path.name)
def test_a_released_state_goes_on_with_its_findings(folder):
    kept, expected = kept_in(folder, "farm-detector")
    state = sw.workflows.MonitoringState.load(folder / "results" / "state.joblib")
    found = make_results.next_run(kept["farm-detector"], state)
    assert found["labels"] == expected["state"]["labels"]
    assert sorted(labels[-1] for labels in found["labels"]) == ["ended", "ongoing"]
    assert found["energy_lost"] == pytest.approx(expected["state"]["energy_lost"], rel=1e-4)
    fresh = make_results.scheduled_run()[1]
    assert layout(vars(state)) == layout(vars(fresh))
    assert state._tracks[""]["findings"][0].keys() == fresh._tracks[""]["findings"][0].keys()


def test_a_state_holds_only_numpy_and_is_refused_from_a_newer_format(tmp_path, monkeypatch):
    state = make_results.scheduled_run()[1]
    assert b"pandas" not in pickle.dumps(state)
    assert b"skwindlangevin.workflows._" not in pickle.dumps(state)
    with monkeypatch.context() as patch:
        patch.setattr("skwindlangevin.workflows._state.FORMAT_VERSION", 99)
        state.save(tmp_path / "farm.state")
    with pytest.raises(ValueError, match=r"format 99.*Upgrade skwindlangevin"):
        sw.workflows.MonitoringState.load(tmp_path / "farm.state")


def test_a_released_model_goes_on_learning():
    model, chunk = sw.load_model(make.HERE / "format-1" / "model-1.joblib"), make.probe()
    before = model.coefficients_.loc["all", "count"].sum()
    after = model.partial_fit(chunk, chunk["power"]).coefficients_.loc["all", "count"].sum()
    assert after - before == len(chunk) - model.lag_


def layout(value):
    if isinstance(value, BaseEstimator):
        value = value.__getstate__()
    if isinstance(value, dict):
        return {key: layout(part) for key, part in value.items()}
    return value.ndim if isinstance(value, np.ndarray) else None


def test_what_is_stored_changes_only_with_the_format(models):
    estimators = {
        kind
        for kind in (getattr(sw, name) for name in sw.__all__)
        if inspect.isclass(kind) and issubclass(kind, BaseEstimator)
    }
    assert {type(model) for model in models.values()} == estimators
    for name, model in models.items():
        assert layout(model) == layout(joblib.load(PRESENT / f"{name}.joblib"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_an_older_format_is_migrated_to_the_present_layout(models, path):
    assert layout(joblib.load(path)) == layout(models[path.stem])


def test_only_numpy_and_public_names_are_stored(models):
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(models))).load()
    assert {name for name in named if not name.startswith("numpy.")} < set(OURS)


def test_skops(models):
    for model in models.values():
        copy = skops.io.loads(skops.io.dumps(model), trusted=OURS)
        np.testing.assert_array_equal(make.predictions(copy), make.predictions(model))
        assert make.path_figures(copy, 2) == make.path_figures(model, 2)


def test_a_new_process_samples_the_same_paths(models, tmp_path):
    names, mast = ["model-1", "model-2", "memory"], ten_minute_rows(make.probe())
    pipelines = [make_pipeline(models["wind"], models[name]) for name in names]
    joblib.dump((pipelines, mast), tmp_path / "in.joblib")
    script = """
import joblib, skwindlangevin as sw
models, mast = joblib.load("in.joblib")
joblib.dump([sw.sample(model, mast, 2, random_state=4) for model in models], "out.joblib")
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    for model, paths in zip(pipelines, joblib.load(tmp_path / "out.joblib"), strict=True):
        pd.testing.assert_frame_equal(
            paths, sw.sample(model, mast, 2, random_state=4), check_exact=True
        )


def test_a_newer_format_is_refused(models, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_storage, "FORMAT_VERSION", 99)
        for name, model in models.items():
            joblib.dump(model, tmp_path / name)
    for name in models:
        for load in (sw.load_model, joblib.load):
            with pytest.raises(ValueError, match=r"format 99.*Upgrade skwindlangevin"):
                load(tmp_path / name)


def test_files_that_hold_no_model(models, tmp_path):
    path = tmp_path / "model.joblib"
    for compress in (0, 3):
        joblib.dump(models["model-2"], path, compress=compress)
        whole = path.read_bytes()
        for content in (b"", whole[:40], whole[: len(whole) // 2], whole[:-20], b"time,power\n1,2"):
            path.write_bytes(content)
            with pytest.raises(ValueError, match=r"model\.joblib is truncated or is not a stored"):
                sw.load_model(path)
    for other in ({"a": 1}, make_pipeline(Ridge())):
        joblib.dump(other, path)
        with pytest.raises(ValueError, match="not a model of skwindlangevin"):
            sw.load_model(path)
