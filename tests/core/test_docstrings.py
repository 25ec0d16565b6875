import inspect

import pytest

from skwindlangevin import datasets, grid, plotting, statistics
from skwindlangevin._core.docstrings import with_parameters

SHARED = """
    dt : float
        Shared.
    X, y : array
        Shared too.
    unused
        Left out.
    **options
        The rest.
"""


def test_shared_entries_join_a_docstrings_own_in_the_order_of_the_signature():
    @with_parameters(SHARED)
    def function(X, y, lags, *, dt, **options):
        """Summary.

        Parameters
        ----------
        dt : int
            Its own,

            in two paragraphs.
        lags
            Lags.

        Returns
        -------
        float
        """

    assert function.__doc__ == (
        "Summary.\n\nParameters\n----------\nX, y : array\n    Shared too.\nlags\n    Lags.\n"
        "dt : int\n    Its own,\n\n    in two paragraphs.\n**options\n    The rest.\n\n"
        "Returns\n-------\nfloat"
    )


def callables():
    for package in (datasets, grid, plotting, statistics):
        for name in package.__all__:
            thing = getattr(package, name)
            if package is plotting or not inspect.isclass(thing):
                yield pytest.param(thing, id=name)
            for method in ("from_data", "from_estimator", "plot"):
                if hasattr(thing, method):
                    yield pytest.param(getattr(thing, method), id=f"{name}.{method}")


@pytest.mark.parametrize("thing", list(callables()))
def test_help_explains_every_parameter(thing):
    section = inspect.getdoc(thing).partition("Parameters\n----------\n")[2].split("\n---")[0]
    heads = [line.partition(" :")[0] for line in section.splitlines() if line[:1].strip()]
    described = {name.lstrip("*") for head in heads for name in head.split(", ")}
    assert set(inspect.signature(thing).parameters) - {"self"} <= described
