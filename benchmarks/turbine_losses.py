"""What TurbineLossDetector finds of staged faults, beside each turbine's own IEC curve.

Run as ``python -m benchmarks.turbine_losses``. The measured parts need SKWINDLANGEVIN_DATA.
"""

import argparse
import os
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import skwindlangevin as sw
from benchmarks._timing import processor
from skwindlangevin.workflows._monitoring import watch_turbines

DAY = pd.Timedelta(1, "D")
WATCHED, ONSET = 30 * DAY, 15 * DAY
#: In kW: about half of the rated power, at both sites.
CAP = 1000.0
#: By name: the column that is changed, and how.
FAULTS = {
    "3 %": ("power", lambda power: 0.97 * power),
    "5 %": ("power", lambda power: 0.95 * power),
    "10 %": ("power", lambda power: 0.9 * power),
    "late 10 %": ("power", lambda power: 0.9 * power),
    "anemometer": ("wind_speed", lambda wind: 1.05 * wind),
    "cap": ("power", lambda power: np.minimum(power, CAP)),
    "stop": ("power", lambda power: np.minimum(power, 0)),
    "absent": ("power", lambda power: power * np.nan),
}


def between(rows, start, end):
    return rows[(rows.index >= start) & (rows.index < end)]


def staged(rows, turbine, fault, start):
    column, change = FAULTS[fault]
    during = (rows["turbine"] == turbine) & (rows.index >= start + ONSET * int("late" in fault))
    return rows.assign(**{column: np.where(during, change(rows[column]), rows[column])})


def energy(rows):
    return rows["power"].clip(lower=0).astype(float).sum() / 6


def with_air(rows):
    """The complete rows, with standard air for what is not measured."""
    rows = rows.dropna(subset=["wind_speed", "power"]).drop(columns="turbine")
    temperature = rows["air_temperature"].fillna(15) if "air_temperature" in rows else 15.0
    return rows.assign(air_temperature=temperature, air_pressure=1013.25)


def own_curve(reference):
    """The method of bins on the rows in which the turbine produces, or has too little wind to."""
    rows = with_air(reference)
    rows = rows[(rows["power"] > 0) | (rows["wind_speed"] < 4)]
    return sw.IECPowerCurve(centred_bins=True, reference_density=1.225).fit(rows, rows["power"])


def by_own_curve(curve, rows):
    """The deficit while running, the likeliest start of a loss, and the whole shortfall."""
    rows = with_air(rows)
    expected = pd.Series(np.asarray(curve.predict(rows), dtype=float), rows.index).clip(lower=0)
    short, running = expected - rows["power"].clip(lower=0), rows["power"] > 0
    if not running.any():
        return {"iec_energy": short.sum() / 6}
    deficit = short[running].sum() / expected[running].sum()
    return {
        "iec_deficit": deficit,
        "iec_start": (short - deficit * expected)[running].cumsum().idxmin(),
        "iec_energy": short.sum() / 6,
        "iec_capped": short[rows["power"] == CAP].sum() / 6,
    }


def cases(reference, watched, start):
    """A row for each turbine and fault, and for each turbine while another has that fault."""
    detector = sw.TurbineLossDetector().fit(reference)
    unchanged = detector.summary(watched)
    for turbine in detector.turbines_:
        curve = own_curve(reference[reference["turbine"] == turbine])
        key = {"month": start, "turbine": turbine}
        for fault in ("none", *FAULTS):
            rows = watched if fault == "none" else staged(watched, turbine, fault, start)
            summary = unchanged if fault == "none" else detector.summary(rows)
            if fault != "none":
                for other, row in summary.drop(turbine).iterrows():
                    yield key | {"turbine": other, "fault": f"beside {fault}", **row}
            if fault == "absent":
                continue
            own = rows[rows["turbine"] == turbine]
            case = key | {"fault": fault, **summary.loc[turbine], **by_own_curve(curve, own)}
            case["removed"] = energy(watched) - energy(rows)
            if fault in ("late 10 %", "cap", "stop"):
                found = detector.findings(rows)
                causes = ["loss", "unclear"] if "late" in fault else [fault]
                found = found[(found["turbine"] == turbine) & found["cause"].isin(causes)]
                case |= {"n_found": len(found), "cost": found["energy_lost"].sum()}
                if len(found):
                    case["start"] = found["start"][(found["end"] - found["start"]).idxmax()]
            yield case


