"""Exit statuses, and lines for the terminal in the words of the command line.

Text from files is shown as text: no markup, no control codes.
"""

import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import Any

from .._core.words import visible
from ..exceptions import FileError, ParameterError, SkwindlangevinError, SkwindlangevinWarning

_SAME_NAME = """chunk_rows cut_out decimal dt encoding false_alarm_rate height
    learned_turbulence match_stationary model normal_status per_turbine rated_power stops timezone
    state learn_from wind_bin wind_correlation window restart_speed storm_ramp_time
    compliance curtail efficiency probability ramp_limit
    curve_column curve_density curve_rated_power curve_turbulence hub_height layout rotor_diameter
    shear spacing turbulence_intensity wake_loss"""
#: The flag of each parameter that the library's messages name.
FLAGS = {name: f"--{name.replace('_', '-')}" for name in _SAME_NAME.split()} | {
    "column": "--curve-column",
    "columns": "--column",
    "dayfirst": "--day-first/--month-first",
    "drop_frozen": "--keep-frozen",
    "measurement_height": "--height",
    "n_samples": "--paths",
    "n_turbines": "--turbines",
    "period": "--schedule",
    "turbines": "--turbine",
    "units": "--unit",
}
_LONGEST_MESSAGE = 900

#: The warnings shown since the command began, for its report.
notices: list[str] = []


class Status(IntEnum):
    """What the process returns. Python and the option parser already claim 1 and 2."""

    OK = 0
    ERROR = 1
    USAGE = 2
    EVENTS = 3
    NOTHING_JUDGED = 4
    PARTLY_FAILED = 5
    INTERRUPTED = 130


class CommandError(ValueError):
    """A mistake whose message already names its file or option."""


class UsageError(CommandError):
    """Options that make no sense, whatever the data."""


def with_flags(message: object) -> str:
    """The text of an error or a warning, with its parameter spelled as a flag."""
    if isinstance(message, SkwindlangevinError | SkwindlangevinWarning):
        return message.describe(_spell)
    return str(message)


def _spell(parameter: str, value: Any) -> str:
    flag = FLAGS.get(parameter, parameter)
    if isinstance(value, dict):
        return " ".join(f"{flag} {role}={name or ''}" for role, name in value.items())
    return flag if value is None or isinstance(value, bool) else f"{flag} {value}"


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put the file's name before the library's complaints, which know only tables."""
    try:
        yield
    except (CommandError, FileError):
        raise
    except ValueError as error:
        name = "" if getattr(error, "_subject", None) else f"{subject}: "
        raise CommandError(name + with_flags(error)) from error


@contextmanager
def wrong_options(*parameters: str) -> Iterator[None]:
    """Make the library's refusal of these parameters, or of any, a mistake in the command."""
    try:
        yield
    except ParameterError as error:
        if parameters and error.parameter not in parameters:
            raise
        raise UsageError(with_flags(error)) from None


def explain(error: Exception) -> tuple[str, Status]:
    """One line on cause and remedy, and the exit status."""
    # typer has moved its parser's errors between releases, so they are known by their method.
    if hasattr(error, "format_message"):
        path = getattr(getattr(error, "ctx", None), "command_path", "skwindlangevin")
        return f"{error.format_message()} See '{path} --help'.", Status.USAGE
    if isinstance(error, OSError) and error.strerror:
        subject = f"{error.filename}: " if error.filename else ""
        return f"{subject}{error.strerror}. Check the path and its permissions.", Status.ERROR
    if isinstance(error, ValueError | OSError | ImportError):
        return with_flags(error), Status.USAGE if isinstance(error, UsageError) else Status.ERROR
    if isinstance(error, MemoryError):
        return "Out of memory. Use a shorter record, or 'fit --chunk-rows'.", Status.ERROR
    return (
        f"Unexpected {type(error).__name__}: {error}. This is a fault of skwindlangevin; set "
        "SKWINDLANGEVIN_DEBUG=1 for the traceback to report."
    ), Status.ERROR


def say(*lines: str) -> None:
    """Print results."""
    for line in lines:
        _print(line, sys.stdout)


def say_facts(title: str, facts: Sequence[tuple[str, str]]) -> None:
    """Print labels and their values under a title."""
    say(title, *(f"  {label}: {value}" for label, value in facts))


def warning(message: object) -> None:
    """Print a warning, once."""
    if (line := _brief(message)) not in notices:
        notices.append(line)
        _print(f"Warning: {line}", sys.stderr)


def error(message: str) -> None:
    """Print why something failed."""
    _print(f"Error: {_brief(message)}", sys.stderr)


def failure(name: str, cause: Exception) -> None:
    """Print why one turbine or farm of many failed."""
    error(f"{name}: {with_flags(cause)}")


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show warnings as lines without source code."""
    notices.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: warning(message)
        yield


@contextmanager
def progress(task: str) -> Iterator[Callable[[int, int], Any]]:
    """A bar on a terminal, and nothing elsewhere. The result takes the steps done and in all."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda done, total: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
    )
    # rich would move results to its own stream, which is right only if both are the terminal.
    shared = sys.stdout.isatty()
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=shared) as bar:
        number = bar.add_task(visible(task), total=None)
        yield lambda done, total: bar.update(number, completed=done, total=total)


def _brief(message: object) -> str:
    """One line; a very long one loses its middle, since the remedy stands at the end."""
    line, half = " ".join(with_flags(message).split()), _LONGEST_MESSAGE // 2
    return line if len(line) <= 2 * half else f"{line[:half]} ... {line[-half:]}"


def _print(line: str, stream: Any) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    line = visible(line).encode(encoding, "backslashreplace").decode(encoding)
    try:
        print(line, file=stream, flush=True)
    except BrokenPipeError:
        # A reader that has seen enough, such as head, is no reason to abandon the output files.
        # What is still buffered must go somewhere, or Python reports the pipe as it exits.
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
