"""Shared parameters and attributes are described once, and written into each docstring."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])

#: For whatever draws paths.
DRAWING = """
n_samples : int, default=1
    Number of paths. A path does not depend on how many are drawn.
random_state : int, numpy generator or None, default=None
    An integer gives the same paths on every call.
n_jobs : int, default=None
    Threads, or workers of the active joblib backend. It does not change the paths.
"""
#: For an estimator that remembers its input.
FEATURES = """
n_features_in_ : int
    Columns seen in ``fit``.
feature_names_in_ : ndarray
    Their names, if they had any.
"""
_HEADING = "Parameters\n----------\n"
_ATTRIBUTES = "Attributes\n----------\n"


def with_parameters(*shared: str) -> Callable[[Documented], Documented]:
    """A decorator that describes each parameter which the docstring leaves out.

    Each text holds entries as in a NumPy docstring; later ones win, and the docstring's own most.
    """

    def complete(thing: Documented) -> Documented:
        entries = _entries("\n".join([*map(inspect.cleandoc, shared), parameters_of(thing)]))
        listed = [entries[name] for name in inspect.signature(thing).parameters if name in entries]
        if listed and thing.__doc__:
            summary, *sections = _sections(thing)
            others = [section for section in sections if not section.startswith(_HEADING)]
            parameters = _HEADING + "\n".join(dict.fromkeys(listed))
            thing.__doc__ = "\n\n".join([summary, parameters, *others])
        return thing

    return complete


def with_attributes(*shared: str) -> Callable[[Documented], Documented]:
    """A decorator that adds these entries to the attributes in a class's docstring."""

    def complete(thing: Documented) -> Documented:
        sections = _sections(thing)
        before = [sections[0], *(s for s in sections if s.startswith(_HEADING))]
        own = [s.removeprefix(_ATTRIBUTES) for s in sections if s.startswith(_ATTRIBUTES)]
        after = [s for s in sections[1:] if not s.startswith((_HEADING, _ATTRIBUTES))]
        attributes = _ATTRIBUTES + "\n".join([*own, *map(inspect.cleandoc, shared)])
        thing.__doc__ = "\n\n".join([*before, attributes, *after])
        return thing

    return complete


def parameters_of(thing: Any) -> str:
    """The entries under the heading Parameters of a function's or a class's own docstring."""
    return "".join(s.removeprefix(_HEADING) for s in _sections(thing) if s.startswith(_HEADING))


def _sections(thing: Any) -> list[str]:
    return re.split(r"\n\n(?=\S.*\n-{3,}\n)", inspect.cleandoc(thing.__doc__ or ""))


def _entries(text: str) -> dict[str, str]:
    """Each entry under every name in its first line, such as ``X, y : array``."""
    return {
        name.lstrip("*"): entry.rstrip()
        for entry in re.split(r"\n(?=\S)", text.strip())
        for name in re.split(r" :|\n", entry)[0].split(", ")
    }
