import errno
import os
import shlex
import shutil
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import joblib
import pandas as pd
import pytest

import skwindlangevin as sw
from skwindlangevin._core.files import file_stem
from skwindlangevin.report._page import _inert
from skwindlangevin.workflows import _writing
from tests.cli.commands import scada, with_outage


@pytest.fixture
def mistakes(run, files, tmp_path):
    for path in vars(files).values():
        (tmp_path / path.name).symlink_to(path)
    Path("empty.csv").touch()
    Path("binary.csv").write_bytes(bytes(range(256)) * 20)
    Path("cut.joblib").write_bytes(files.model.read_bytes()[:2000])
    Path("cut.parquet").write_bytes(files.fast.read_bytes()[:2000])
    joblib.dump([1, 2], "list.joblib")
    joblib.dump(sw.ParametricLangevinModel(), "unfitted.joblib")
    one = scada("2024-01-01", 1, 0, ["A"]).drop(columns="turbine")
    one[:3].to_csv("tiny.csv")
    one[["power"]].to_csv("meter.csv")
    one.assign(power=5.0).to_csv("constant.csv")
    one.set_axis(["a", "b", "c"], axis=1).to_csv("nameless.csv")
    one[:6].to_csv("ambiguous.csv", date_format="02/03/%Y %H:%M")
    return run


@pytest.mark.parametrize(
    ("command", "status", "phrases"),
    [
        ("fit absent.csv -o m.joblib", 1, ["absent.csv", "no such file"]),
        ("fit empty.csv -o m.joblib", 1, ["empty.csv"]),
        ("fit binary.csv -o m.joblib", 1, ["binary.csv"]),
        ("fit cut.parquet -o m.joblib", 1, ["cut.parquet"]),
        ("fit mast.csv -o m.joblib", 1, ["mast.csv", "no power", "--column power="]),
        ("fit meter.csv -o m.joblib", 1, ["meter.csv", "no wind speed", "--column wind_speed="]),
        ("fit meter.csv -o m.joblib --chunk-rows 10000", 1, ["meter.csv", "no wind speed"]),
        ("fit tiny.csv -o m.joblib", 1, ["tiny.csv", "Too little data"]),
        ("fit constant.csv -o m.joblib", 1, ["constant.csv", "constant"]),
        ("fit nameless.csv -o m.joblib", 1, ["nameless.csv", "--column"]),
        ("fit ambiguous.csv -o m.joblib", 1, ["ambiguous.csv", "--day-first"]),
        ("fit model.joblib -o m.joblib", 1, ["model.joblib", "not data"]),
        ("fit later.csv -o m.joblib --column power=P", 1, ["later.csv", "'P'", "--column"]),
        ("fit later.csv -o m.joblib --column P", 2, ["--column power="]),
        ("fit later.csv -o m.joblib --column watts=P", 1, ["--column has the role 'watts'"]),
        ("fit later.csv -o m.joblib --timezone Mars", 1, ["'Mars'", "Europe/Berlin"]),
        ("fit later.csv -o m.joblib --turbine T9", 1, ["later.csv", "T9", "T1, T2 and T3"]),
        ("fit later.csv -o m.joblib --rated-power 8.2", 1, ["later.csv", "--rated-power"]),
        ("fit later.csv -o m.joblib --cut-out nan", 2, ["--cut-out", "above zero"]),
        ("fit later.csv -o m.joblib --model iec --two-parameter", 2, ["--model parametric"]),
        ("fit later.csv -o m.joblib --stops absent.csv", 1, ["absent.csv"]),
        ("fit later.csv -o m.joblib --jobs 0", 2, ["--jobs"]),
        ("fit tiny.csv -o models --per-turbine", 1, ["tiny.csv", "--column turbine="]),
        ("fit later.csv -o nowhere/m.joblib", 1, ["nowhere", "does not exist"]),
        ("fit later.csv -o tiny.csv", 2, ["tiny.csv", ".joblib"]),
        ("fit later.csv -o .", 1, ["folder"]),
        ("fit later.csv", 2, ["--output"]),
        ("fitt", 2, ["fitt", "--help"]),
        ("synthesize mast.csv model.joblib -o p.csv", 1, ["model.joblib", "model file first"]),
        ("synthesize cut.joblib mast.csv -o p.csv", 1, ["cut.joblib", "truncated"]),
        ("synthesize list.joblib mast.csv -o p.csv", 1, ["list.joblib", "not a model"]),
        ("synthesize unfitted.joblib mast.csv -o p.csv", 1, ["unfitted.joblib", "no fitted"]),
        ("synthesize model.joblib mast.csv -o p.xlsx", 2, ["p.xlsx", ".parquet"]),
        ("synthesize model.joblib mast.csv -o p.csv --paths 0", 2, ["--paths"]),
        ("synthesize model.joblib mast.csv -o p.csv --paths 10001", 2, ["10000"]),
        ("synthesize model.joblib mast.csv -o p.csv --seed -1", 2, ["--seed"]),
        ("validate model.joblib mast.csv -o r.html", 1, ["mast.csv", "no power"]),
        ("validate model.joblib tiny.csv -o r.html", 1, ["tiny.csv", "longer record"]),
        ("monitor model.joblib later.csv", 1, ["model.joblib", "no fitted detector"]),
        ("monitor healthy.csv later.csv --window soon", 2, ["--window", "'soon'"]),
        ("monitor healthy.csv later.csv --false-alarm-rate 5", 2, ["--false-alarm-rate"]),
        ("demo -o tiny.csv", 1, ["tiny.csv", "File exists"]),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(mistakes, tmp_path, command, status, phrases):
    before = set(tmp_path.iterdir())
    line = mistakes.refused(*shlex.split(command), status=status)
    assert [phrase for phrase in phrases if phrase not in line] == [], line
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("route", ["same", "symlink", "hard link", "folder", "pattern", "stops"])
def test_an_input_is_never_overwritten(run, files, route):
    Path("data").mkdir()
    given = output = Path(shutil.copy(files.later, "data/later.csv"))
    if "link" in route:
        output = Path("link.csv")
        (output.symlink_to if route == "symlink" else output.hardlink_to)(given)
    watched = {
        "folder": ["data"],
        "pattern": ["data/*.csv"],
        "stops": [files.later, "--stops", given],
    }
    line = run.refused("monitor", files.healthy, *watched.get(route, [given]), "-o", output)
    assert "never overwritten" in line
    assert given.read_bytes() == files.later.read_bytes()


def disk_full():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def cluster_lost():
    raise OSError("Timed out trying to connect")


@pytest.mark.parametrize(
    ("accident", "status", "phrase"),
    [
        (lambda: signal.raise_signal(signal.SIGINT), 130, "Interrupted"),
        (lambda: signal.raise_signal(signal.SIGTERM), 130, "Interrupted"),
        (disk_full, 1, "p.csv: Cannot be written"),
        (cluster_lost, 1, "Error: Timed out"),
    ],
    ids=["Ctrl-C", "terminated", "disk full", "cluster lost"],
)
def test_an_accident_midway_leaves_the_old_file_whole(
    run, files, tmp_path, monkeypatch, accident, status, phrase
):
    chunks, convert = [], _writing._table

    def failing(chunk, **options):
        chunks.append(chunk)
        return accident() if len(chunks) == 3 else convert(chunk, **options)

    monkeypatch.setattr(_writing, "_CHUNK_VALUES", 3600)
    monkeypatch.setattr(_writing, "_table", failing)
    Path("p.csv").write_text("old")
    # A shell starts background jobs with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        line = run.refused("synthesize", files.model, files.mast, "-o", "p.csv", status=status)
    finally:
        signal.signal(signal.SIGINT, before)
    assert phrase in line
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"p.csv": "old"}


def test_writing_keeps_a_link_and_the_files_permissions(run, files):
    Path("real.csv").touch(mode=0o600)
    Path("link.csv").symlink_to("real.csv")
    run("synthesize", files.model, files.mast, "-o", "link.csv")
    assert Path("link.csv").is_symlink()
    assert Path("real.csv").stat().st_mode & 0o777 == 0o600
    assert len(pd.read_csv("real.csv")) == 36 * 600


def test_too_much_output_is_refused_before_any_is_drawn(run, files, monkeypatch):
    scada("2024-01-01", 120, 0, ["A"]).to_csv("long.csv")
    line = run.refused("synthesize", files.model, "long.csv", "-o", "p.csv", "--paths", 10_000)
    assert "limit of 100,000,000,000 values" in line
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=10**6))
    assert "GB free" in run.refused("synthesize", files.model, "long.csv", "-o", "p.csv")