def figures(table):
    """The detector's figures and the curve's. The curve's threshold is set with hindsight."""
    of = {fault: part.set_index(["month", "turbine"]) for fault, part in table.groupby("fault")}
    none = of["none"]
    false = (none["p_value"] < 0.05).mean()
    threshold = none["iec_deficit"].quantile(1 - false, interpolation="lower")
    rows = {}

    def add(name, ours, theirs=np.nan):
        rows[name] = {"detector": 100 * ours, "IEC curve": 100 * theirs}

    def flagged(fault):
        return (of[fault]["p_value"] < 0.05).mean(), (of[fault]["iec_deficit"] > threshold).mean()

    add("Unchanged: flagged", *flagged("none"))
    add("Unchanged: spread of the deficit", none["deficit"].std(), none["iec_deficit"].std())
    for fault in ("3 %", "5 %", "10 %"):
        add(f"{fault} loss: flagged", *flagged(fault))
    five = of["5 %"]
    add("5 % loss: median error", *(five[["deficit", "iec_deficit"]] - 0.05).abs().median())
    add(
        "5 % loss: in the interval",
        ((five["deficit_low"] < 0.05) & (five["deficit_high"] > 0.05)).mean(),
    )
    add("10 % loss: named loss", (of["10 %"]["cause"] == "loss").mean())
    misread = of["anemometer"]
    add("Anemometer 5 % high: named anemometer", (misread["cause"] == "anemometer").mean())
    booked = misread[["energy_lost_running", "iec_energy"]]
    booked = (booked - none[booked.columns]).clip(lower=0).sum() / none["energy"].sum()
    add("Anemometer 5 % high: booked as lost", *booked)
    late = of["late 10 %"].reset_index()
    errors = (pd.to_datetime(late[name]) - late["month"] - ONSET for name in ("start", "iec_start"))
    add("10 % from day 15: dated within 3 days", *((e.abs() <= 3 * DAY).mean() for e in errors))
    for fault in ("cap", "stop"):
        part = of[fault]
        theirs = "iec_capped" if fault == "cap" else "iec_energy"
        errors = part[["cost", theirs]].div(part["removed"], axis=0).sub(1).abs()
        add(f"{fault.capitalize()}: one finding", (part["n_found"] == 1).mean())
        add(f"{fault.capitalize()}: costed within 10 %", *(errors <= 0.1).mean())
        add(f"{fault.capitalize()}: median error of the cost", *errors.median())
    # A staged stop also covers what the turbine really lost in that month.
    whole = of["stop"]["removed"] + none["energy_lost"]
    errors = of["stop"][["cost", "iec_energy"]].div(whole, axis=0).sub(1).abs()
    add("Stop: within 10 %, with the month's own losses", *(errors <= 0.1).mean())
    for fault in ("10 %", "anemometer", "cap", "stop", "absent"):
        if f"beside {fault}" in of:
            add(f"Neighbour ({fault}): flagged", (of[f"beside {fault}"]["p_value"] < 0.05).mean())
    return pd.DataFrame(rows).T


def show(tables):
    columns = {f"{name} ({(t['fault'] == 'none').sum()})": figures(t) for name, t in tables.items()}
    print("\nIn per cent, with the number of turbine-months")
    print(pd.concat(columns, axis=1).to_string(float_format="{:.1f}".format, na_rep=""), flush=True)


def months_of(rows, months, days=120):
    """Each month against the ``days`` before it, or those after it if they are negative."""
    found = []
    for month in months:
        start = pd.Timestamp(2014, month, 1, tz="UTC")
        edge = start if days > 0 else start + WATCHED
        reference = between(rows, *sorted([edge, edge - days * DAY]))
        found += cases(reference, between(rows, start, start + WATCHED), start)
    return pd.DataFrame(found)


def la_haute_borne(folder):
    return sw.read_scada(folder / "farms" / "la_haute_borne_2014.parquet")


