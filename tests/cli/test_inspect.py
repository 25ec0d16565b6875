"""The command ``inspect``, and the function behind it."""

from pathlib import Path

import numpy as np
import pytest

from skwindlangevin.exceptions import DataWarning
from skwindlangevin.workflows import inspect_files
from tests.cli.commands import scada


@pytest.fixture
def rows():
    table = scada("2024-01-01", 1, 0).drop(columns="wind_speed_std")
    table = table.drop(table.index.unique()[10:14])
    table.iloc[5, table.columns.get_loc("power")] = np.nan
    return table


def export(rows):
    written = rows.assign(wind_speed=3.6 * rows["wind_speed"], power=rows["power"].fillna(-9999))
    names = {"wind_speed": "Wind speed [km/h]", "power": "P_avg", "turbine": "WTG"}
    written.rename(columns=names).to_csv("export.csv")
    return "export.csv"


def test_the_figures_are_those_of_the_rows(run, rows):
    with pytest.warns(DataWarning, match="code for a missing value"):
        found = inspect_files(export(rows))
    wind = found.columns.loc["wind_speed"]
    assert wind[["column", "unit", "unit_read"]].tolist() == ["Wind speed [km/h]", "km/h", "m/s"]
    statistics = ["min", "mean", "max"]
    assert wind[statistics].tolist() == pytest.approx(rows["wind_speed"].agg(statistics).tolist())
    assert found.columns.loc["power", "missing"] == found.removed["count"].sum() == 1
    np.testing.assert_allclose(found.turbines["power"], rows.groupby("turbine")["power"].mean())
    assert len(found.warnings) == 1


def test_the_command_prints_it_and_writes_nothing(run, rows):
    result = run("inspect", export(rows))
    with pytest.warns(DataWarning):
        assert result.out == f"{inspect_files('export.csv')}\n"
    for text in (
        "420 rows, every 10 min; 4 of 144 times have no row",
        "2024-01-01 00:00 to 2024-01-01 23:50",
        "'Wind speed [km/h]' in km/h",
        "rises with the wind",
        "1 value of power: code for a missing value, such as '-9999'",
        "1 of 140 times lack wind or power",
    ):
        assert text in result.out
    assert [path.name for path in Path().iterdir()] == ["export.csv"]
    assert "T2" not in run("inspect", "export.csv", "--turbine", "T1").out


def test_a_mast_shows_its_heights_and_the_mean_direction_on_the_circle(run):
    lines = ["time,Spd40m,Spd80m,Dir", "2024-01-01 00:00,5,6,340", "2024-01-01 00:10,6,8,40"]
    Path("mast.csv").write_text("\n".join(lines))
    assert "'Spd40m' as wind_speed" in run("inspect", "mast.csv").out
    assert "40 m\n  It also has wind at 80 m" in run("inspect", "mast.csv", "--height", 40).out
    found = inspect_files("mast.csv", height=40)
    assert found.columns.loc["wind_direction", "mean"] == pytest.approx(10)


def test_a_refusal_gives_a_flag_that_works(run):
    Path("odd.csv").write_text("time,xyz\n2024-01-01 00:00,5.5\n2024-01-01 00:10,6.5\n")
    assert "--column wind_speed=xyz" in run.refused("inspect", "odd.csv")
    assert "It was given." in run("inspect", "odd.csv", "--column", "wind_speed=xyz").out
