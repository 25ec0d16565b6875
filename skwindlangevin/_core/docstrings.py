"""Shared parameters, attributes and references are given once, and written into docstrings."""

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
_PAPER = """\
Milan, P., Wächter, M. and Peinke, J. (2014). Stochastic modeling and performance monitoring of
wind farm power production. Journal of Renewable and Sustainable Energy 6, 033119.
arXiv:1509.03061."""
#: The sections that end a NumPy docstring, in their order.
_LAST = ("See Also", "Notes", "References", "Examples")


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
    return _adding("Attributes", "{own}\n{added}", "\n".join(map(inspect.cleandoc, shared)))


def citing_paper(part: str = "") -> Callable[[Documented], Documented]:
    """A decorator that puts the paper, and this ``part`` of it, first among the references."""
    return _adding("References", "{added}\n\n{own}", f"{_PAPER} {part}".strip())


def _adding(title: str, order: str, added: str) -> Callable[[Documented], Documented]:
    heading = f"{title}\n{'-' * len(title)}\n"

    def complete(thing: Documented) -> Documented:
        summary, *rest = _sections(thing)
        sections = {section.partition("\n")[0]: section for section in rest}
        own = sections.get(title, "").removeprefix(heading)
        sections[title] = heading + order.format(own=own, added=added).strip()
        ordered = sorted(sections, key=lambda name: _LAST.index(name) if name in _LAST else -1)
        thing.__doc__ = "\n\n".join([summary, *(sections[name] for name in ordered)])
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
