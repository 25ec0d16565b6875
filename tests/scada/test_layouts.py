"""The layouts of weather services, reanalyses and grid operators, with made-up values."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from skwindlangevin import read_scada
from skwindlangevin.exceptions import AssumptionWarning, DataWarning, FileError
from tests.scada.exports import assert_same, removed, truth, write

pytestmark = pytest.mark.filterwarnings("error")
TABLE = truth(step="1h")
WIND = TABLE[["wind_speed", "wind_direction"]]


def text(head, row, table=WIND):
    return "\n".join([head, *(row(*values) for values in table.itertuples()), ""])


@pytest.mark.parametrize(
    ("head", "row"),
    [
        (
            "STATIONS_ID;MESS_DATUM;  QN;FF_10;DD_10;eor",
            lambda t, v, d: f"   17;{t:%Y%m%d%H%M};    2;  {v}; {d};eor",
        ),
        (
            "#YY  MM DD hh mm WDIR WSPD GST TIDE\n#yr  mo dy hr mn degT m/s  m/s ft",
            lambda t, v, d: f"{t:%Y %m %d %H %M} {d} {v} 19.0 MM",
        ),
        (
            "WS50M   MERRA-2 Wind Speed at 50 Meters (m/s)\nYEAR,MO,DY,HR,WS50M,WD50M",
            lambda t, v, d: f"{t.year},{t.month},{t.day},{t.hour},{v},{d}",
        ),
        (
            "SiteID,1,Site Timezone,-7\nYear,Month,Day,Hour,Minute,wind speed at 100m (m/s),"
            "wind direction at 100m (deg)",
            lambda t, v, d: f"{t:%Y,%m,%d,%H,%M},{v},{d}",
        ),
        (
            "Date/Time (LST),Wind Dir (10s deg),Wind Dir Flag,Wind Spd (km/h),Wind Spd Flag",
            lambda t, v, d: f"{t},{d / 10},,{3.6 * v},",
        ),
        (
            "wdsp:  -  Mean Wind Speed (knot)\ndate,ind,wdsp,ind,wddir,msl",
            lambda t, v, d: f"{t:%d-%b-%Y %H:%M},2,{v * 3600 / 1852},2,{d},1013",
        ),
        (
            "Data;Hora UTC;VENTO, DIREÇÃO (°);VENTO, RAJADA MAXIMA (m/s);VENTO, VELOCIDADE (m/s)",
            lambda t, v, d: f"{t:%Y/%m/%d;%H%M} UTC;{d};19;{v}".replace(".", ","),
        ),
        (
            "Period,Wind speed,Wind direction,Air pressure at sea level",
            lambda t, v, d: (
                f"{t:%d.%m.%Y %H:%M} - {t + pd.Timedelta('1h'):%d.%m.%Y %H:%M},{v},{d},1013"
            ),
        ),
        (
            "Date,Time,Wind speed,Wind direction",
            lambda t, v, d: f"{t:%Y-%m-%d,%H:%M}-{t + pd.Timedelta('1h'):%H:%M},{v},{d}",
        ),
        ("Время;Скорость ветра;Направление ветра", lambda t, v, d: f"{t};{v};{d}"),
    ],
)
def test_weather_services(tmp_path, head, row):
    assert_same(read_scada(write(tmp_path, text(head, row))), WIND)


def test_points_of_the_compass(tmp_path):
    rows = (
        f"2024-01-01 0{n}:00;7,{n};{point}" for n, point in enumerate(["N", "ene", "SW", "90,5"])
    )
    table = read_scada(write(tmp_path, "\n".join(["time;wind speed;wind direction", *rows])))
    assert table["wind_direction"].tolist() == [0, 67.5, 225, 90.5]


@pytest.mark.parametrize("head", ["日時,風速,風向", "time,wind speed,wind direction"])
def test_full_width_digits_in_their_code_page(tmp_path, head):
    wide = str.maketrans("0123456789.:", "０１２３４５６７８９．：")
    written = text(head, lambda t, v, d: f"{t:%Y/%m/%d %H:%M},{v},{d}".translate(wide))
    assert_same(read_scada(write(tmp_path, written)), WIND)
    with pytest.warns(AssumptionWarning, match="guessed as cp932"):
        assert_same(read_scada(write(tmp_path, written, encoding="cp932")), WIND)


def test_a_power_of_unknown_name_is_refused_until_it_is_named(tmp_path):
    written = text("time,REGION,SCADAVALUE", lambda t, p: f"{t},A,{p / 1000}", TABLE[["power"]])
    path = write(tmp_path, written)
    with pytest.raises(FileError, match=r"no power among .*'SCADAVALUE'") as caught:
        read_scada(path)
    assert caught.value.parameter == "columns"
    table = read_scada(path, columns={"power": "SCADAVALUE"}, units={"power": "MW"})
    assert_same(table, TABLE[["power"]])


def test_an_unread_time_of_day_is_refused(tmp_path):
    path = write(tmp_path, text("date,at,ws", lambda t, v, _: f"{t:%Y-%m-%d},{t.hour} o'clock,{v}"))
    with pytest.raises(FileError, match="If the time of day was missed"):
        read_scada(path)


def test_zones_and_years_are_not_guessed(tmp_path):
    def stamped(form):
        return write(tmp_path, text("time,ws,wd", lambda t, v, d: f"{t:{form}},{v},{d}", WIND[:4]))

    with pytest.warns(AssumptionWarning, match="'IST' is not known"):
        assert_same(read_scada(stamped("%Y-%m-%d %H:%M IST")), WIND[:4])
    with pytest.warns(AssumptionWarning, match="'EST' was taken as UTC-5"):
        read_scada(stamped("%Y-%m-%d %H:%M EST"), timezone="Australia/Brisbane")
    read_scada(stamped("%Y-%m-%d %H:%M EST"), timezone="America/New_York")
    with pytest.raises(FileError, match="year first or last"):
        read_scada(stamped("%y/%m/%d %H:%M"))
    assert_same(read_scada(stamped("%y/%m/%d %H:%M"), dayfirst=False), WIND[:4])
    with pytest.warns(AssumptionWarning, match="year first or last"):
        assert_same(read_scada(stamped("%d.%m.%y %H:%M")), WIND[:4])


def test_each_file_has_its_own_convention(tmp_path):
    logger = '"TOA5","mast"\n"TIMESTAMP","WS_Avg","WindDir"\n"TS","m/s","deg"\n"","Avg","WVc"'
    late = text(logger, lambda t, v, d: f'"{t + pd.Timedelta("1h")}",{v},{d}', WIND[24:])
    write(tmp_path, late, "late.dat")
    write(tmp_path, WIND[:24].to_csv(), "early.csv")
    assert_same(read_scada(tmp_path), WIND)


def test_keys_in_the_names_of_folders(tmp_path):
    table = truth(turbines=("T01", "T02"))
    for (turbine, day), rows in table.groupby(["turbine", table.index.date], observed=True):
        folder = tmp_path / f"turbine={turbine}" / f"day={day}"
        folder.mkdir(parents=True)
        rows = rows.drop(columns="turbine").set_axis(rows.index.strftime("%H:%M"))
        rows.to_csv(folder / "part.csv")
    assert_same(read_scada(tmp_path), table)


def test_a_hidden_sheet_is_skipped_and_named(tmp_path):
    book = openpyxl.Workbook()
    for sheet, table in ((book.active, WIND), (book.create_sheet("Draft"), WIND / 2)):
        for row in [["time", *table], *table.itertuples()]:
            sheet.append(list(row))
    book["Draft"].sheet_state = "hidden"
    book.save(tmp_path / "export.xlsx")
    with pytest.warns(DataWarning, match="hidden sheet.*'Draft'"):
        assert_same(read_scada(tmp_path / "export.xlsx"), WIND)


def test_a_row_that_was_commented_out_is_counted(tmp_path):
    lines = WIND.to_csv().splitlines()
    lines[5] = f"#{lines[5]}"
    with pytest.warns(DataWarning, match="no readable time stamp"):
        table = read_scada(write(tmp_path, "\n".join(lines)))
    assert_same(table, WIND.drop(WIND.index[4]))
    assert removed(table) == {("rows", "no readable time stamp"): 1}


def reanalysis(latitudes):
    angle = np.radians(WIND["wind_direction"])
    east, north = (-WIND["wind_speed"] * part(angle) for part in (np.sin, np.cos))
    series = {"u100": east, "v100": north, "u10": east / 2, "v10": north / 2}
    variables = {
        name: (("time", "latitude"), np.outer(x, np.ones(len(latitudes))), {"units": "m s**-1"})
        for name, x in series.items()
    }
    return xr.Dataset(variables, {"time": WIND.index.to_numpy(), "latitude": latitudes})


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_netcdf_at_one_point(tmp_path, engine):
    reanalysis([54.0]).to_netcdf(path := tmp_path / "era5.nc", engine=engine)
    table = read_scada(path, height=[100, 10])
    assert_same(table[list(WIND)], WIND.tz_localize("UTC"))
    np.testing.assert_allclose(table["wind_speed_10m"], WIND["wind_speed"] / 2)


def test_netcdf_of_a_region_is_refused_with_the_call_that_picks_a_point(tmp_path):
    region = reanalysis([54.0, 54.25])
    region.to_netcdf(path := tmp_path / "era5.nc")
    with pytest.raises(FileError, match=r"several points.*sel\(latitude=\.\.\."):
        read_scada(path)
    region.sel(latitude=54.2, method="nearest").to_netcdf(path)
    assert_same(read_scada(path, height=100), WIND.tz_localize("UTC"))
