import numpy as np
import pandas as pd
import pytest

from skwindlangevin import read_scada
from skwindlangevin.scada._column_names import parse_column_name
from tests.scada.exports import SIGNALS, assert_same, truth, write

pytestmark = pytest.mark.filterwarnings("error")
NAMES = {
    "wind_speed": "Amb_WindSpeed_Avg|wtc_AcWindSp_mean|WMET_HorWdSpd|WNAC.WdSpd|Wspd|WS_80m|V_avg"
    "|WEC: ava. windspeed|Windgeschwindigkeit [m/s]|Vitesse du vent|Wind (m/s)|WS_ms_Avg"
    "|Spd80mW|Wind speed 10 min avg|wind_speed_3_avg|NacelleWindSpeed"
    "|Velocidad viento|windspeed_100m",
    "wind_speed_std": "Amb_WindSpeed_Std|wtc_AcWindSp_stddev|Ws_std|WindSpeedSD|Spd80mSStd",
    "wind_direction": "Amb_WindDir_Abs_Avg|WMET_HorWdDir|Wa_avg|Wind Direction (°)|WD_80m|Dir78mW"
    "|Windrichtung|Nacelle position (°)|WindDir_D1_WVT|wtc_NacelPos_mean",
    "power": "Grd_Prod_Pwr_Avg|wtc_ActPower_mean|WTUR_W|Patv|LV ActivePower (kW)|P_avg|P (MW)"
    "|WEC: ava. Power|Wirkleistung|Puissance active|Energy Export (kWh)|PowerKW|Potencia activa",
    "power_std": "ActivePowerSD|P_std|Power, Standard deviation (kW)|Grd_Prod_Pwr_Std"
    "|wtc_ActPower_stddev",
    "power_min": "P_min|Pmin|Power, Minimum (kW)|WEC: min. Power",
    "power_max": "P_max|Power, Maximum (kW)|Grd_Prod_Pwr_Max",
    "power_setpoint": "Power setpoint|Power_SP|Turbine Power setpoint (kW)|Active power limit",
    "air_temperature": "Amb_Temp_Avg|WMET_EnvTmp|Ot_avg|T2m|Außentemperatur|AirTC_Avg (deg C)"
    "|Nacelle ambient temperature (°C)",
    "air_pressure": "BP_mbar_Avg|P2m|Luftdruck|Air pressure (Pa)",
    "turbulence_intensity": "TI|Turbulence intensity (%)",
    "turbine": "TurbID|Wind_turbine_name|WTG|asset_id|StationId|Anlage",
    "status": "WTUR_TurSt|Operating state|Status code|ShutdownDuration",
    "time": "Tmstamp|Date/Time|PCTimeStamp|Zeitstempel|Datum",
    None: "Theoretical_Power_Curve (KWh)|Reactive power|Q_avg|Prtv|Q_max|Max reactive power"
    "|Grd_Prod_PsblePwr_Avg|Grd_Prod_ReactPwr_Avg|Power factor|Available power std"
    "|Potential power default PC (kW)|Lost Production (kWh)|wtc_PowerRef_endvalue|Power L1"
    "|Power (kVAr)|Va_avg|Vane position|Amb_WindDir_Relative_Avg|WMET_HorWdDirRel|Yaw error"
    "|Rotor speed|Gen_RPM_Avg|Generator speed|Ws_min|Spd80mNMax|WS60Min|Gust (m/s)|Dir78mSStd"
    "|Long Term Wind (m/s)|Gearbox oil temperature|Nacelle temperature|Hydraulic pressure"
    "|Turbine type"
    "|Brake status|Ba_avg|Rs_avg|Ch9_Avg_W/m^2|Ch16_Avg_V|Ch4_NotUsed|Blindleistung|RH2m"
    "|Energy Export counter (kWh)|Wind power density|WTUR_VAr|Available power"
    "|Reactive power setpoint",
}


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize("role", NAMES)
def test_vendors_names(role, case):
    found = {name: parse_column_name(case(name)).role for name in NAMES[role].split("|")}
    assert {name: other for name, other in found.items() if other != role} == {}


@pytest.mark.parametrize(
    ("name", "role", "factor", "offset"),
    [
        ("Power [W]", "power", 1000, 0),
        ("Power (k W)", "power", 1, 0),
        ("power_mw", "power", 1e-3, 0),
        ("Energy (kWh)", "power", 1 / 6, 0),
        ("Production [MWh]", "power", 1 / 6000, 0),
        ("Wind speed (km/h)", "wind_speed", 3.6, 0),
        ("WindSpeedKnots", "wind_speed", 3600 / 1852, 0),
        ("Wind direction [rad]", "wind_direction", np.pi / 180, 0),
        ("Temperature (K)", "air_temperature", 1, 273.15),
        ("Temperature", "air_temperature", 1, 273.15),
        ("Temperature °F", "air_temperature", 1.8, 32),
    ],
)
def test_units(tmp_path, name, role, factor, offset):
    expected = truth().assign(air_temperature=np.linspace(-5, 20, 48))
    written = expected.assign(**{role: expected[role] * factor + offset})
    table = read_scada(write(tmp_path, written.rename(columns={role: name}).to_csv()))
    assert_same(table, expected)
    told = any(f"{role} was converted" in note for note in table.attrs["reading"]["notes"])
    assert told == ((factor, offset) != (1, 0))


