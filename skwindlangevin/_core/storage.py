"""Stored models: the format version, and loading with clear errors.

An estimator's state is its parameters and its fitted attributes, made of numpy arrays, numbers,
text, and lists, tuples and dicts of those, and other public estimators. No pandas object and no
private class is stored, so a file outlives both pandas' and our own internals. Changing what a
class stores needs a new ``FORMAT_VERSION`` and a migration like ``_from_format_1``.
"""

import inspect
from collections.abc import Mapping
from datetime import timedelta
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import IO, Any, TypeVar

import joblib
import numpy as np
import pandas as pd
from sklearn import metrics, model_selection
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from ..exceptions import DataError, FileError
from .pipelines import steps_of
from .record import Record
from .words import listed

FORMAT_VERSION = 3

Stored = TypeVar("Stored")

#: What a search or a parameter holds beside estimators, scorers and splitters. A ``partial`` only
#: binds arguments to a function, which must be trusted itself.
_PLAIN = ("datetime.timedelta", "functools.partial", "numpy.dtype")
_SCORER_CLASSES = ("_Scorer", "_PassthroughScorer", "_MultimetricScorer")
#: Older versions of scikit-learn keep these on a scorer.
_REQUEST_CLASSES = ("MetadataRequest", "MethodMetadataRequest")


def stored_by_public_name(thing: Stored) -> Stored:
    """Have pickles name ``skwindlangevin.Class``, so that private modules are free to move."""
    thing.__module__ = "skwindlangevin"
    return thing


def stored_by_subpackage(thing: Stored) -> Stored:
    """The same for a class or function that its subpackage exports, such as a scorer."""
    thing.__module__ = ".".join(thing.__module__.split(".")[:2])
    return thing


def split_version(stored: dict[str, Any], owner: object) -> tuple[dict[str, Any], int]:
    """A stored state without its format version, and that version. Refuses a newer one."""
    state = dict(stored)
    version = state.pop("_format_version")
    if version > FORMAT_VERSION:
        raise FileError(
            f"This {type(owner).__name__} is stored in format {version}, and this release "
            f"reads formats up to {FORMAT_VERSION}.",
            "Upgrade skwindlangevin.",
        )
    return state, version


def without_pandas(value: Any) -> Any:
    """A pandas object as lists, which outlive pandas' own layout."""
    if hasattr(value, "to_pandas"):
        by_direction = "wd" in getattr(value, "dims", ())
        value = (value.transpose("wd", ...) if by_direction else value).to_pandas()
    if not isinstance(value, pd.Series | pd.DataFrame):
        return value
    table = pd.DataFrame(value).to_dict("tight")
    return {"pandas": type(value).__name__, "name": getattr(value, "_name", None), "table": table}


def with_pandas(value: Any) -> Any:
    """The inverse of ``without_pandas``."""
    if not (isinstance(value, dict) and "pandas" in value):
        return value
    table = pd.DataFrame.from_dict(value["table"], "tight")
    return table.iloc[:, 0].rename(value["name"]) if value["pandas"] == "Series" else table