def measured(folder):
    rows = la_haute_borne(folder)
    table = months_of(rows, range(5, 13))
    show({"May to December": table, "September on": table[table["month"].dt.month >= 9]})
    flagged = table[(table["fault"] == "none") & (table["p_value"] < 0.05)]
    print(flagged[["month", "turbine", "cause", "deficit", "p_value"]].to_string(index=False))
    for fault in ("cap", "stop"):
        part = table[table["fault"] == fault]
        missed = part[(part["n_found"] != 1) | ((part["cost"] / part["removed"] - 1).abs() > 0.1)]
        print(f"\nThe misses of the {fault}, in kWh")
        print(missed[["month", "turbine", "n_found", "cost", "removed"]].to_string(index=False))

    first = between(rows, rows.index[0], rows.index[0] + 120 * DAY)
    year = sw.TurbineLossDetector().fit(first).findings(rows)
    theirs = pd.read_parquet(folder / "farms" / "la_haute_borne_2014_losses.parquet")
    stops, theirs = year[year["cause"] == "stop"], theirs.set_index("time_utc")
    by_month = theirs[["availability_kwh", "curtailment_kwh"]].groupby(theirs.index.month).sum()
    by_month.columns = ["OpenOA: availability", "OpenOA: curtailment"]
    by_month["stops"] = stops["energy_lost"].groupby(stops["start"].dt.month).sum()
    by_month = by_month.fillna(0).rename_axis("month")
    by_month.loc["year"] = by_month.sum()
    print(f"\n{len(stops)} stops of 2014, in MWh", (by_month / 1000).round(1), sep="\n")


def backwards(folder):
    show(
        {
            "January to April, by the days after": months_of(
                la_haute_borne(folder), range(1, 5), -120
            )
        }
    )


def few(folder):
    rows = la_haute_borne(folder)
    names = sorted(rows["turbine"].unique())
    groups = {"One turbine": [[name] for name in names], "Two": [names[:2], names[2:]]}
    show(
        {
            label: pd.concat(months_of(rows[rows["turbine"].isin(g)], range(5, 13)) for g in parts)
            for label, parts in groups.items()
        }
    )


def kelmarsh(folder):
    """Hourly rows of another farm, on which nothing was tuned."""
    rows, results = sw.read_scada(folder / "farms" / "kelmarsh_2020.parquet"), []
    for start in pd.date_range("2020-05", periods=8, freq="MS", tz=rows.index.tz):
        detector = sw.TurbineLossDetector().fit(between(rows, start - 120 * DAY, start))
        watched = between(rows, start, start + WATCHED)
        results.append(detector.summary(watched).assign(fault="none"))
        for turbine, fault in product(detector.turbines_, ("3 %", "5 %", "10 %")):
            summary = detector.summary(staged(watched, turbine, fault, start))
            results.append(summary.loc[[turbine]].assign(fault=fault))
    table = pd.concat(results)
    table = table.assign(flagged=table["p_value"] < 0.05, loss=table["cause"] == "loss")
    print("\nKelmarsh", table.groupby("fault")[["flagged", "loss"]].agg(["size", "mean"]), sep="\n")


def scheduled(folder):
    """Runs with a state on every second day of two months, in which one turbine begins to lose."""
    rows, delays, flagged = la_haute_borne(folder), [], []
    for month in (5, 7, 9, 11):
        start = pd.Timestamp(2014, month, 1, tz="UTC")
        detector = sw.TurbineLossDetector().fit(between(rows, start - 120 * DAY, start))
        for turbine in (None, *detector.turbines_):
            data = rows if turbine is None else staged(rows, turbine, "late 10 %", start)
            track, told = None, {}
            for day in pd.date_range(start, periods=30 if turbine is None else 22, freq="2D"):
                tracks = {} if track is None else {"": track}
                run = watch_turbines(detector, between(data, day, day + 2 * DAY), None, tracks)
                track, found = run.track, run.findings.findings
                for name in found["turbine"][found["cause"].isin(["loss", "unclear"])]:
                    if turbine is None or day + 2 * DAY > start + ONSET:
                        told.setdefault(name, (day + 2 * DAY - start - ONSET) / DAY)
                if turbine in told:
                    break
            if turbine is None:
                flagged += [name in told for name in detector.turbines_]
            else:
                delays.append(told.get(turbine, np.inf))
    print("\nScheduled runs, every second day")
    print(f"unchanged, with a loss or unclear within 60 days: {sum(flagged)} of {len(flagged)}")
    print(f"days until a 10 % loss is told: {sorted(delays)}")


