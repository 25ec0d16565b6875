"""The files named on the command line: inputs go to the workflows' door, outputs are checked.

This loads the whole library, so a command imports it only when it runs.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..report._facts import reading_lines
from ..workflows import save_model
from ..workflows._door import Files, files_in, open_files
from ..workflows._models import model_facts
from . import _terminal
from ._options import Reading
from ._terminal import CommandError, UsageError

MODEL_SUFFIXES, HTML_SUFFIXES = (".joblib", ".pkl"), (".html", ".htm")
PATH_SUFFIXES = (".parquet", ".csv", ".csv.gz")


def opened(paths: Sequence[Path], reading: Reading, **more: Any) -> Files:
    """A record as the options describe it, which prints how it was read."""
    options = reading.keywords() | more
    return open_files(paths, lambda *read: _terminal.say(*reading_lines(*read)), **options)


def read(files: Files) -> pd.DataFrame:
    """The rows with wind and power."""
    with _terminal.progress(f"Reading {files.name}"):
        return files.table("wind_speed", "power")


def say_model(title: str, model: Any) -> None:
    """Print what a model is."""
    _terminal.say_facts(f"{title}:", model_facts(model))


def write_model(model: Any, output: Path) -> None:
    """Store a model, and say so."""
    save_model(model, output)
    _terminal.say(f"Wrote {output}")


def write_report(result: Any, output: Path, model: Path | None = None) -> None:
    """Write the page, with the warnings of the whole command and the name of the model's file."""
    if model:
        result.facts["Model"].insert(0, ("File", model.name))
        result = replace(result, subtitle=f"{model.name} with {result.subtitle}")
    with _terminal.progress("Drawing the report"):
        replace(result, warnings=_terminal.notices).to_html(output)
    _terminal.say(f"Wrote {output}")


def check_output(path: Path, inputs: list[Any], suffixes: Sequence[str], flag: str = "-o") -> str:
    """Refuse what could not or must not be written; return which of ``suffixes`` it has."""
    if path.exists():
        if not path.is_file():
            raise CommandError(f"{path}: This is a folder or a device. Name a file with {flag}.")
        if any(map(path.samefile, files_in([Path(name) for name in inputs if name]))):
            raise CommandError(f"{path}: An input is never overwritten. Change {flag}.")
    suffix = next((s for s in suffixes if path.name.lower().endswith(s)), None)
    if suffix is None:
        raise UsageError(f"{path}: The name of this output must end in {' or '.join(suffixes)}.")
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir() or not all(os.access(p, os.W_OK) for p in (folder, path) if p.exists()):
        raise CommandError(f"{path}: Its folder does not exist, or it is protected. Change {flag}.")
    return suffix
