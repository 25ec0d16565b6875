"""False alarms and detection of DriftAnomalyDetector, beside two simpler detectors.

Run as ``python -m benchmarks.detection``. The measured part needs SKWINDLANGEVIN_DATA.
"""

import argparse
import os
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.ensemble import IsolationForest

import skwindlangevin as sw
from skwindlangevin.datasets import add_outage, make_wind_farm

RATED = 24_000.0
RATE = 0.01
LENGTHS = {"10 s": 10, "30 s": 30, "1 min": 60, "3 min": 180, "10 min": 600, "30 min": 1800}
LENGTHS["1 h"] = 3600
OUTAGES = {
    "(a) 12 h": {"scenario": "a"},
    "(b) 4 days": {"scenario": "b"},
    "(c) 5,760 x 1 min": {"scenario": "c"},
    "(d) 2 turbines, 7 days": {"scenario": "d"},
    "6 h": {"duration": "6h"},
    "360 x 1 min": {"duration": "6h", "stop_length": "1min"},
    "360 x 1 min, 20 s ramps": {"duration": "6h", "stop_length": "1min", "ramp": "20s"},
}


def fortnight(seed):
    """The farm's signals, and the rows of two turbines, which differ from seed to seed."""
    table = make_wind_farm(days=14, per_turbine=True, random_state=seed)
    names = [f"T{(seed + k) % 12 + 1:02d}" for k in (0, 5)]
    return sw.aggregate_farm(table), table[table["turbine"].isin(names)]


def stop(farm, pair, **outage):
    """The farm's signals with an outage of one or both turbines, and the power that it costs."""
    after = add_outage(pair, **outage, random_state=0)["power"].to_numpy(float)
    lost = (pair["power"].to_numpy(float) - after).reshape(-1, 2).sum(axis=1)
    return farm.assign(power=farm["power"] - lost), pd.Series(lost, farm.index)


def windy_hours(farm):
    return farm["power"].resample("1h").mean() > 0.1 * RATED


def quiet_and_stopped(detector, farm, pair):
    """False alarms in a healthy fortnight, and alarms with a turbine stopped throughout."""
    status, windy = detector.windows(farm)["status"], windy_hours(farm)
    flagged = detector.windows(stop(farm, pair, duration="14D")[0])["status"] == "alarm"
    return {
        "judged": status.isin(["normal", "alarm"]).sum(),
        "false alarms": (status == "alarm").sum(),
        "windy": windy.sum(),
        "flagged": flagged[windy].sum(),
        "compare p < 0.05": detector.compare(farm).p_value < 0.05,
    }


def twelve_hour_stops(detector, farm, pair):
    """A stop on every second day; the error of the start in minutes, and of the energy."""
    for day in range(0, 13, 2):
        start = farm.index[0] + pd.Timedelta(days=day, hours=5, minutes=23)
        end, around = start + pd.Timedelta("12h"), pd.Timedelta("1D")
        rows = slice(start - around, end + around)
        faulty, lost = stop(farm[rows], pair[rows], start=start, duration="12h")
        events = detector.events(faulty)
        events = events[(events["end"] > start) & (events["start"] < end)]
        yield {
            "windy": farm["power"][start : start + pd.Timedelta("1h")].mean() > 0.1 * RATED,
            "start": (events["start"].min() - start) / pd.Timedelta("1min")
            if len(events)
            else None,
            "energy": events["energy_lost"].sum() / (lost.sum() / 3600) - 1,
        }


def without_direction(reference_seed):
    """Detectors that get no direction: one for the farm, and one for each turbine."""
    table = make_wind_farm(days=14, per_turbine=True, random_state=reference_seed)
    table, detector = table.drop(columns="wind_direction"), sw.DriftAnomalyDetector()
    return detector.fit(sw.aggregate_farm(table)), sw.fit_each(detector, table).models


def blind_shares(whole, each, farm, pair):
    """Whether hours are flagged without direction, healthy and with one turbine stopped."""
    name, windy = pair["turbine"].iloc[0], windy_hours(farm)
    rows = pair[pair["turbine"] == name][["wind_speed", "power"]]
    shares = {}
    for label, detector, healthy in (("farm", whole, farm), ("turbine", each[name], rows)):
        faulty = healthy.assign(power=healthy["power"] - rows["power"])
        shares[label, "false alarms"] = detector.windows(healthy)["p_value"].dropna() < RATE
        shares[label, "stopped"] = (detector.windows(faulty)["status"] == "alarm")[windy]
    return pd.concat(shares)


