import json
import pickle
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest

import skwindlangevin as sw
from skwindlangevin.exceptions import DataError, DataWarning, FileError
from skwindlangevin.monitoring import _tuning
from skwindlangevin.workflows import MonitoringState, fit_detector, monitor
from tests.monitoring.sites import DAY, WATCHED, changed, days_of, energy_between, losing, months


@pytest.fixture(scope="module")
def detector():
    return fit_detector(months()[0])


@pytest.fixture(scope="module")
def faulty():
    """B loses a tenth from day 8 on, and D stands from day 12 to day 18."""
    return changed(losing(months()[1], "B", 0.1, 8), "D", "power", 0.0, 12, 18)


def runs(detector, rows, spans, state=None):
    state = state or MonitoringState()
    for span in spans:
        result = monitor(detector, days_of(rows, *span), state=state)
        state = result.state
        yield result


def statuses(result):
    return {(f.turbine, f.cause): f.status for f in result.findings.itertuples()}


def test_monitor_gives_the_turbine_detectors_tables_beside_the_farms_events(detector, faulty):
    result, alone = monitor(months()[0], faulty), sw.TurbineLossDetector().fit(months()[0])
    pd.testing.assert_frame_equal(result.summary, alone.summary(faulty))
    pd.testing.assert_frame_equal(result.findings, alone.findings(faulty))
    pd.testing.assert_frame_equal(result.findings, monitor(detector, faulty).findings)
    document = json.loads(result.to_json())
    assert list(document) == ["verdict", "windows", "failures", "events", "turbines", "findings"]
    assert [found["cause"] for found in document["findings"]] == ["loss", "stop"]
    page = result.to_html()
    order = ["Turbine D lost most", "Energy lost<", "by turbine and day", "B: loss", "D: stop"]
    assert [page.index(text) for text in order] == sorted(page.index(text) for text in order)


def test_the_farms_verdict_says_that_an_anemometer_misleads_it(detector, faulty):
    misread = changed(faulty, "A", "wind_speed", lambda wind: 1.06 * wind)
    assert "overstate the loss" in monitor(detector, misread).verdict.points[0]
    assert "overstate" not in monitor(detector, faulty).verdict.points[0]


def test_farm_totals_give_no_findings(faulty):
    result = monitor(sw.aggregate_farm(months()[0]), sw.aggregate_farm(days_of(faulty, 0, 2)))
    assert result.findings.empty
    assert "findings" not in json.loads(result.to_json())


def test_a_detector_that_is_fitted_again_forgets_its_turbines(detector):
    again = pickle.loads(pickle.dumps(detector)).fit(months(1)[0])
    assert not hasattr(again, "turbine_detector_")


def test_runs_tell_new_findings_from_those_going_on(detector, faulty):
    results = list(runs(detector, faulty, [(day, day + 5) for day in range(0, 30, 5)]))
    assert [statuses(result) for result in results[2:]] == [
        {("B", "loss"): "ongoing", ("D", "stop"): "new"},
        {("B", "loss"): "ongoing", ("D", "stop"): "ended"},
        {("B", "loss"): "ongoing"},
        {("B", "loss"): "ongoing"},
    ]
    assert statuses(results[1]) == {("B", "loss"): "new"}
    at_once = monitor(detector, faulty).findings
    kept = results[-1].state.findings
    assert kept["id"].tolist() == [1, 2]
    pd.testing.assert_frame_equal(kept[at_once.columns], at_once, check_dtype=False)


def test_overlapping_repeated_and_late_input_change_nothing(detector, faulty):
    *_, plain = runs(detector, faulty, [(0, 10), (10, 20)])
    *_, overlapping, repeated, older = runs(detector, faulty, [(0, 10), (4, 20), (4, 20), (0, 10)])
    pd.testing.assert_frame_equal(overlapping.state.findings, plain.state.findings)
    assert overlapping.state is repeated.state is older.state
    assert repeated.n_new == older.n_new == 0
    *_, late = runs(detector, faulty, [(10, 20), (0, 10)])
    pd.testing.assert_frame_equal(late.summary, plain.summary)
    assert len(late.state.findings) == 2


@pytest.mark.parametrize(("change", "cause"), [(0.0, "stop"), (lambda p: 0.85 * p, "loss")])
def test_a_finding_outlives_the_states_memory(detector, monkeypatch, change, cause):
    monkeypatch.setattr(_tuning, "MEMORY", 8 * _tuning.DAY)
    rows = changed(months()[1], "C", "power", change, 4)
    *_, last = runs(detector, rows, [(day, day + 5) for day in range(0, 30, 5)])
    (found,) = last.state.findings.itertuples()
    assert (found.cause, found.status) == (cause, "ongoing")
    assert abs(found.start - (WATCHED + 4 * DAY)) < DAY
    assert found.energy_lost == pytest.approx(energy_between(months()[1], rows), rel=0.06)
    assert len(last.turbines[""].daily_deficits) == 13


def test_a_finding_stays_open_while_its_turbine_sends_nothing(detector, faulty):
    rows = changed(changed(faulty, "B", "power", np.nan, 15), "D", "power", np.nan, 15)
    with pytest.warns(DataWarning):
        *_, last = runs(detector, rows, [(0, 15), (15, 20)])
    assert statuses(last) == {("B", "loss"): "ongoing", ("D", "stop"): "ongoing"}


def test_a_crash_while_writing_leaves_the_state_whole(detector, faulty, tmp_path, monkeypatch):
    path = tmp_path / "farm.state"
    monitor(detector, days_of(faulty, 0, 10), state=path)
    before = path.read_bytes()

    def crash(state, file):
        Path(file).write_bytes(before[:100])
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(joblib, "dump", crash)
        with pytest.raises(KeyboardInterrupt):
            monitor(detector, days_of(faulty, 10, 15), state=path)
    assert path.read_bytes() == before
    assert statuses(monitor(detector, days_of(faulty, 10, 15), state=path))["D", "stop"] == "new"
    assert list(tmp_path.iterdir()) == [path]


def test_a_state_that_does_not_fit_is_refused_and_left_alone(detector, faulty, tmp_path):
    path, day = tmp_path / "farm.state", days_of(faulty, 0, 1)
    monitor(detector, day, state=path)
    whole = path.read_bytes()
    with pytest.raises(DataError, match="time zone"):
        monitor(detector, day.tz_localize(None), state=path)
    others = [rows.assign(turbine=rows["turbine"] + "2") for rows in (months()[0], day)]
    with pytest.raises(DataError, match="other turbines"):
        monitor(*others, state=path)
    assert path.read_bytes() == whole
    for content in (b"", whole[: len(whole) // 2], b"time,power\n", pickle.dumps({})):
        path.write_bytes(content)
        with pytest.raises(FileError, match="left as it is"):
            monitor(detector, day, state=path)
        assert path.read_bytes() == content


def test_each_farm_has_its_own_findings_in_one_state(faulty):
    reference = dict.fromkeys(["north", "south"], months()[0])
    data = {"north": months()[1], "south": faulty}
    first = monitor(reference, data, by="farm", state=MonitoringState())
    assert first.findings["farm"].tolist() == first.state.findings["farm"].tolist() == ["south"] * 2
    assert monitor(reference, data, by="farm", state=first.state).n_new == 0


def test_too_poor_a_reference_still_gives_the_farms_verdict(faulty):
    with pytest.warns(DataWarning) as caught:
        result = monitor(days_of(months()[1], 0, 0.4), days_of(faulty, 1, 2))
    assert any("not compared with each other" in str(warning.message) for warning in caught)
    assert result.summary.empty
