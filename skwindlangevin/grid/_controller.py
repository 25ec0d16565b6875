"""The storage controller's settings, and what it does row by row."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.parameters import check_choice, check_not_negative, check_share
from .._core.paths import NO_TICK
from .._kernels.ramp_control import CLOCK_END, Rule, run_storage
from . import _tuning
from ._blocks import Limit, read_limit, read_power
from ._compliance import Ramps

COLUMNS = ("generated", "delivered", "storage_power", "charge", "curtailed")


@dataclass(frozen=True)
class Controller:
    """The kernel's rule, and the conversion of sizes to its units."""

    limit: Limit
    rule: Rule
    hours_per_row: float

    @classmethod
    def of(cls, limit: Limit, step: float, efficiency: float, curtail: bool) -> "Controller":
        """Check the settings, and derive the resting level and the steering from the limit."""
        one_way = math.sqrt(check_share("efficiency", efficiency, 0.85))
        check_choice("curtail", curtail, (False, True))
        # The energy that a step needs is inverse to the limit, so the tighter side gets more.
        up = math.inf if curtail else limit.up
        resting = 1.0 if up == math.inf else up / (up + limit.down)
        steering = 2 * _tuning.STEERING_SHARE * min(limit.up, limit.down) / limit.rows
        rule = Rule(*limit.thresholds, one_way, resting, steering, float(curtail))
        return cls(limit, rule, step / 3600)

    def bounds(self, energy: Any) -> tuple[Any, Any]:
        """The energy below and above the resting level, in power units times rows."""
        capacity = energy / self.hours_per_row
        return capacity * self.rule.resting, capacity * (1 - self.rule.resting)


class Storage:
    """A storage of one size that follows one path, block by block."""

    def __init__(self, controller: Controller, power: float, energy: float) -> None:
        self._controller, self._energy = controller, float(energy)
        self._size = (float(power), *controller.bounds(self._energy))
        self._ring = np.zeros(controller.limit.rows)
        self._clock = np.zeros(CLOCK_END, dtype=np.int64)
        self._charge = 0.0

    def follow(self, values: Floats) -> Floats:
        """The next rows, as ``[column, row]`` in the order of ``COLUMNS``."""
        out = np.empty((len(COLUMNS), len(values)))
        out[0] = values
        self._charge = run_storage(
            values, self._controller.rule, self._size, self._charge, self._ring, self._clock,
            out[1:],
        )  # fmt: skip
        charge = (out[3] + self._size[1]) * self._controller.hours_per_row
        out[3] = np.clip(charge, 0.0, self._energy)  # Only rounding is cut off.
        return out


def dispatch(
    power: Any,
    ramp_limit: Any,
    storage_power: float,
    storage_energy: float,
    *,
    window: Any = "1min",
    efficiency: float = 1.0,
    curtail: bool = False,
    dt: float | None = None,
) -> pd.DataFrame:
    """Run a storage of a given size that holds a ramp limit, knowing only the past.

    In each row the storage steers its charge towards a resting level. Where the delivered power
    would then differ by more than the limit from that of a window ago, it gives or takes just
    enough instead, as far as its power and charge allow. The manual states the rule in full.

    Parameters
    ----------
    power, ramp_limit, window, dt
        As in :func:`ramp_compliance`. The result is held whole, also for chunks.
    storage_power : float
        The most that the storage gives or takes, in the units of ``power``.
    storage_energy : float
        Its usable capacity, in those units times hours.
    efficiency : float, default=1.0
        Of the round trip. Charging and discharging each have its square root.
    curtail : bool, default=False
        Curtail rises instead of storing them. The storage then rests full.

    Returns
    -------
    DataFrame
        A row for each row of ``power``, NaN in its gaps. ``delivered`` is ``generated`` plus
        ``storage_power`` (positive when discharging) less ``curtailed``. ``charge`` is the stored
        energy at the end of the row. For several paths each of these is a table of paths.

    Examples
    --------
    >>> import skwindlangevin as sw
    >>> power = [3000.0] * 120 + [0.0] * 240
    >>> table = sw.grid.dispatch(power, 1000, storage_power=2000, storage_energy=100)
    >>> table["delivered"].iloc[::60].round().tolist()
    [3000.0, 3000.0, 2000.0, 1000.0, 0.0, 0.0]
    """
    check_not_negative("storage_power", storage_power)
    check_not_negative("storage_energy", storage_energy)
    source = read_power(power, dt)
    limit = read_limit(ramp_limit, window, source.step)
    controller = Controller.of(limit, source.step, efficiency, curtail)
    storages = [Storage(controller, storage_power, storage_energy) for _ in source.columns]
    ramps = [Ramps(limit.rows) for _ in source.columns]
    parts, ticks, has_ramp = [], [], False
    for block in source.blocks:
        for walk, path in zip(ramps, block.values, strict=True):
            has_ramp = has_ramp or not np.isnan(walk.next(path)).all()
        rows = block.ticks != NO_TICK
        paths = zip(storages, block.values, strict=True)
        parts.append(np.stack([storage.follow(path)[:, rows] for storage, path in paths], axis=1))
        ticks.append(block.ticks[rows])
    limit.check_against(has_ramp, source.totals.peak)
    values = np.concatenate(parts, axis=2)
    columns: pd.Index = pd.Index(COLUMNS)
    if len(storages) > 1:
        columns = pd.MultiIndex.from_product([COLUMNS, source.columns], names=[None, "path"])
    is_labelled = isinstance(power, pd.Series | pd.DataFrame) and "time" not in pd.DataFrame(power)
    index = power.index if is_labelled else source.labels(np.concatenate(ticks))
    return pd.DataFrame(values.reshape(len(columns), -1).T, index, columns, copy=False)
