"""Lines for the terminal. Text from files is shown as text: no markup, no control codes."""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from .._core.words import visible
from ._failure import with_flags

_LONGEST_MESSAGE = 900

#: The warnings shown since the command began, for its report.
notices: list[str] = []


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
    # A reader that has seen enough, such as head, is no reason to abandon the output files.
    with suppress(BrokenPipeError):
        print(line, file=stream, flush=True)
