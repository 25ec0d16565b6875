import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import skwindlangevin as sw
from skwindlangevin.cli._app import app
from skwindlangevin.cli._terminal import FLAGS, with_flags
from skwindlangevin.exceptions import DataError

COMMANDS = ["demo", "inspect", "fit", "synthesize", "validate", "monitor"]
PROGRAM = [sys.executable, "-m", "skwindlangevin"]


def test_version(run):
    assert run("--version").out == f"skwindlangevin {sw.__version__}\n"


def test_no_arguments_list_the_commands(run):
    assert all(f"\n  {command} " in run().out for command in COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples_and_warns_of_joblib_files(run, command):
    text = run(command, "--help").out
    assert f"  skwindlangevin {command}" in text.partition("Examples:")[2]
    if command in ("synthesize", "validate", "monitor"):
        assert "joblib file can run code" in " ".join(text.split())


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "skwindlangevin", "fit", "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "sklearn", "numba", "matplotlib", "joblib", "pyarrow"}


def test_no_progress_bar_in_a_log(run, files):
    result = run("synthesize", files.model, files.mast, "-o", "p.csv")
    assert not set(result.out + result.err) & set("\r\x1b")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar_and_a_closed_pipe_loses_no_file(files, tmp_path):
    screen, terminal = os.openpty()
    reader, closed = os.pipe()
    os.close(reader)
    command = [*PROGRAM, "synthesize", files.model, files.mast, "-o", tmp_path / "p.csv"]
    environment = os.environ | {"TERM": "xterm", "PYTHONUNBUFFERED": ""}
    with subprocess.Popen(command, stdout=closed, stderr=terminal, env=environment) as process:
        os.close(terminal)
        os.close(closed)
        shown = b""
        try:
            while data := os.read(screen, 4096):
                shown += data
        except OSError:
            pass  # Linux reports the end of a terminal as an error.
    os.close(screen)
    assert b"Synthesising" in shown
    assert b"100%" in shown
    assert b"BrokenPipe" not in shown
    assert process.returncode == 0
    assert (tmp_path / "p.csv").exists()


@pytest.mark.parametrize(
    ("command", "parameter", "owner"),
    [
        ("fit", "wind_bin", "IECPowerCurve"),
        ("fit", "wind_bin", "KramersMoyalEstimator"),
        ("fit", "wind_bin", "MemoryLangevinModel"),
        ("fit", "wind_bin", "ParametricLangevinModel"),
        ("fit", "wind_correlation", "aggregate_farm"),
        ("synthesize", "n_samples", "sample"),
        ("monitor", "window", "DriftAnomalyDetector"),
        ("monitor", "false_alarm_rate", "DriftAnomalyDetector"),
    ],
)
def test_help_shows_the_librarys_defaults(run, command, parameter, owner):
    text = " ".join(run(command, "--help").out.split())
    shown = re.search(rf"{FLAGS[parameter]} [^[]*\[default: ([^];]*)", text)[1]
    assert shown == str(inspect.signature(getattr(sw, owner)).parameters[parameter].default)


def test_messages_name_only_flags_that_exist_and_all_that_do():
    commands = typer.main.get_command(app).commands.values()
    flags = {f for c in commands for p in c.params for f in (*p.opts, *p.secondary_opts)}
    assert {flag for both in FLAGS.values() for flag in both.split("/")} <= flags
    source = "".join(path.read_text("utf-8") for path in Path(sw.__file__).parent.rglob("*.py"))
    named = set(re.findall(r'parameter="(\w+)"', source))
    assert {name for name in named if f"--{name.replace('_', '-')}" in flags} <= set(FLAGS)


@pytest.mark.parametrize(
    ("parameter", "value", "spelled"),
    [
        ("rated_power", None, "--rated-power"),
        ("timezone", "UTC", "--timezone UTC"),
        ("drop_frozen", False, "--keep-frozen"),
        ("units", {"power": "kWh"}, "--unit power=kWh"),
        ("columns", {"time": None}, "--column time="),
    ],
)
def test_a_parameter_becomes_its_flag_and_the_users_names_stay(parameter, value, spelled):
    error = DataError(
        f"{parameter}.csv is odd.", "Give <setting>", parameter=parameter, value=value
    )
    assert with_flags(error) == f"{parameter}.csv is odd. Give {spelled}"
