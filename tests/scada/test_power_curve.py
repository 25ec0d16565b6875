import numpy as np
import pandas as pd
import pytest

import skwindlangevin as sw
from skwindlangevin.exceptions import AssumptionWarning, DataWarning, FileError, ParameterError
from skwindlangevin.scada._small_tables import read_numbers

CURVE = {3.0: 0.0, 6.0: 450.0, 8.0: 1500.0, 12.0: 3000.0, 25.0: 3000.0}


def lines(template, factor=1.0, points=CURVE):
    return "".join(template.format(s=speed, p=factor * power) for speed, power in points.items())


def wasp(*densities):
    point = '<DataPoint WindSpeed="{s}" PowerOutput="{p}" ThrustCoEfficient="0.8"/>'
    tables = "".join(
        f'<PerformanceTable AirDensity="{density}">'
        '<StartStopStrategy LowSpeedCutIn="3" HighSpeedCutIn="20" HighSpeedCutOut="25"/>'
        f"<DataTable>{lines(point, 1000 * (density / 1.225), CURVE | {30.0: 3000.0})}</DataTable>"
        "</PerformanceTable>"
        for density in densities
    )
    return f'<WindTurbineGenerator RotorDiameter="126">{tables}</WindTurbineGenerator>'


@pytest.fixture
def read(tmp_path):
    def read(text, name="turbine.csv", **options):
        (tmp_path / name).write_text(text, "utf-8")
        return sw.read_power_curve(tmp_path / name, **options).to_dict()

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        lines("{s},{p}\n"),
        "Wind speed (m/s),Ct,Power (W)\n" + lines("{s},0.8,{p}\n", 1000),
        "Power [MW];Wind [m/s]\n" + lines("{p};{s}\n", 0.001).replace(".", ","),
        "Type A 3 MW\nMode 0\n\nSpeed\tPower\nm/s\tkW\n" + lines("{s}\t{p}\n"),
        "m/s,3,6,8,12,25\nkW,0,450,1500,3000,3000\n",
        "Wind speed;Power kW\n" + lines("{s:.0f};{p:,.0f}\n"),
        "# speed power\n" + lines("{s} {p}\n"),
        "Wind speed [m/s]   Power [MW]\n" + lines("{s}   {p}\n", 0.001),
        "v;P [W]\n" + lines("{s:.0f};{p:,.0f}\n", 1000).replace(",", "."),
        "m/s,1.10 kg/m3,1.225 kg/m3\n" + lines("{s},1,{p}\n"),
    ],
)
def test_text_files(read, text):
    assert read(text) == pytest.approx(CURVE)


def test_three_decimals_are_not_thousands_where_another_cell_shows_the_mark(read):
    curve = {3.0: 0.0, 4.0: 12.375, 6.0: 118.0, 7.0: 187.5, 13.0: 750.0}
    assert read("speed,Power [kW]\n" + lines("{s:g},{p:g}\n", 1, curve)) == curve


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("x;y\n512.345;5.401.234\n512.945;5.401.234\n", [[512345, 5401234], [512945, 5401234]]),
        ("lat;lon\n48,457;5,585\n48,450;5,587\n", [[48.457, 5.585], [48.45, 5.587]]),
        ("x,y,loss\n0,−50,20%\n600,0,10%\n", [[0, -50, np.nan], [600, 0, np.nan]]),
    ],
)
def test_other_tables_of_numbers(tmp_path, text, values):
    (tmp_path / "table.csv").write_text(text, "utf-8")
    np.testing.assert_array_equal(read_numbers(tmp_path / "table.csv").values, values)


def test_a_workbook_with_a_cover_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "turbine.xlsx") as book:
        pd.DataFrame({"Notes": ["Mode 0", "Standard air"]}).to_excel(book, sheet_name="Cover")
        table = pd.DataFrame(CURVE.items(), columns=["Wind speed [m/s]", "Power [kW]"])
        table.to_excel(book, sheet_name="Curve", index=False, startrow=3, startcol=1)
    assert sw.read_power_curve(tmp_path / "turbine.xlsx").to_dict() == CURVE


def test_a_wasp_file_gives_the_nearest_density_up_to_its_cut_out(read):
    assert read(wasp(1.1, 1.225), "turbine.wtg") == pytest.approx(CURVE)
    with pytest.warns(AssumptionWarning, match=r"air of 1\.1 kg"):
        thin = read(wasp(1.1, 1.225), "turbine.wtg", air_density=1.12)
    assert thin[12] == pytest.approx(3000 * 1.1 / 1.225)
    with pytest.raises(FileError, match="no complete WAsP"):
        read(wasp(1.225)[:-40], "turbine.wtg")


def test_repairs_are_stated(read):
    with pytest.warns(DataWarning, match="taken as W"):
        assert read(lines("{s},{p}\n", 1000)) == pytest.approx(CURVE)
    with pytest.warns(DataWarning, match="sorted"):
        assert list(read(lines("{s},{p}\n", 1, dict(reversed(CURVE.items()))))) == list(CURVE)


@pytest.mark.parametrize(("heading", "peak"), [("power", 1), ("power (%)", 100)])
def test_a_curve_per_unit_needs_the_rating(read, heading, peak):
    text = f"speed,{heading}\n" + lines("{s},{p}\n", peak / 3000)
    with pytest.raises(ParameterError, match=r"per unit.*rated_power"):
        read(text)
    assert read(text, rated_power=3000) == pytest.approx(CURVE)


def test_one_of_several_curves_must_be_named(read):
    text = "speed,Power loud (kW),Power quiet (kW)\n" + lines("{s},9,{p}\n")
    with pytest.raises(FileError, match=r"several columns.*column"):
        read(text)
    assert read(text, column="quiet") == CURVE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("speed,power\n", "no power curve"),
        (
            pd.DataFrame({"speed": np.arange(20), "power": np.arange(20) ** 2})
            .set_index(pd.date_range("2024", periods=20, name="time"))
            .to_csv(),
            "record over time",
        ),
    ],
)
def test_other_files_are_refused_by_name(read, text, message):
    with pytest.raises(FileError, match=rf"turbine\.csv.*{message}"):
        read(text)
