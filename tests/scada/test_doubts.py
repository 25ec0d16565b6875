"""Files that could give a wrong number without anyone's notice get a warning or a refusal."""

import numpy as np
import pandas as pd
import pytest

from skwindlangevin import read_scada
from skwindlangevin.exceptions import FileError, SkwindlangevinWarning
from tests.scada.exports import assert_same, truth, write

TABLE = truth(600)
WIND, DIRECTION, POWER = (TABLE[role] for role in TABLE)


@pytest.mark.parametrize(
    ("columns", "parameter", "value"),
    [
        ({"ws": WIND, "wd": np.radians(DIRECTION)}, "units", {"wind_direction": "rad"}),
        ({"ws": WIND, "wd": DIRECTION // 10}, "units", {"wind_direction": "10 deg"}),
        ({"ws": WIND * 1.94, "power": POWER}, "units", {"wind_speed": "km/h"}),
        ({"ws": WIND, "power": POWER * 1000}, "units", {"power": "W"}),
        ({"ws": WIND, "TI [%]": WIND / 100}, "units", {"turbulence_intensity": "%"}),
        ({"ws": WIND, "Power [%]": POWER / 20}, "columns", {"power": "Power [%]"}),
        ({"ws": WIND, "power": 2500 - POWER}, "columns", None),
        ({"T1 power": POWER, "T2 power": POWER / 1000}, "columns", None),
        ({"ws": WIND, "power": -POWER - 5}, None, None),
        ({"ws": WIND, "quality": np.where(WIND > 5, "good", "bad")}, None, None),
    ],
)
def test_a_doubt_names_what_mends_it(tmp_path, columns, parameter, value):
    with pytest.warns(SkwindlangevinWarning) as caught:
        read_scada(write(tmp_path, pd.DataFrame(columns).to_csv()))
    assert [(w.message.parameter, w.message.value) for w in caught] == [(parameter, value)]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"wind speed": WIND * 30}, "no column fits as the wind speed"),
        ({"wind speed": WIND - 8}, "often negative"),
        ({"ws": WIND, "Energy (kWh)": POWER.clip(1).cumsum() % 20_000}, "meter reading"),
    ],
)
def test_values_that_cannot_be_are_refused(tmp_path, columns, message):
    text = pd.DataFrame(columns).to_csv()
    with pytest.raises(FileError, match=message):
        read_scada(write(tmp_path, text))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "columns",
    [
        {"Year": "%Y", "DOY": "%j", "Time": "%H%M"},
        {"Year": "%Y", "DOY": "%j", "Hour": "%H", "Minute": "%M"},
        {"Year": "%y", "Month": "%m", "Day": "%d", "Time": "%H%M"},
        {"Year": "%Y", "Month": "%m", "Day": "%d", "Time": "%H:%M"},
    ],
)
def test_dates_in_parts(tmp_path, columns):
    parts = {name: TABLE.index.strftime(form) for name, form in columns.items()}
    assert_same(read_scada(write(tmp_path, TABLE.assign(**parts).to_csv(index=False))), TABLE)
