import ast
import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

import skwindlangevin as sw
from skwindlangevin._core.errors import collect_warnings, errors_about, warn
from skwindlangevin._core.parameters import as_seconds
from skwindlangevin.exceptions import AssumptionWarning, DataError, DataWarning, ParameterError


def test_an_error_keeps_its_parts_when_named_and_pickled():
    error = DataError("No zone.", "Give <setting>.", parameter="timezone", value="UTC")
    with pytest.raises(DataError) as caught, errors_about("a.csv"):
        raise error
    copy = pickle.loads(pickle.dumps(caught.value))
    assert str(copy) == "a.csv: No zone. Give timezone='UTC'."
    assert (copy.cause, copy.parameter) == ("a.csv: No zone.", "timezone")
    flagged = copy.describe(lambda name, value: f"--{name} {value}")
    assert flagged == "a.csv: No zone. Give --timezone UTC."


def test_advice_for_programs_stays_out_of_other_interfaces():
    error = DataError("Odd.", "Mend it.", in_python="Call mend().")
    assert (str(error), error.describe(str)) == ("Odd. Call mend().", "Odd. Mend it.")


def test_only_this_thread_s_warnings_of_that_kind_are_collected():
    with pytest.warns(UserWarning) as issued, collect_warnings(DataWarning) as collected:  # noqa: PT030, PT031
        warn(DataWarning("ours"))
        warn(AssumptionWarning("another kind"))
        with ThreadPoolExecutor(1) as thread:
            thread.submit(warn, DataWarning("another thread")).result()
    assert list(map(str, collected)) == ["ours"]
    assert [str(w.message) for w in issued] == ["another kind", "another thread"]


@pytest.mark.parametrize(
    "value", [600, 600.0, "600", " 6e2 ", "10min", timedelta(minutes=10), np.timedelta64(10, "m")]
)
def test_every_spelling_of_a_duration(value):
    assert as_seconds("window", value) == 600


@pytest.mark.parametrize("value", [0, -1, True, None, "soon", "inf", np.nan, np.inf, "-1h", [1]])
def test_what_is_no_duration(value):
    with pytest.raises(ParameterError, match="window must be a length of time") as caught:
        as_seconds("window", value)
    assert caught.value.parameter == "window"


def test_the_package_raises_and_warns_with_its_own_classes():
    bare = [
        f"{path.name}:{node.lineno}"
        for path in Path(sw.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", None) in ("ValueError", "UserWarning")
    ]
    assert bare == []
