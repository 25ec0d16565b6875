"""A data sheet and made-up wind for the tests of ``PlannedFarm``."""

import numpy as np
import pandas as pd

import skwindlangevin as sw

CURVE = pd.Series({3: 0, 5: 250, 7: 750, 9: 1550, 11: 2600, 13: 3000, 25: 3000}, dtype=float)
#: Power in proportion to the wind, from which the wind on the rotors can be read back.
LINEAR = pd.Series({0.0: 0.0, 20.0: 2000.0, 25.0: 2000.0})


def wind(speed, n_rows=None, freq="10min", **columns):
    speed = np.asarray(speed, dtype=float) * np.ones(n_rows or 1)
    index = pd.date_range("2024-01-01", periods=len(speed), freq=freq)
    return pd.DataFrame({"wind_speed": speed, **columns}, index)


def fitted(record, **params):
    return sw.PlannedFarm(**{"power_curve": CURVE} | params).fit(record)


def expected(record, **params):
    return fitted(record, **params).predict(record)


def paths(record, n_samples=1, **params):
    return fitted(record, **params).sample(record, n_samples, random_state=0)


def ramps(power, lag):
    power = np.asarray(power, dtype=float)
    return power[lag:] - power[:-lag]