def test_a_stamp_in_the_year_9999_is_not_bridged(run, files):
    Path("far.csv").write_text(files.mast.read_text() + "9999-12-31 23:50:00,8.0,0.5\n")
    line = run.refused("synthesize", files.model, "far.csv", "-o", "p.csv")
    assert "far.csv" in line
    assert "9999" in line


def test_names_stay_text_in_the_terminal_and_in_csv(run):
    name = "=1+1;[bold]\x1b[2J"
    scada("2024-01-01", 20, 0, [name, "B"]).to_csv("old.csv")
    with_outage(scada("2024-03-03", 1, 1, [name, "B"]), name).to_csv("new.csv")
    result = run("monitor", "old.csv", "new.csv", "-o", "e.csv", status=3)
    assert "=1+1;[bold]" in result.out
    assert "\x1b" not in result.out + result.err
    assert pd.read_csv("e.csv")["turbine"].str.startswith("'=1+1;").any()


@pytest.mark.parametrize("cell", ["=A1", "+1", "-1", "@SUM(A1)", "  =A1", "\tA1"])
def test_every_start_of_a_formula_is_marked(cell):
    # A tab is a control character too, and so is spelled out.
    assert _inert(cell) == "'" + cell.replace("\t", "\\t")
    assert (_inert("T-1"), _inert(-1.0)) == ("T-1", -1.0)


def test_a_turbines_name_cannot_leave_the_folder_or_replace_another():
    stems = []
    for name in ["../../up", "a/b", "A:b", "..", "T 1"]:
        stems.append(file_stem(name, stems))
    assert stems == ["_.._up", "a_b", "A_b_2", "unnamed", "T_1"]


def test_a_fault_of_ours_shows_a_traceback_only_on_request(run, files, monkeypatch):
    monkeypatch.setattr(sw.workflows, "write_power", lambda *_, **__: 1 / 0)
    command = ["synthesize", files.model, files.mast, "-o", "p.csv"]
    assert run(*command, status=1).err.startswith("Error: Unexpected ZeroDivisionError")
    monkeypatch.setenv("SKWINDLANGEVIN_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        run(*command)


def test_a_cluster_without_dask_says_what_to_install(run, files, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    line = run.refused("fit", files.later, "-o", "m.joblib", "--scheduler", "unused")
    assert "pip install dask distributed" in line
