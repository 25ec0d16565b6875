"""Errors and warnings name the parameter that mends them, and setting it does."""

import pickle

import pytest

from skwindlangevin import aggregate_farm, read_scada
from skwindlangevin.exceptions import AssumptionWarning, DataWarning, FileError, ParameterError
from skwindlangevin.scada import read_stops
from tests.scada.exports import truth, write

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("text", "parameter", "value"),
    [
        ("time,wind_speed\n01/02/2024 00:00,8\n", "dayfirst", True),
        ("wind_speed,power\n8,500\n9,700\n", "dt", 600),
        ("time;wind_speed;power\n2024-01-01 00:00;8;1,234\n", "decimal", ","),
        ("time,xyz,power\n2024-01-01 00:00,8,500\n", "columns", {"wind_speed": "xyz"}),
        (
            "time,wind_speed,energy\n2024-01-01 00:00,8,90\n2024-01-01 00:10,9,95\n",
            "units",
            {"power": "kWh"},
        ),
    ],
)
def test_a_refusal_names_its_parameter(tmp_path, text, parameter, value):
    path = write(tmp_path, text)
    with pytest.raises(FileError) as caught:
        read_scada(path)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.parameter == parameter
    assert f"--{parameter}" in error.describe(lambda name, _: f"--{name}")
    assert read_scada(path, **{parameter: value})["wind_speed"].iloc[0] == 8


def test_a_warning_of_the_unit_gives_the_setting_that_ends_it(tmp_path):
    table = truth().assign(power=lambda table: table["power"] / 1000)
    path = write(tmp_path, table.to_csv())
    with pytest.warns(AssumptionWarning) as caught:
        read_scada(path)
    (warning,) = (entry.message for entry in caught)
    mended = read_scada(path, **{warning.parameter: warning.value})
    assert mended["power"].tolist() == pytest.approx(truth()["power"].tolist())


def test_one_warning_counts_frozen_values_and_repeated_stamps(tmp_path):
    table = truth()
    table.iloc[10:20, 0] = 7.31
    table.index = table.index[:-1].append(table.index[-2:-1])
    with pytest.warns(DataWarning, match="duplicate time stamp.*frozen sensor") as caught:
        read_scada(write(tmp_path, table.to_csv()))
    assert [entry.message.parameter for entry in caught] == ["timezone"]


def test_a_file_is_named_once(tmp_path):
    path = write(tmp_path, "start,end\n01/02/2024 08:00,01/02/2024 09:00\n")
    with pytest.raises(FileError) as caught:
        read_stops(path)
    assert str(caught.value).count(str(path)) == 1
    assert read_stops(path, dayfirst=True)["start"][0].month == 2


def test_arguments_that_make_no_sense():
    with pytest.raises(ParameterError, match="wind_correlation must be from 0 to 1"):
        aggregate_farm(truth(), wind_correlation=2)
    with pytest.raises(ParameterError, match="path must be a path or a list of paths"):
        read_scada(truth())
