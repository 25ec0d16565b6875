"""Every test here talks only to a loopback server of its own, with files that it makes."""

import hashlib
import os
import socket
import subprocess
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from skwindlangevin.datasets import _turbine, fetch_turbine

TIME = pd.date_range("2020-01-01", periods=50, freq="2s", name="time", unit="ns")
UPSTREAM = {
    "wind_speed": "wind_speed.orc",
    "wind_direction": "cor._wind_direction.orc",
    "power": "active_power.orc",
    "pitch_angle": "pitch_angle.orc",
}
RECORD = pd.DataFrame(
    np.random.default_rng(0).random((50, 4), dtype=np.float32), TIME, list(UPSTREAM)
)


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    served, requests = tmp_path / "served", []
    served.mkdir()
    files = {}
    for column, (name, _) in _turbine._FILES.items():
        signal = next(ours for ours, theirs in UPSTREAM.items() if theirs == name)
        pd.DataFrame({"datetime": TIME, name[:-4]: RECORD[signal].to_numpy()}).to_orc(served / name)
        files[column] = (name, hashlib.sha256((served / name).read_bytes()).hexdigest())

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            super().do_GET()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=served)) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        monkeypatch.setattr(_turbine, "_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(_turbine, "_FILES", files)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("SCIKIT_LEARN_DATA", str(tmp_path / "home"))
        cache = tmp_path / "home" / "skwindlangevin"
        yield SimpleNamespace(served=served, requests=requests, cache=cache)
        server.shutdown()
        thread.join()


def test_downloads_joins_and_credits(site):
    table = fetch_turbine()
    pd.testing.assert_frame_equal(table, RECORD, check_freq=False)
    assert "Abduvakhobov" in table.attrs["credit"]
    assert {path.name for path in site.cache.iterdir()} == set(UPSTREAM.values())


def test_later_calls_use_the_cache(site):
    first = fetch_turbine()
    pd.testing.assert_frame_equal(fetch_turbine(), first)
    pd.testing.assert_frame_equal(fetch_turbine(download_if_missing=False), first)
    assert len(site.requests) == 4


def test_data_home_is_made(tmp_path):
    fetch_turbine(data_home=tmp_path / "new" / "place")
    assert (tmp_path / "new" / "place" / "skwindlangevin" / "active_power.orc").is_file()


def test_a_damaged_copy_is_never_read_and_is_replaced(site):
    fetch_turbine()
    (site.cache / "active_power.orc").write_bytes(b"ORC")
    with pytest.raises(OSError, match="missing or damaged"):
        fetch_turbine(download_if_missing=False)
    with pytest.warns(UserWarning, match="re-downloading"):
        pd.testing.assert_frame_equal(fetch_turbine(), RECORD, check_freq=False)
    assert site.requests[4:] == ["/active_power.orc"]


def test_wrong_checksum(site):
    (site.served / "wind_speed.orc").write_text("<html>Please log in</html>")
    with pytest.raises(OSError, match=r"could not be downloaded.*SHA256"):
        fetch_turbine()
    assert not list(site.cache.iterdir())


def test_no_connection(site, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setattr(_turbine, "_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(OSError, match=r"could not be downloaded.*Check the connection"):
            fetch_turbine(n_retries=0)
    assert not list(site.cache.iterdir())


def test_a_missing_file_is_retried_and_named(site):
    (site.served / "wind_speed.orc").unlink()
    with (
        pytest.warns(UserWarning, match="Retry"),
        pytest.raises(OSError, match=r"wind_speed\.orc could not be downloaded.*404"),
    ):
        fetch_turbine(n_retries=2, delay=0)
    assert len(site.requests) == 3


def test_without_permission_nothing_is_requested(site):
    with pytest.raises(OSError, match="download_if_missing"):
        fetch_turbine(download_if_missing=False)
    assert not site.requests


def test_a_data_home_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match="writable data_home"):
        fetch_turbine(data_home=tmp_path / "file")


@pytest.mark.parametrize("bad", [{"n_retries": -1}, {"n_retries": 0.5}, {"delay": -1}])
def test_bad_arguments(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        fetch_turbine(**bad)


def test_needs_no_time_zone_database_of_the_system(site, tmp_path):
    # Arrow keeps the zones that it has read, so this takes a new process.
    script = f"""
import os
from skwindlangevin.datasets import _turbine
_turbine._FILES = {_turbine._FILES!r}
print(_turbine.fetch_turbine(download_if_missing=False).index[0], os.environ["TZDIR"])
"""
    fetch_turbine()
    absent = str(tmp_path / "no-zones")
    environment = os.environ | {"TZDIR": absent, "PYTHONTZPATH": ""}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == f"{TIME[0]} {absent}"