def rivals(reference, detector):
    """Hourly scores, high for abnormal, of each method fitted on the same reference."""

    def means(farm):
        turns = np.exp(1j * np.radians(farm["wind_direction"].to_numpy())).reshape(-1, 600)
        table = farm.resample("10min").mean()
        return table.assign(wind_direction=np.degrees(np.angle(turns.sum(axis=1))))

    def features(farm):
        return farm[["wind_speed", "power"]].resample("10min").agg(["mean", "std"]).to_numpy()

    def shortfall(farm):
        table = means(farm)
        expected = np.maximum(curve.predict(table), 1.0).reshape(-1, 6)
        return expected - table["power"].to_numpy().reshape(-1, 6), expected

    def hourly(farm):
        missing, expected = shortfall(farm)
        return missing.sum(axis=1) / expected.sum(axis=1)

    curve = sw.IECPowerCurve().fit(reference, reference["power"])
    forest = IsolationForest(random_state=0).fit(features(reference))
    slow = sw.DriftAnomalyDetector().fit(means(reference))
    return {
        "detector, 1 Hz": lambda farm: -detector.windows(farm)["p_value"].fillna(1).to_numpy(),
        "detector, 10 min": lambda farm: -slow.windows(means(farm))["p_value"].fillna(1).to_numpy(),
        "IEC, hour": hourly,
        "IEC, worst 10 min": lambda farm: np.divide(*shortfall(farm)).max(axis=1),
        "IsolationForest": lambda farm: -forest.score_samples(features(farm)).reshape(-1, 6).min(1),
    }


def scores_by_length(methods, farm, pair, seed):
    """Each method's scores in the windy hours, healthy and with one stop in every hour."""
    generator, windy = np.random.default_rng(seed), windy_hours(farm).to_numpy()
    turbine, second = pair["power"].to_numpy(float)[::2], np.arange(3600)
    scores = {}
    for label, length in {"healthy": 0, **LENGTHS}.items():
        start = generator.integers(3600 - length + 1, size=(len(windy), 1))
        stopped = ((second >= start) & (second < start + length)).ravel()
        faulty = farm.assign(power=farm["power"] - turbine * stopped)
        scores |= {(name, label): score(faulty)[windy] for name, score in methods.items()}
    return pd.DataFrame(scores)


def across_references(farms):
    """Each fortnight in turn as the reference, whole and cut short, watching all the others."""
    print("\nEvery fortnight as the reference: least, mean and most (%)")
    for days in (14, 3):
        shares = []
        for reference in farms:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The reference is too short")
                detector = sw.DriftAnomalyDetector().fit(reference[: days * 86_400])
            others = [farm for farm in farms if farm is not reference]
            status = pd.concat([detector.windows(farm)["status"] for farm in others])
            faulty = (farm.assign(power=farm["power"] * 11 / 12) for farm in others)
            flagged = pd.concat([detector.windows(farm)["status"] == "alarm" for farm in faulty])
            windy = np.concatenate([windy_hours(farm) for farm in others])
            false = (status == "alarm").sum() / status.isin(["normal", "alarm"]).sum()
            shares.append({"false alarms": false, "a twelfth lost": flagged[windy].mean()})
        print(f"{days} days", (100 * pd.DataFrame(shares)).agg(["min", "mean", "max"]).T.round(1))


