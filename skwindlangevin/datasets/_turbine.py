"""A measured turbine, downloaded from its publishers."""

import hashlib
import os
from http.client import HTTPException
from importlib import resources
from pathlib import Path

import pandas as pd
from sklearn.datasets import fetch_file, get_data_home

from .._core.parameters import check_count, check_not_negative
from ..exceptions import FileError

_REPOSITORY = "aabduvakhobov/ModelarDB-Analyzer"
_COMMIT = "ec58486173ab868d6acaf8269143416c569c4ce8"
_URL = f"https://raw.githubusercontent.com/{_REPOSITORY}/{_COMMIT}/data/WTM_univariate"
#: Our column, and the name and SHA-256 of the file that holds it.
_FILES = {
    "wind_speed": (
        "wind_speed.orc",
        "ae9c7101d93acbad44e20c810bedbf1857f2480bf4375483a5c46931184b2ec1",
    ),
    "wind_direction": (
        "cor._wind_direction.orc",
        "07ac82db880515a2fc6d780e258e9e1f1e9c26d5424f877dfbe6187ddb617dc9",
    ),
    "power": (
        "active_power.orc",
        "d26ec079ebcb58e885de4b746e9a27a7c8b85d8e70c7b838656cb2bf6a1e9c31",
    ),
    "pitch_angle": (
        "pitch_angle.orc",
        "fc19e73aec29e3999f46ba80494c2300d47e46549e2865fc9d7f16af4b2fade0",
    ),
}
_CREDIT = (
    "The WTM data set of Muniz Cuza et al. (2024) and Abduvakhobov et al. (PVLDB 2024), from "
    f"https://github.com/{_REPOSITORY}. Its owners state no licence for the data."
)


class _FetchError(FileError, OSError):
    """Also an ``OSError``, as the errors of scikit-learn's fetchers are."""


def fetch_turbine(
    *,
    data_home: str | os.PathLike[str] | None = None,
    download_if_missing: bool = True,
    n_retries: int = 3,
    delay: float = 1.0,
) -> pd.DataFrame:
    """Load ten measured days of one turbine of about 2 MW, at a step of 2 s.

    This is the WTM data set of Muniz Cuza et al. (2024) and Abduvakhobov et al. (PVLDB 2024),
    from https://github.com/aabduvakhobov/ModelarDB-Analyzer. Credit them when you use it; they
    state no licence for the data. Its four files are downloaded once, and checked against
    their SHA-256 sums on every call.

    Parameters
    ----------
    data_home : path, optional
        Files are kept in its folder ``skwindlangevin``. The default is scikit-learn's:
        ``SCIKIT_LEARN_DATA``, or else ``~/scikit_learn_data``.
    download_if_missing : bool, default=True
        If false, never use the network: a missing or damaged file is an error.
    n_retries : int, default=3
        Further attempts after a failed connection.
    delay : float, default=1.0
        Seconds between attempts.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``time``, with ``wind_speed`` (m/s), ``wind_direction`` (degrees), ``power``
        (kW) and ``pitch_angle`` (degrees), unfiltered. ``attrs["credit"]`` names the owners.

    Raises
    ------
    OSError
        If a file cannot be downloaded or stored, or is not the one expected.

    Examples
    --------
    >>> from skwindlangevin.datasets import fetch_turbine
    >>> turbine = fetch_turbine()  # doctest: +SKIP
    >>> week = turbine.loc["2019-04-14":"2019-04-20"]  # doctest: +SKIP
    """
    check_count("n_retries", n_retries, least=0)
    check_not_negative("delay", delay)
    try:
        folder = Path(get_data_home(data_home)) / "skwindlangevin"
        folder.mkdir(exist_ok=True)
    except OSError as error:
        cause = f"The folder for downloads cannot be made ({error})."
        raise _FetchError(cause, "Pass a writable <parameter>.", parameter="data_home") from error
    columns = {}
    for column, (name, checksum) in _FILES.items():
        path = folder / name
        if not path.is_file() or hashlib.sha256(path.read_bytes()).hexdigest() != checksum:
            if not download_if_missing:
                raise _FetchError(
                    f"{path} is missing or damaged, and <parameter> is False.",
                    f"Allow the download, or save {_URL}/{name} there.",
                    parameter="download_if_missing",
                )
            _download(name, checksum, folder, n_retries, delay)
        # Each file has one column of values, under a name of the publishers' own.
        columns[column] = _read_orc(path).set_index("datetime").squeeze("columns")
    table = pd.DataFrame(columns)
    table = table.set_axis(pd.DatetimeIndex(table.index, name="time")).sort_index()
    table.attrs["credit"] = _CREDIT
    return table


def _read_orc(path: Path) -> pd.DataFrame:
    """Arrow reads ORC only with a time-zone database, which Windows and slim containers lack."""
    before = os.environ.get("TZDIR")
    os.environ["TZDIR"] = str(resources.files("tzdata") / "zoneinfo")
    try:
        return pd.read_orc(path)
    finally:
        if before is None:
            del os.environ["TZDIR"]
        else:
            os.environ["TZDIR"] = before


def _download(name: str, checksum: str, folder: Path, n_retries: int, delay: float) -> None:
    url = f"{_URL}/{name}"
    try:
        fetch_file(url, folder, name, sha256=checksum, n_retries=n_retries, delay=delay)
    except (OSError, HTTPException) as error:
        raise _FetchError(
            f"{url} could not be downloaded ({error}).",
            f"Check the connection and that {folder} is writable, or save the file there yourself.",
        ) from error
