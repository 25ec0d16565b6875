"""Exit statuses, and errors and warnings in the words of the command line."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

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