def test_megawatts_without_a_name_are_doubted(tmp_path):
    path = write(tmp_path, truth().assign(power=truth()["power"] / 1000).to_csv())
    with pytest.warns(UserWarning, match="If it is in MW, set units"):
        read_scada(path)
    assert_same(read_scada(path, units={"power": "MW"}), truth())


def test_the_spread_of_power_shares_its_unit(tmp_path):
    expected = truth().assign(power_std=40.0, power_min=-90.0, power_max=2100.0)
    expected["power_setpoint"] = 2050.0
    written = expected.copy()
    written.iloc[:, 2:6] /= 1000
    written.columns = ["Ws", "Wa", "P_avg [MW]", "P_std", "P_min", "P_max", "P setpoint (kW)"]
    assert_same(read_scada(write(tmp_path, written.to_csv())), expected)


def test_a_meter_without_wind(tmp_path):
    expected = truth()[["power"]]
    written = (expected / 6).rename(columns={"power": "Energy export (kWh)"})
    assert_same(read_scada(write(tmp_path, written.to_csv())), expected)


def test_a_meter_reading_is_not_power(tmp_path):
    table = truth().assign(power=np.arange(48) * 50).rename(columns={"power": "Energy (kWh)"})
    with pytest.raises(ValueError, match="meter reading"):
        read_scada(write(tmp_path, table.to_csv()))


def test_own_sensor_else_the_highest_with_its_own_deviation(tmp_path):
    names = ["WS 40m", "WS 40m std", "WS 100m std", "WS 100m", "Nacelle wind speed"]
    table = pd.DataFrame({name: truth()["wind_speed"] + i for i, name in enumerate(names)})

    def read(table, **options):
        result = read_scada(write(tmp_path, table.to_csv()), **options)
        return [result.attrs["reading"]["columns"][role] for role in result]

    with pytest.warns(UserWarning, match="'Nacelle wind speed' was taken"):
        assert read(table) == ["Nacelle wind speed"]
    with pytest.warns(UserWarning, match="'WS 100m' was taken"):
        assert read(table.assign(**{names[4]: -999})) == ["WS 100m", "WS 100m std"]
    assert read(table, columns={"wind_speed": "ws 40M"}) == ["WS 40m", "WS 40m std"]
    with pytest.raises(ValueError, match="no column 'WS 41m'; it has 'time', 'WS 40m'"):
        read(table, columns={"wind_speed": "WS 41m"})


@pytest.mark.parametrize(
    ("form", "turbines"),
    [
        ("{turbine}_{signal}", ("T01", "T02", "T10")),
        ("{signal} {turbine}", ("WTG 1", "WTG 2", "WTG 12")),
        ("{turbine}.{signal}.avg", ("R80711", "R80721")),
        ("{turbine} {signal}", ("Ash", "Birch")),
        ("{signal}_{turbine}", ("1", "2", "11")),
        ("{turbine}.{signal}.10min.Avg", ("WTG_01", "WTG_02")),
        ("{turbine}{signal}", ("WT1", "WT2")),
    ],
)
def test_wide_tables(tmp_path, form, turbines):
    expected = truth(turbines=turbines)
    wide = expected.pivot(columns="turbine")
    wide.columns = [form.format(signal=s, turbine=t) for s, t in wide.columns]
    table = read_scada(write(tmp_path, wide.assign(total_power=1.0).to_csv()))
    expected = expected.assign(turbine=expected["turbine"].cat.reorder_categories(turbines))
    assert_same(table.sort_values(["time", "turbine"]), expected)


@pytest.mark.parametrize("swap", [False, True])
def test_wide_tables_with_two_header_rows(tmp_path, swap):
    expected = truth(turbines=("T1", "T2"))
    wide = expected.pivot(columns="turbine")
    wide = wide.swaplevel(axis=1).sort_index(axis=1) if swap else wide
    wide.to_parquet(tmp_path / "wide.parquet")
    wide.to_excel(tmp_path / "wide.xlsx")
    for path in (write(tmp_path, wide.to_csv()), tmp_path / "wide.parquet", tmp_path / "wide.xlsx"):
        assert_same(read_scada(path), expected)


def test_wide_table_of_symbols(tmp_path):
    text = "Time,A01_Ws,A01_P,B02_Ws,B02_P\n2024-01-01 00:00,5,100,6,200\n"
    rows = read_scada(write(tmp_path, text)).to_numpy().tolist()
    assert rows == [[5, 100, "A01"], [6, 200, "B02"]]


def test_wide_table_by_pattern_with_one_mast(tmp_path):
    mast = truth()
    wide = mast[SIGNALS[:2]].assign(x_a=mast["power"], x_b=mast["power"] / 2)
    table = read_scada(write(tmp_path, wide.to_csv()), columns={"power": "x_{turbine}"})
    assert_same(table[table["turbine"] == "a"][SIGNALS], mast)
    np.testing.assert_allclose(table.groupby("time")["power"].sum(), 1.5 * mast["power"])


def test_turbine_names_stay_text_and_status_codes_numbers(tmp_path):
    written = truth(turbines=("01", "NA")).assign(state=[1.0, 0.0] * 48)
    table = read_scada(write(tmp_path, written.to_csv()))
    assert table[["turbine", "status"]].iloc[:2].to_numpy().tolist() == [["01", 1], ["NA", 0]]
    assert "status" not in read_scada(tmp_path / "export.csv", columns={"status": None})
