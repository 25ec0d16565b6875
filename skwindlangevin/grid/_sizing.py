"""The smallest storage that holds a ramp limit, and what it then does."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.parameters import check_share
from .._core.paths import NO_TICK
from .._core.storage import stored_by_subpackage
from .._core.time_axis import HOURS_PER_YEAR
from .._kernels import ramp_control as kernels
from . import _tuning
from ._blocks import Power, read_power
from ._controller import COLUMNS, Controller, Storage
from ._limit import read_limit
from ._search import Search, Survey


@stored_by_subpackage
@dataclass(frozen=True, eq=False)
class StorageSize:
    """What :func:`size_storage` returns. Energies are in power units times hours.

    Attributes
    ----------
    power, energy : float
        The storage's power and usable capacity, for all paths together.
    compliance : float
        The share of time within the limit that was asked for.
    share_over : float
        The share of time that is still over the limit.
    cycles_per_year : float
        The energy drawn from the storage in a year, over its capacity.
    energy_lost : float
        Lost in the storage or curtailed, in the average path.
    share_lost : float
        The same as a share of the generated energy.
    hours : float
        The time that was judged, in all paths together.
    by_path : DataFrame
        The spread over paths. ``power`` and ``energy`` are what each would need alone.
        ``share_over``, ``cycles_per_year`` and ``energy_lost`` are with the common size.
    curve : DataFrame
        Compliance against size: ``power``, ``energy``, ``compliance`` and ``share_over`` for
        smaller and larger storages of the same duration, and for none.
    event : DataFrame
        The table of :func:`dispatch` around the moment that would need most energy.
    """

    power: float
    energy: float
    compliance: float
    share_over: float
    cycles_per_year: float
    energy_lost: float
    share_lost: float
    hours: float
    by_path: pd.DataFrame
    curve: pd.DataFrame
    event: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"StorageSize(power={self.power:.6g}, energy={self.energy:.6g}, "
            f"share_over={self.share_over:.3g}, cycles_per_year={self.cycles_per_year:.0f}, "
            f"share_lost={self.share_lost:.3g})"
        )


def size_storage(
    power: Any,
    ramp_limit: Any,
    *,
    compliance: float = 1.0,
    window: Any = "1min",
    efficiency: float = 1.0,
    curtail: bool = False,
    dt: float | None = None,
) -> StorageSize:
    """The smallest storage with which the controller of :func:`dispatch` holds a ramp limit.

    With 2, 5, 10 or 20 % less power, or that much less energy, the compliance is not reached.
    Below full compliance, power can be traded for energy; the answer has the proportion at which
    each would run short about equally often.

    Chunks are read once. Beyond 128 MB they are kept in a temporary file, 8 bytes a value.

    Parameters
    ----------
    power, ramp_limit, window, dt
        As in :func:`ramp_compliance`.
    compliance : float, default=1.0
        The share of time within the limit, over all paths. At 1 the single worst event sets the
        size, which therefore grows with the record; 0.999 is far steadier.
    efficiency, curtail
        As in :func:`dispatch`.

    Returns
    -------
    StorageSize
        With ``power`` and ``energy``, which are zero if the power complies as it is.

    Examples
    --------
    A fall of three limits takes two of them for a minute, and one for another: 50 kWh. The storage
    rests half full, to take a rise as well.

    >>> import skwindlangevin as sw
    >>> size = sw.grid.size_storage([3000.0] * 120 + [0.0] * 240, ramp_limit=1000)
    >>> round(size.power), round(size.energy)
    (2000, 100)
    """
    compliance = check_share("compliance", compliance, 0.999)
    source = read_power(power, dt)
    limit = read_limit(ramp_limit, window, source.step)
    controller = Controller.of(limit, source.step, efficiency, curtail)
    source, totals = source.kept(), source.totals
    surveys = [Survey(controller, source.blocks, path) for path in range(len(source.columns))]
    n_windows = np.array([survey.n_windows for survey in surveys])
    limit.check_against(bool(n_windows.any()), totals.peak)
    limit.warn_of_gaps(n_windows.sum(), totals.n_known)
    search = Search(source, controller, surveys)
    size = search.smallest(compliance)
    own = [size]
    if len(surveys) > 1:
        own = [Search(source, controller, [survey]).smallest(compliance) for survey in surveys]

    sizes, answer = _curve_sizes(size, compliance, surveys)
    lanes = search.run(sizes, everywhere=True)
    n_over = lanes[:, kernels.OVER : kernels.OVER + kernels.LANES]
    if answer is None:
        lanes, answer = search.run(0 * sizes, everywhere=True), 0
    over, drawn, lost = _tallies(lanes[:, answer :: kernels.LANES], controller)
    years = totals.n_known * controller.hours_per_row / HOURS_PER_YEAR
    cycles = drawn / size[1] if size[1] > 0 else 0 * drawn
    judged = np.where(n_windows > 0, 1.0, np.nan)
    by_path = pd.DataFrame(np.array(own) * judged[:, None], source.columns, ["power", "energy"])
    by_path["share_over"] = over / (n_windows * judged)
    by_path["cycles_per_year"] = cycles / (years * judged)
    by_path["energy_lost"] = lost * judged
    shares = np.append(search.n_over_without_storage, n_over.sum(axis=0)) / n_windows.sum()
    curve = pd.DataFrame(np.vstack([np.zeros(2), sizes]), columns=["power", "energy"])
    curve = curve.assign(compliance=1 - shares, share_over=shares).drop_duplicates()
    generated = totals.generated * controller.hours_per_row
    return StorageSize(
        power=float(size[0]),
        energy=float(size[1]),
        compliance=compliance,
        share_over=float(over.sum() / n_windows.sum()),
        cycles_per_year=float(cycles.sum() / years.sum()),
        energy_lost=float(by_path["energy_lost"].mean()),
        share_lost=float(lost.sum() / generated) if generated > 0 else 0.0,
        hours=float(n_windows.sum() * controller.hours_per_row),
        by_path=by_path,
        curve=curve,
        event=_event(source, controller, surveys, size),
    )


def _curve_sizes(
    size: Floats, compliance: float, surveys: list[Survey]
) -> tuple[Floats, int | None]:
    """The sizes on the curve, and which is the answer. If that is zero, they lead to the peaks."""
    if not size.any():
        peaks = np.max([survey.peaks.max(axis=0) for survey in surveys], axis=0)
        return np.outer(_tuning.FULL_CURVE_FACTORS, peaks), None
    factors = _tuning.CURVE_FACTORS if compliance < 1 else _tuning.FULL_CURVE_FACTORS
    return np.outer(factors, size), factors.index(1.0)


def _tallies(lane: Floats, controller: Controller) -> tuple[Floats, Floats, Floats]:
    """Each path's rows over the limit, energy drawn from the storage and energy lost."""
    entries = (kernels.OVER, kernels.DISCHARGED, kernels.CURTAILED, kernels.CHARGE)
    over, discharged, curtailed, charge = (lane[:, entry // kernels.LANES] for entry in entries)
    one_way = controller.rule.one_way
    drawn = discharged / one_way
    stored = np.maximum(drawn + charge, 0.0)
    lost = (drawn - discharged) + stored * (1 / one_way - 1) + curtailed
    return over, drawn * controller.hours_per_row, lost * controller.hours_per_row


def _event(
    source: Power, controller: Controller, surveys: list[Survey], size: Floats
) -> pd.DataFrame:
    survey = max(surveys, key=lambda survey: survey.peaks[:, 1].max())
    if not survey.peaks.any():
        return pd.DataFrame(index=source.labels([]), columns=COLUMNS, dtype=float)
    middle = int(survey.stretches[np.argmax(survey.peaks[:, 1]), kernels.PEAK_ROW])
    reach = _tuning.EVENT_WINDOWS * controller.limit.rows
    storage, parts, stamps = Storage(controller, *size), [], []
    for first, values, ticks in source.blocks:
        if first > middle + reach:
            break
        rows = np.arange(
            max(middle - reach - first, 0), min(middle + reach + 1 - first, len(ticks))
        )
        rows = rows[ticks[rows] != NO_TICK]
        parts.append(storage.follow(values[survey.path])[:, rows])
        stamps.append(ticks[rows])
    return pd.DataFrame(np.hstack(parts).T, source.labels(np.concatenate(stamps)), COLUMNS)
