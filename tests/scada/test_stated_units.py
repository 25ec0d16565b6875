"""A unit that a file states anywhere is applied or refused, and never dropped."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from skwindlangevin import read_scada
from skwindlangevin.exceptions import AssumptionWarning, DataWarning, FileError
from tests.scada.exports import assert_same, truth, write

pytestmark = pytest.mark.filterwarnings("error")
TABLE = truth()[["wind_speed", "power"]]
RESTATED = TABLE * [3.6, 1e-3]


def lines(head, row="{time},{wind},{power}", table=RESTATED):
    rows = (row.format(time=t, wind=wind, power=power) for t, wind, power in table.itertuples())
    return "\n".join([head, *rows, ""])


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("time,ws,power\n,km/h,MW", "{time},{wind},{power}"),
        (",km/h,MW\ntime,ws,power", "{time},{wind},{power}"),
        ("ws: mean wind speed (km/h)\npower in MW\ntime,ws,power", "{time},{wind},{power}"),
        ("time,ws,power", "{time},{wind} km/h,{power} MW"),
        ("time,ws,ws unit,power,power_unit", "{time},{wind},km/h,{power},MW"),
        ("time,ws (км/ч),power (МВт)", "{time},{wind},{power}"),
        ("time,ws [km/h],power [MWh/h]", "{time},{wind},{power}"),
        ("time,ws [km/h],Power (2300 kW) [MW]", "{time},{wind},{power}"),
    ],
)
def test_wherever_it_stands(tmp_path, head, row):
    assert_same(read_scada(write(tmp_path, lines(head, row))), TABLE)


@pytest.mark.parametrize("remark", ["# units: km/h, MW", "All speeds in km/h\nOutput is in MW"])
def test_in_a_remark_above_the_header(tmp_path, remark):
    with pytest.warns(AssumptionWarning, match="names no unit, so (km/h|MW) was taken from"):
        assert_same(read_scada(write(tmp_path, lines(f"{remark}\ntime,ws,power"))), TABLE)


@pytest.mark.parametrize(
    "remark",
    ["Rated power in MW,2", "Rated power (MW): 2.0", "A 20 MW farm", "Cut-out speed (mph)"],
)
def test_a_rating_is_no_unit(tmp_path, remark):
    path = write(tmp_path, lines(f"{remark}\ntime,ws,power", table=TABLE))
    assert_same(read_scada(path), TABLE)


@pytest.mark.parametrize(
    ("wind", "power"),
    [
        ("ws (Bft)", "power"),
        ("ws [dm/s]", "power"),
        ("ws (0.5 m/s)", "power"),
        ("ws [m/s*10]", "power"),
        ("ws (x100)", "power"),
        ("ws", "power [100 W]"),
        ("ws", "power (2 MW)"),
        ("ws", "power (TW)"),
    ],
)
def test_an_unclear_one_is_refused_until_it_is_given(tmp_path, wind, power):
    path = write(tmp_path, lines(f"time,{wind},{power}", table=TABLE * [2, 10]))
    with pytest.raises(FileError, match="no known unit"):
        read_scada(path, units={"power": "100 W"} if power == "power" else None)
    assert_same(read_scada(path, units={"wind_speed": "0.5 m/s", "power": "100 W"}), TABLE)


def test_in_the_format_of_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "ws", "power", "TI"])
    for time, wind, power in RESTATED.itertuples():
        book.active.append([time, wind, power, 0.12])
    for column, code in {"B": '0.0" km/h"', "C": '0.000" MW"', "D": "0%"}.items():
        for cell in book.active[column][1:]:
            cell.number_format = code
    book.save(tmp_path / "export.xlsx")
    table = read_scada(tmp_path / "export.xlsx")
    assert_same(table.drop(columns="turbulence_intensity"), TABLE)
    np.testing.assert_allclose(table["turbulence_intensity"], 0.12)


def test_a_change_of_unit_far_down_is_refused(tmp_path):
    table = truth(3100)[["wind_speed", "power"]]
    later = lines("", "{time},{wind},{power} MW", table[3050:] * [1, 1e-3]).lstrip()
    with pytest.raises(FileError, match="begins in kW, and has cells in MW"):
        read_scada(write(tmp_path, lines("time,ws,power", table=table[:3050]) + later))


@pytest.mark.parametrize("n_first", [20, 3050])
@pytest.mark.parametrize("second", ["time,power,ws", "time,ws [km/h],power"])
def test_a_second_header_must_agree_with_the_first(tmp_path, n_first, second):
    table = truth(n_first + 20)[["wind_speed", "power"]]
    first = lines("time,ws,power", table=table[:n_first])
    again = read_scada(write(tmp_path, first + lines("time,ws,power", table=table[n_first:])))
    assert_same(again, table)
    with pytest.raises(FileError, match="a second header further down"):
        read_scada(write(tmp_path, first + lines(second, table=table[n_first:])))


def test_a_second_row_of_units_must_agree_with_the_first(tmp_path):
    first = lines("time,ws,power\n,km/h,MW", table=RESTATED[:20])
    with pytest.raises(FileError, match="is in km/h, and a row further down says m/s"):
        read_scada(write(tmp_path, first + lines("time,ws,power\n,m/s,MW", table=RESTATED[20:])))


def test_power_in_per_cent_is_read_once_it_is_named(tmp_path):
    path = write(tmp_path, (TABLE["power"] / 20).rename("Power [%]").to_csv())
    with pytest.raises(FileError, match=r"no power among .*'Power \[%\]'"):
        read_scada(path)
    table = read_scada(path, columns={"power": "Power [%]"}, units={"power": "20 kW"})
    assert_same(table, TABLE[["power"]])


def test_a_given_unit_without_its_column_is_told(tmp_path):
    with pytest.warns(DataWarning, match="given for power, but no column"):
        read_scada(write(tmp_path, TABLE[["wind_speed"]].to_csv()), units={"power": "MW"})


@pytest.mark.parametrize(("unit", "factor"), [("kWh", 1), ("MWh", 1e-3), ("GWh", 1e-6)])
def test_energy_becomes_power_and_is_noted(tmp_path, unit, factor):
    energy = pd.DataFrame({f"Energy [{unit}]": TABLE["power"] / 6 * factor})
    table = read_scada(write(tmp_path, energy.to_csv()))
    assert_same(table, TABLE[["power"]])
    assert f"power was converted from {unit} per row to kW." in table.attrs["reading"]["notes"]
    with pytest.raises(FileError, match="meter reading"):
        read_scada(write(tmp_path, energy.cumsum().to_csv()))
