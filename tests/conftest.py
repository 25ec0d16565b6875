"""Fixtures shared by the whole suite. They live for the whole run, so never modify them."""

import os
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
import scipy.linalg  # noqa: F401  Its threads can be limited only once it is loaded.
from hypothesis import settings
from threadpoolctl import threadpool_limits

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
if n_workers := int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 0)):
    # Workers share the cores. With a thread for each core in each, the suite is far slower.
    threadpool_limits(max((os.cpu_count() or 1) // n_workers, 1), user_api="blas")


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("SKWINDLANGEVIN_DATA")
    if not folder:
        pytest.skip("set SKWINDLANGEVIN_DATA to the folder of measured records")
    return Path(folder)


@pytest.fixture(scope="session")
def turbine(data_folder):
    """Seven measured days of one turbine at 2 s."""
    table = pd.read_parquet(data_folder / "fast" / "turbine_2s.parquet")
    return table.set_index("time") if "time" in table else table


@pytest.fixture(scope="session")
def fortnight():
    """Simulated farm signals at 1 Hz, to fit on."""
    from skwindlangevin.datasets import make_wind_farm

    return make_wind_farm(days=14, random_state=0)


@pytest.fixture(scope="session")
def other_fortnight():
    """The same farm in other weather, to score on."""
    from skwindlangevin.datasets import make_wind_farm

    return make_wind_farm(days=14, random_state=1)