def simulated_rows(days, n_turbines, seed):
    """Ten-minute means of the simulated farm, whose weather begins anew every ten days."""
    parts = []
    for piece in range(-(-days // 10)):
        fast = sw.datasets.make_wind_farm(
            10, n_turbines=n_turbines, per_turbine=True, random_state=1000 * seed + piece
        )
        for name, own in fast.groupby("turbine", observed=True):
            means = own[["wind_speed", "power"]].resample("10min").mean()
            turns = np.exp(1j * np.radians(own["wind_direction"].to_numpy())).reshape(-1, 600)
            direction = np.degrees(np.angle(turns.sum(axis=1))) % 360
            means = means.assign(wind_direction=direction, turbine=name)
            parts.append(means.shift(10 * piece, freq="D"))
    return pd.concat(parts).sort_index(kind="stable")


def simulated(seed):
    rows, found = simulated_rows(240, 6, seed), []
    for start in pd.date_range(rows.index[0] + 120 * DAY, periods=4, freq=WATCHED):
        reference = between(rows, start - 120 * DAY, start)
        found += cases(reference, between(rows, start, start + WATCHED), start)
    show({"Six simulated turbines": pd.DataFrame(found)})


def large_farm(seed, n_turbines=100):
    """A year of rows: five simulated turbines' month, repeated with noise and with stops."""
    generator, month = np.random.default_rng(seed), simulated_rows(30, 5, seed)
    index = pd.date_range("2024-01-01", periods=365 * 144, freq="10min", name="time")
    shape = (len(index), n_turbines)

    def tiled(name, noise):
        values = month[name].to_numpy(np.float32).reshape(-1, 5)
        values = values[np.arange(shape[0]) % len(values)][:, np.arange(n_turbines) % 5]
        return (values * (1 + noise * generator.standard_normal(shape, np.float32))).ravel()

    running = np.repeat(generator.random((shape[0] // 18, n_turbines)) > 0.02, 18, axis=0)
    factors = np.where(np.arange(n_turbines) % 20 == 0, 0.92, 1).astype(np.float32)
    late = np.where((index >= "2024-09-01")[:, None], factors, np.float32(1))
    columns = {
        "wind_speed": tiled("wind_speed", 0.02),
        "wind_direction": tiled("wind_direction", 0.005) % 360,
        "air_temperature": 10 + generator.standard_normal(shape, np.float32).ravel(),
        "power": tiled("power", 0.02) * (running * late).ravel(),
        "turbine": pd.Categorical.from_codes(
            np.tile(np.arange(n_turbines), shape[0]), [f"T{k:03d}" for k in range(n_turbines)]
        ),
    }
    return pd.DataFrame(columns, index.repeat(n_turbines))


def timed(seed):
    """Runs in a process of its own, so that the peak of the memory is that of this work alone."""
    warnings.simplefilter("ignore")
    rows = large_farm(seed)
    reference, times = rows.loc[:"2024-04-29"], [time.process_time()]
    detector = sw.TurbineLossDetector().fit(reference)
    times.append(time.process_time())
    summary = detector.summary(rows)
    times.append(time.process_time())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    for (_, before), (_, own) in zip(
        reference.groupby("turbine"), rows.groupby("turbine"), strict=True
    ):
        by_own_curve(own_curve(before), own)
    fit, watch, curves = np.diff([*times, time.process_time()])
    named = summary.index[summary["cause"] == "loss"].tolist()
    return (
        f"\nA year of 100 turbines ({len(rows):,} rows), processor time on {processor()}\n"
        f"fit on 120 days {fit:.1f} s, summary of the year {watch:.1f} s\n"
        f"peak memory of the process {peak:.2f} GB\n"
        f"100 IEC curves {curves:.1f} s: a ratio of {(fit + watch) / curves:.1f}\n"
        f"every twentieth loses 8 % from September; named loss: {', '.join(named)}"
    )


def speed(seed):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        print(pool.submit(timed, seed).result())


def main():
    on_files = {part.__name__: part for part in (measured, backwards, few, kelmarsh, scheduled)}
    seeded = {part.__name__: part for part in (simulated, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[*on_files, *seeded])
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    folder = os.environ.get("SKWINDLANGEVIN_DATA")
    for name in [options.only] if options.only else [*on_files, *seeded]:
        if name in seeded:
            seeded[name](options.seed)
        elif folder:
            on_files[name](Path(folder))
        else:
            print(f"Skipped '{name}', which needs SKWINDLANGEVIN_DATA.")


if __name__ == "__main__":
    main()
