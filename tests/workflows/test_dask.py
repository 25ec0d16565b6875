"""Two worker processes on loopback must give what one process gives, also if one dies."""

import json
import logging
import socket
import threading
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

import skwindlangevin as sw
from tests.cli.commands import Command, averages, scada, simulated, with_outage

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore:Wind speed is outside")


def local_cluster(n_workers, **options):
    return distributed.LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
        **options,
    )


@pytest.fixture(scope="module")
def client():
    # By default the cluster gives up a worker whose restart is not back within 15 s.
    with (
        pytest.importorskip("dask").config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        local_cluster(2) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=["steady", "a worker dies"])
def on_cluster(request, client, tmp_path):
    from tests.workflows.deaths import DieOnce

    @contextmanager
    def block():
        dies, marker = request.param != "steady", tmp_path / "died"
        client.wait_for_workers(2, timeout=120)
        if dies:
            client.register_plugin(DieOnce(marker), name="death")
        with worked_on(client), sw.use_cluster(client):
            yield
        if dies:
            client.unregister_worker_plugin("death")
            assert marker.exists()

    return block


@contextmanager
def worked_on(client):
    def transitions():
        return client.cluster.scheduler.transition_counter

    before = transitions()
    yield
    assert transitions() > before, "nothing was sent to the cluster"


def test_grid_search(on_cluster):
    farm = simulated(0)[:86_400]
    search = GridSearchCV(
        sw.ParametricLangevinModel(lag=3), {"wind_bin": [0.5, 1, 4]}, cv=TimeSeriesSplit(2)
    )
    alone = search.fit(farm, farm["power"]).cv_results_["mean_test_score"]
    with on_cluster():
        spread = search.fit(farm, farm["power"]).cv_results_["mean_test_score"]
    assert np.isfinite(alone).all()
    np.testing.assert_array_equal(spread, alone)


@pytest.fixture(scope="module")
def pipeline():
    farm = simulated(0)[:86_400]
    return make_pipeline(sw.OUWindGenerator(), sw.MemoryLangevinModel()).fit(farm, farm["power"])


def test_ensemble(on_cluster, pipeline):
    mast = averages(simulated(0))[50:62]
    alone = sw.sample(pipeline, mast, 5, random_state=1)
    with on_cluster():
        whole = sw.sample(pipeline, mast, 5, random_state=1, n_jobs=-1)
        chunks = list(sw.sample_chunks(pipeline, mast, 5, random_state=1, chunk_rows=1800))
    pd.testing.assert_frame_equal(whole, alone, check_exact=True)
    pd.testing.assert_frame_equal(pd.concat(chunks), alone, check_exact=True, check_freq=False)


@pytest.mark.filterwarnings("ignore:bad failed")
def test_per_turbine_fitting_and_monitoring(on_cluster):
    names = ["T1", "T2", "T3", "bad"]
    healthy, watched = (
        scada("2024-01-01", 20, 0, names),
        with_outage(scada("2024-03-01", 4, 1, names)),
    )
    healthy.loc[healthy["turbine"] == "bad", "power"] = np.nan

    def watch():
        return sw.monitor_each(sw.fit_each(sw.DriftAnomalyDetector(), healthy), watched)

    alone = watch()
    with on_cluster():
        spread = watch()
    assert list(spread.failures) == ["bad"]
    assert len(spread.events["T2"]) > 0
    for name in names[:3]:
        pd.testing.assert_frame_equal(spread.windows[name], alone.windows[name])
        pd.testing.assert_frame_equal(spread.events[name], alone.events[name])


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scada("2024-01-01", 20, 0).to_csv("healthy.csv")
    return Command(capsys)


def assert_same(alone, spread):
    """Equal, but for the last digits of floats: a worker's BLAS sums with fewer threads."""
    assert type(spread) is type(alone)
    if isinstance(alone, pd.DataFrame):
        pd.testing.assert_frame_equal(spread, alone, rtol=1e-9, atol=0)
    elif isinstance(alone, dict):
        assert spread.keys() == alone.keys()
        for key in alone:
            assert_same(alone[key], spread[key])
    elif isinstance(alone, list):
        for pair in zip(alone, spread, strict=True):
            assert_same(*pair)
    elif isinstance(alone, float):
        assert spread == pytest.approx(alone, rel=1e-9, abs=0)
    else:
        assert spread == alone


def test_commands(run, client, pipeline):
    with_outage(scada("2024-03-01", 4, 1)).to_csv("faulty.csv")
    scada("2024-03-01", 0.1, 1).to_csv("wind.csv")
    joblib.dump(pipeline, "model.joblib")
    client.wait_for_workers(2, timeout=120)

    def both(command, output, read, status=0):
        run(*command.split(), "-o", f"alone{output}", status=status)
        with worked_on(client):
            address = client.scheduler.address
            run(*command.split(), "-o", f"spread{output}", "--scheduler", address, status=status)
        assert_same(read(Path(f"alone{output}")), read(Path(f"spread{output}")))

    def scores(path):
        return joblib.load(path).training_record_["search"]

    def curves(folder):
        return {p.name: joblib.load(p)[-1].power_curve_ for p in folder.iterdir()}

    def document(path):
        return json.loads(path.read_text())

    both("fit healthy.csv --model iec --search", ".joblib", scores)
    both("fit healthy.csv --model iec --per-turbine", "", curves)
    both("synthesize model.joblib wind.csv --paths 3 --seed 1", ".csv", pd.read_csv)
    both("monitor healthy.csv faulty.csv --per-turbine", ".json", document, status=3)


def test_a_scheduler_that_does_not_answer_or_has_no_workers(run, monkeypatch):
    monkeypatch.setattr(sw, "use_cluster", partial(sw.use_cluster, timeout=1))
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
    command = ["fit", "healthy.csv", "-o", "m.joblib", "--scheduler"]
    assert f"No Dask scheduler answered at {address}" in run.refused(*command, address)
    with local_cluster(0) as cluster:
        assert "dask worker tcp://" in run.refused(*command, cluster.scheduler_address)


@pytest.mark.parametrize("moment", ["before", "during"])
def test_a_scheduler_that_dies_is_an_error_and_no_failure_of_the_jobs(moment):
    table = scada("2024-01-01", 5, 0)

    def fit(cluster):
        with sw.use_cluster(cluster.scheduler_address):
            # The only worker retires, so the jobs are still waiting when the scheduler goes.
            cluster.sync(cluster.workers[0].close)
            end = threading.Timer(moment == "during", cluster.sync, [cluster.scheduler.close])
            end.start()
            if moment == "before":
                end.join()
            sw.fit_each(sw.IECPowerCurve(), table, n_jobs=2)

    with (
        pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "2s"}),
        local_cluster(1, processes=False, protocol="tcp://") as cluster,
        pytest.raises(ConnectionError, match="scheduler"),
    ):
        fit(cluster)
