"""The command line. Nothing heavy is imported until a command runs, so ``--help`` is quick."""

import os
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import typer

from . import _terminal
from ._app import app
from ._terminal import Status, explain

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default the process's own, and return its exit status."""
    command = typer.main.get_command(app)
    try:
        with _terminal.plain_warnings(), _termination_as_interrupt():
            # The reader expands patterns. If the parser did so on Windows, a quoted pattern would
            # spill into the next argument.
            options: dict[str, Any] = {"standalone_mode": False, "windows_expand_args": False}
            status = command.main(arguments, "skwindlangevin", **options) or Status.OK
    except (KeyboardInterrupt, typer.Abort):
        status = Status.INTERRUPTED
    except Exception as error:
        if os.environ.get("SKWINDLANGEVIN_DEBUG"):
            raise
        message, status = explain(error)
        _terminal.error(message)
    if status == Status.INTERRUPTED:
        _terminal.error("Interrupted. Files that were not finished are as they were before.")
    return int(status)


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Have a scheduler's SIGTERM clean up as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
