"""What is counted in some drops alone says so, and is not spread over the others."""

import json

import numpy as np
import pytest

import stripenet
from stripenet.analysis.reporting.figures import style

KEYS = {"schemes": "local", "power.constraints": "per-tx-lowered", "samples": {"training": 30, "evaluation": 30}}
SOME = KEYS | {"drops": 4, "samples.traced_drops": 2}
COVERAGE = "cover the first 2 of 4 drops (samples.traced_drops)"


def test_the_counts_are_those_of_a_run_of_the_traced_drops(run):
    some, short = run("tiny", SOME).summary(), run("tiny", KEYS | {"drops": 2}).summary()
    np.testing.assert_equal(some["fronthaul"], short["fronthaul"])
    assert some["power_control"][0]["training_bytes_per_hop"] == short["power_control"][0]["training_bytes_per_hop"] > 0
    assert some["rates"][0]["mean_measured_rate"] == short["rates"][0]["mean_measured_rate"]
    assert (some["traced_drops"], short["traced_drops"], short["fronthaul_notes"]) == (2, 2, [])


@pytest.mark.slow
def test_the_summary_the_trace_and_the_report_say_which_drops_they_cover(run, cli, monkeypatch):
    monkeypatch.setattr(style, "embedded", lambda figure: "")
    result = run("tiny", SOME, report=True)
    (note,) = result.summary()["fronthaul_notes"]
    assert COVERAGE in note
    assert "measured rate" in note
    assert COVERAGE in (result.folder / "report.html").read_text("utf-8")
    assert COVERAGE in cli("trace", result.folder).out
    as_json = cli("trace", result.folder, "--format", "json")
    assert (COVERAGE in as_json.err, len(json.loads(as_json.out))) == (True, 2)
    assert "traced_drops" not in cli("trace", result.folder, "--drop", 1).out


def test_an_untraced_drop_says_why_its_trace_is_empty(run, cli):
    folder = run("tiny", SOME).folder
    for format in ("table", "csv", "json", "perfetto"):
        status, out, err = cli("trace", folder, "--drop", 2, "--format", format)
        assert (status, "drop 2 is empty: with samples.traced_drops = 2" in out + err) == (0, True)
    with pytest.warns(stripenet.StripenetWarning, match="drop 3 is empty"):
        assert not any(map(len, stripenet.trace(folder, drop=3).values()))


def test_a_rate_that_was_measured_in_every_drop_is_the_mean_of_all(run):
    result = run("tiny", SOME | {"fronthaul.format": "bfp9"})
    measured = result.measured_rates("local", "per-tx-lowered")
    assert result.summary()["rates"][0]["mean_measured_rate"] == pytest.approx(measured.mean())
    assert "measured rate" not in result.summary()["fronthaul_notes"][-1]
