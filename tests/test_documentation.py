"""The examples of the manual, the README and the docstrings run as written.

A block or a docstring that is meant to warn names the class in a comment, such as
``# AssumptionWarning: the rows do not show the gusts``. It must then warn so, and in no other way.
"""

import doctest
import inspect
import re
import warnings
from contextlib import contextmanager
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import skwindlangevin as sw
from tests.interface import public_objects

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = "<example>"


def is_ours(warning):
    """Of the package's classes, or a deprecation that its code or the example ran into."""
    if issubclass(warning.category, sw.exceptions.SkwindlangevinWarning):
        return True
    here = warning.filename.startswith((str(Path(sw.__file__).parent), EXAMPLE, "<doctest"))
    return here and issubclass(warning.category, DeprecationWarning | FutureWarning)


@contextmanager
def warns_as_announced(source):
    comments = " ".join(re.findall(r"#.*", source))
    announced = set(re.findall(r"\b[A-Z]\w+Warning\b", comments))
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    issued = {w.category.__name__: str(w.message) for w in caught if is_ours(w)}
    assert set(issued) == announced, f"announced {announced}, but got {issued} from:\n{source}"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_page(page):
    names = {"__name__": "__page__"}
    for block in BLOCK.findall(page.read_text("utf-8")):
        with warns_as_announced(block):
            exec(compile(block, EXAMPLE, "exec"), names)


def docstrings():
    seen = set()
    for name, thing in public_objects():
        members = inspect.getmembers(thing) if inspect.isclass(thing) else []
        for suffix, part in [("", thing), *((f".{key}", value) for key, value in members)]:
            text = inspect.getdoc(part) or ""
            ours = getattr(part, "__module__", "") or ""
            if ">>>" in text and ours.startswith("skwindlangevin") and text not in seen:
                seen.add(text)
                yield pytest.param(text, id=name + suffix)


@pytest.mark.parametrize("text", list(docstrings()))
def test_docstring(text):
    example = doctest.DocTestParser().get_doctest(text, {}, "example", None, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    with warns_as_announced(text):
        assert doctest.DocTestRunner(optionflags=flags).run(example).failed == 0


@pytest.mark.parametrize(
    "block",
    [
        "warn(sw.exceptions.DataWarning('Odd.'))",
        "warn(sw.exceptions.DataWarning('Odd.'))  # AssumptionWarning: another class",
        "warn('Going.', FutureWarning)",
        "warn('Going.', DeprecationWarning)",
        "pass  # DataWarning: it does not come",
    ],
)
def test_a_block_that_warns_otherwise_than_it_says_fails(block):
    with pytest.raises(AssertionError, match="announced"), warns_as_announced(block):
        exec(compile(block, EXAMPLE, "exec"), {"sw": sw, "warn": warnings.warn})