def simulated(reference_seed, n_fortnights):
    reference = fortnight(reference_seed)[0]
    detector = sw.DriftAnomalyDetector().fit(reference)
    methods = rivals(reference, detector)
    whole, each = without_direction(reference_seed)
    blind = []
    counts, stops, p_values, scores, farms = [], [], [], [], [reference]
    for seed in range(reference_seed + 1, reference_seed + 1 + n_fortnights):
        farm, pair = fortnight(seed)
        farms.append(farm)
        counts.append(quiet_and_stopped(detector, farm, pair))
        blind.append(blind_shares(whole, each, farm, pair))
        stops += twelve_hour_stops(detector, farm, pair)
        faulty = {name: stop(farm, pair, **outage) for name, outage in OUTAGES.items()}
        p_values.append({name: detector.compare(X).p_value for name, (X, _) in faulty.items()})
        for name, (_, lost) in faulty.items():
            if p_values[-1][name] >= 0.05:
                print(f"seed {seed}: {name} is missed, and costs {lost.sum() / 3600:.0f} kWh")
        scores.append(scores_by_length(methods, farm, pair, seed))

    total = pd.DataFrame(counts).sum()
    print(f"Simulated farm: reference seed {reference_seed}, {n_fortnights} other fortnights")
    print(f"false alarms: {total['false alarms'] / total['judged']:.2%} of {total['judged']} hours")
    print(f"healthy fortnights with compare p < 0.05: {total['compare p < 0.05']}")
    print(f"one turbine stopped: {total['flagged'] / total['windy']:.1%} of {total['windy']} hours")
    print("without direction (%)", 100 * pd.concat(blind).groupby(level=[0, 1]).mean(), sep="\n")
    for windy, part in pd.DataFrame(stops).groupby("windy"):
        start, energy = part["start"].astype(float).abs(), part["energy"].abs()
        print(
            f"12 h stops that begin {'above' if windy else 'below'} 10 % power: {len(part)}, start "
            f"within 1 h {(start <= 60).sum()} (median {start.median():.1f} min), energy within "
            f"20 % {(energy <= 0.2).sum()} (median {energy.median():.1%})"
        )
    p_values = pd.DataFrame(p_values)
    print(pd.DataFrame({"p < 0.05": (p_values < 0.05).sum(), "largest p": p_values.max()}))

    scores = pd.concat(scores)
    print(f"\nHours flagged (%) by length of one stop, at {RATE:.0%} false alarms for all")
    shares = {
        name: 100
        * (scores[name][list(LENGTHS)] > scores[name, "healthy"].quantile(1 - RATE)).mean()
        for name in methods
    }
    print(pd.DataFrame(shares).round(0).to_string())
    across_references(farms)


def measured(folder):
    """Fit on winter and watch spring, on the rows where all four turbines run."""

    def running(season):
        table = sw.read_scada(folder / "scada" / f"la_haute_borne_{season}.csv")
        producing = (table["power"] > 0).groupby(level="time").sum() == 4
        return table[producing.reindex(table.index).to_numpy()]

    winter, spring = running("winter"), running("spring")
    detector, farm = (
        sw.DriftAnomalyDetector().fit(sw.aggregate_farm(winter)),
        sw.aggregate_farm(spring),
    )
    alarms, judged = detector.predict(farm) < 0, detector.judged(farm)
    print(f"\nLa Haute Borne, measured: {len(farm)} rows, {judged.mean():.0%} judged")
    print(
        f"false alarms: {alarms.mean():.2%} of the rows, {alarms[judged].mean():.2%} of the judged"
    )
    print(f"compare: p = {detector.compare(farm).p_value:.2g}")

    def by_curve(signals):
        hourly = signals[["power"]].assign(expected=curve.predict(signals)).resample("1h")
        sums = hourly.transform("sum")
        return 1 - sums["power"] / sums["expected"]

    # The curve is given the detector's false-alarm rate on the very rows that are counted.
    healthy = sw.aggregate_farm(winter)
    curve, windy = sw.IECPowerCurve().fit(healthy, healthy["power"]), farm["power"] > 0.1 * 4 * 2050
    threshold = by_curve(farm)[windy].quantile(1 - alarms[windy].mean())
    print(f"false alarms in the {windy.sum()} rows above 10 % power: {alarms[windy].mean():.2%}")
    for name, rows in spring.groupby("turbine", observed=True):
        faulty = farm.assign(power=farm["power"] - rows["power"])
        ours, theirs = detector.predict(faulty) < 0, by_curve(faulty) > threshold
        print(f"without {name}: {ours[windy].mean():.1%} flagged, IEC {theirs[windy].mean():.1%}")
    small = detector.predict(farm.assign(power=farm["power"] * 11 / 12)) < 0
    print(f"without a twelfth of the power: {small[windy].mean():.1%} flagged")