class StoredEstimator(BaseEstimator):
    """An estimator that carries its format version and remembers the width of its input."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        # No wind speed is negative, and power only by the consumption of an idle plant.
        tags.input_tags.positive_only = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = {**super().__getstate__(), "_format_version": FORMAT_VERSION}
        # skops cannot rebuild a Timedelta, and its older versions turn a timedelta into zero.
        kinds = timedelta | pd.offsets.Tick
        if names := [name for name, value in state.items() if isinstance(value, kinds)]:
            state["_timedeltas"] = {name: type(state[name]) is timedelta for name in names}
            state |= {name: pd.Timedelta(state[name]).to_timedelta64() for name in names}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state, version = split_version(state, self)
        for name, is_builtin in state.pop("_timedeltas", {}).items():
            duration = pd.Timedelta(state[name])
            state[name] = duration.to_pytimedelta() if is_builtin else duration
        if version == 1:
            parameters = inspect.signature(type(self)).parameters.values()
            defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
            state = self._from_format_1(defaults | state)
        if version <= 2:
            state = self._from_format_2(state)
        super().__setstate__(state)

    def _from_format_1(self, state: dict[str, Any]) -> dict[str, Any]:
        """A format-1 state in the layout of format 2. Newer parameters have their defaults."""
        return state

    def _from_format_2(self, state: dict[str, Any]) -> dict[str, Any]:
        """A format-2 state in the present layout."""
        return state

    def _remember_features(self, record: Record) -> None:
        self.n_features_in_ = record.n_features
        if record.names is not None:
            self.feature_names_in_ = np.array(record.names, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _check_features(self, record: Record) -> None:
        """Named columns may come and go; between plain arrays the width must stay."""
        plain = record.names is None and not hasattr(self, "feature_names_in_")
        if plain and record.n_features != getattr(self, "n_features_in_", record.n_features):
            raise DataError(
                f"X has {record.n_features} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input.",
                "Pass the columns that it was fitted on.",
            )


def load_model(path: str | PathLike[str]) -> Any:
    """Load an estimator or a pipeline that was stored with joblib or skops.

    A joblib file can run any code while it loads: open only files that you trust. A file whose
    name ends in ``.skops`` is opened with skops alone, and may hold nothing but this package's
    estimators and scorers, scikit-learn's scorers and splitters, and what skops itself trusts.

    Parameters
    ----------
    path : str or path-like
        The file.

    Returns
    -------
    estimator
        The stored estimator, pipeline or parameter search.

    Raises
    ------
    FileError
        If the file is truncated, holds no model of this package, or is of a newer format, or if a
        skops file holds other types.
    """
    load = _load_skops if Path(path).suffix.lower() == ".skops" else joblib.load
    with Path(path).open("rb") as file:
        try:
            model = load(file)
        except FileError as error:
            raise error.about(path) from None
        except (ImportError, AttributeError) as error:
            raise FileError(
                f"{path} needs code that is not installed ({error}).",
                "Upgrade skwindlangevin, or install the package that it names.",
            ) from None
        except Exception as error:  # Unpickling foreign bytes can raise anything.
            raise FileError(
                f"{path} is truncated or is not a stored model ({type(error).__name__}).",
                "Copy it again, or make one with 'skwindlangevin fit' or joblib.dump.",
            ) from None
    last = steps_of(model, fitted=False)[-1]
    if not isinstance(last, StoredEstimator):
        raise FileError(
            f"{path} holds a {type(last).__name__}, not a model of skwindlangevin.",
            "Make one with 'skwindlangevin fit' or joblib.dump.",
        )
    return model


def to_plain(part: Any, keys: Mapping[str, str]) -> dict[str, Any]:
    """The fields of a dataclass or named tuple; ``keys`` has those stored under another name."""
    return {keys.get(name, name): getattr(part, name) for name in type(part).__match_args__}


def from_plain(kind: type[Stored], stored: Mapping[str, Any], keys: Mapping[str, str]) -> Stored:
    """The inverse of ``to_plain``. It copies arrays: for read-only ones kernels compile again."""
    values = (stored[keys.get(name, name)] for name in kind.__match_args__)  # type: ignore[attr-defined]
    return kind(*(np.array(one) if isinstance(one, np.ndarray) else one for one in values))


def _load_skops(file: IO[bytes]) -> Any:
    """The object in a skops file, if all its types are trusted."""
    try:
        skops = import_module("skops.io")
    except ImportError:
        raise FileError("Opening it needs skops.", "Run 'pip install skops'.") from None
    data = file.read()
    named = skops.get_untrusted_types(data=data)
    if any(name.startswith("pandas.") and name.endswith(".Timedelta") for name in named):
        raise FileError(
            "It holds a pandas Timedelta, as in the grid of a search, which skops cannot rebuild.",
            "Write durations in a grid as text, such as '1h', and store the search again.",
        )
    if others := sorted(set(named) - _trusted_types()):
        raise FileError(
            f"It holds types that are not trusted by default: {listed(others)}.",
            "If you trust them, open it with skops.io.load and its argument trusted.",
        )
    return skops.loads(data, trusted=named)


def _trusted_types() -> set[str]:
    """Estimators, scorers and splitters. Functions that read or write files are not among them."""
    package, statistics = map(import_module, ("skwindlangevin", "skwindlangevin.statistics"))
    ours = [f"skwindlangevin.{name}" for name in package.__all__ if name[0].isupper()]
    ours += [f"{statistics.__name__}.{n}" for n in statistics.__all__ if n.endswith("_scorer")]
    members = [*vars(model_selection).values()]
    theirs = [one for one in members if isinstance(one, type) and hasattr(one, "get_n_splits")]
    endings = ("_score", "_error", "_loss", "_deviance")
    theirs += [one for name, one in vars(metrics).items() if name.endswith(endings)]
    return {
        *_PLAIN,
        *ours,
        *(f"{one.__module__}.{one.__name__}" for one in theirs),
        *(f"sklearn.metrics._scorer.{name}" for name in _SCORER_CLASSES),
        *(f"sklearn.utils._metadata_requests.{name}" for name in _REQUEST_CLASSES),
    }
