"""What all five results have in common."""

import html

import pytest

import skwindlangevin as sw
from tests.cli.commands import scada, with_outage
from tests.grid.records import gusty, stamped

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_each_result_has_a_verdict_that_opens_its_page(tmp_path):
    healthy, watched = scada("2024-01-01", 20, 0), with_outage(scada("2024-03-01", 4, 1))
    healthy.to_csv(tmp_path / "export.csv")
    monitored = sw.workflows.monitor(healthy, watched)
    inspected, turbines = (
        sw.workflows.inspect_files(tmp_path / "export.csv"),
        monitored.turbines[""],
    )
    validated = sw.validate(sw.aggregate_farm(healthy)["power"], healthy)
    studied = sw.workflows.study_grid(stamped(gusty(0, 4000)), 50)
    for result in (monitored, inspected, turbines, validated, studied):
        page = result.to_html(tmp_path / "page.html")
        assert (tmp_path / "page.html").read_text("utf-8") == page
        text = html.unescape(page).replace("\N{NO-BREAK SPACE}", " ")
        assert text.index(result.verdict.headline) < text.index("<table")
        assert "Not drawn" not in text
    assert (inspected.verdict.tone, turbines.verdict.tone) == ("good", "bad")
    assert "Turbine T2 stood from 2024-03-03 06:00" in repr(turbines)
    assert "Mean power (kW)" in inspected._repr_html_()