def wandering_air(n_fortnights):
    """Air density that wanders by 0.6 % over a day, unmeasured, and a small loss for 12 hours."""

    def wandering(seed):
        farm, keep = make_wind_farm(days=14, random_state=seed), np.exp(-1 / 86_400)
        noise = np.random.default_rng(seed).normal(size=len(farm))
        density = lfilter([np.sqrt(1 - keep**2)], [1, -keep], noise, zi=noise[-1:])[0]
        return farm.assign(power=farm["power"] * (1 + 0.006 * density))

    detector, results = sw.DriftAnomalyDetector().fit(wandering(0)), []
    for seed in range(1, n_fortnights + 1):
        farm = wandering(seed)
        last = np.arange(len(farm)) >= len(farm) - 12 * 3600
        for share in (0, 0.03, 0.04):
            faulty = farm.assign(power=farm["power"] * (1 - share * last))
            alarms = (detector.windows(faulty)["status"][-12:] == "alarm").sum()
            case = "healthy" if not share else "10 to 12 alarms" if alarms >= 10 else "fewer"
            results.append((case, detector.compare(faulty).p_value))
    p_values = pd.DataFrame(results, columns=["case", "p"]).groupby("case")["p"]
    print("\nWandering air density", p_values.agg(["size", flagged, "max"]), sep="\n")


def flagged(p_values):
    return int((p_values < 0.05).sum())


def months(year):
    """Each turbine's 30 days from the start of each month, and from its middle."""
    day, results = pd.Timedelta("1D"), []
    firsts = pd.date_range("2014-01", periods=12, freq="MS", tz="UTC")
    cases = [("running", 120, firsts[4:]), ("running", 60, firsts[2:11] + 14 * day)]
    for which, days, starts in [*cases, ("all", 120, firsts[4:])]:
        table = year[year["power"] > 0] if which == "running" else year
        for (name, rows), start in product(table.groupby("turbine", observed=True), starts):
            rows, since = rows.drop(columns="turbine"), (rows.index - start) / day
            detector = sw.DriftAnomalyDetector().fit(rows[(since >= -days) & (since < 0)])
            month = rows[(since >= 0) & (since < 30)]
            for share in (0, 0.05, 0.1) if which == "running" else (0,):
                p_value = detector.compare(month.assign(power=month["power"] * (1 - share))).p_value
                results.append((which, days, share, p_value))
                if not share and p_value < 0.05:
                    stood = ((month["power"] <= 0) & (month["wind_speed"] > 5)).sum() / 6
                    print(f"{which}, {name}, {start:%m-%d}: p = {p_value:.1g}, stood {stood:.1f} h")
    results = pd.DataFrame(results, columns=["rows", "reference days", "loss", "p"])
    print(results.groupby(["rows", "reference days", "loss"])["p"].agg(["size", flagged]))


def dead_sensors(year):
    """Each turbine in turn, in four months, with the two months before as the reference."""

    def booked(rows):
        findings = by_turbine.findings(rows).groupby("turbine", observed=True)["energy_lost"].sum()
        return findings, by_farm.events(rows)["energy_lost"].sum()

    stops, thermometers = [], []
    for number in (3, 6, 9, 11):
        reference = year[year.index.month.isin([number - 2, number - 1])]
        by_farm = sw.DriftAnomalyDetector().fit(reference)
        by_turbine = sw.TurbineLossDetector().fit(reference)
        month = year[year.index.month == number]
        findings, events = booked(month)
        for name in by_farm.turbines_:
            mine = (month["turbine"] == name).to_numpy()
            stopped = mine & (month.index.day >= 19) & (month.index.day < 25)
            truth, wind = month["power"][stopped].sum() / 6, month["wind_speed"]
            rows = month.assign(power=month["power"].mask(stopped, 0))
            for factor in (1, 0.8, 0.3, 0):
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    own, total = booked(rows.assign(wind_speed=wind.mask(stopped, factor * wind)))
                named = any(f"anemometer of turbine {name}" in str(w.message) for w in caught)
                found = own.get(name, 0) - findings.get(name, 0), total - events
                stops.append((factor, *np.divide(found, truth), named))
            cold = month.assign(air_temperature=month["air_temperature"].mask(mine, -40))
            thermometers.append(by_farm.events(cold)["energy_lost"].sum() - events)

    def within_30(shares):
        return int(shares.between(0.7, 1.3).sum())

    table = pd.DataFrame(stops, columns=["anemometer", "findings", "events", "named"])
    spread = dict.fromkeys(["findings", "events"], ("min", "median", "max", within_30))
    print("\nSix days' stop: the loss found over the true one")
    print(table.groupby("anemometer").agg(spread | {"named": ["sum", "size"]}).round(2).to_string())
    print(
        f"a thermometer at -40 °C moves the events by {np.abs(thermometers).max():.0f} kWh at most"
    )


def staged_losses(year, months, shares, rows_an_hour):
    """Each turbine in turn loses a share for ten days of a month, after 120 days of reference."""
    day = pd.Timedelta("1D")
    for start in months:
        since = (year.index - start) / day
        reference, month = year[(since >= -120) & (since < 0)], year[(since >= 0) & (since < 30)]
        by_farm = sw.DriftAnomalyDetector().fit(reference)
        by_turbine = sw.TurbineLossDetector().fit(reference)

        def booked(rows, by_farm=by_farm, by_turbine=by_turbine):
            tables = by_farm.events(rows), by_turbine.findings(rows)
            return np.array([table["energy_lost"].sum() for table in tables])

        unchanged = booked(month)
        yield start.month, "", 0, np.nan, *unchanged
        days = (month.index >= start + 10 * day) & (month.index < start + 20 * day)
        for name, share in product(by_farm.turbines_, shares):
            lost = share * month["power"].clip(lower=0) * (days & (month["turbine"] == name))
            found = booked(month.assign(power=month["power"] - lost)) - unchanged
            yield start.month, name, share, lost.sum() / rows_an_hour, *found


def one_set_of_books(name, year, rows_an_hour):
    """What staging adds to each detector's energy, over the energy that it removed."""

    def within_25(ratios):
        return int(ratios.between(0.75, 1.25).sum())

    firsts = pd.date_range(f"{year.index[1000].year}-05", periods=8, freq="MS", tz=year.index.tz)
    cases = staged_losses(year, firsts, (0.1, 0.2, 0.3, 0.5), rows_an_hour)
    table = pd.DataFrame(cases, columns=["month", "turbine", "loss", "truth", "events", "findings"])
    unchanged = table[table["loss"] == 0].set_index("month")[["events", "findings"]] / 1000
    print(
        f"\n{name}: MWh booked in the unchanged months",
        unchanged.T.round(1),
        unchanged.sum(),
        sep="\n",
    )
    table = table[table["loss"] > 0].set_index(["loss", "month", "turbine"])
    ratios = table[["events", "findings"]].div(table["truth"], axis=0)
    print("\nTen days' loss: the energy found over the true one")
    summary = ratios.groupby("loss").agg(["min", "median", "max", within_25, "size"])
    print(summary.round(2).to_string(), ratios.loc[0.3].unstack().round(2).to_string(), sep="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reference-seed", type=int, default=0)
    parser.add_argument("--fortnights", type=int, default=10)
    parser.add_argument("--only", choices=["simulated", "measured", "books"])
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "Wind speed is outside the trained range")
    if options.only in (None, "simulated"):
        simulated(options.reference_seed, options.fortnights)
        wandering_air(options.fortnights)
    if options.only != "simulated" and (folder := os.environ.get("SKWINDLANGEVIN_DATA")):
        warnings.simplefilter("ignore", sw.exceptions.SkwindlangevinWarning)
        year = sw.read_scada(Path(folder, "farms", "la_haute_borne_2014.parquet"))
        if options.only != "books":
            measured(Path(folder))
            dead_sensors(year)
            months(year)
        if options.only != "measured":
            one_set_of_books("La Haute Borne", year, 6)
            kelmarsh = sw.read_scada(Path(folder, "farms", "kelmarsh_2020.parquet"))
            one_set_of_books("Kelmarsh", kelmarsh, 1)


if __name__ == "__main__":
    main()
