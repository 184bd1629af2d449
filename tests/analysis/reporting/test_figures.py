"""Figures that go into a paper as they are, and text that stays text."""

import base64
import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from scipy.spatial.distance import pdist

import stripenet
from stripenet.analysis.fronthaul.flows import DesignKey
from stripenet.analysis.fronthaul.trace import Trace
from stripenet.analysis.reporting.figures import style
from stripenet.analysis.reporting.figures.cable_figures import hop_loads
from stripenet.analysis.reporting.figures.equal_curves import name_equal
from stripenet.analysis.reporting.figures.labels import key_in_words
from stripenet.analysis.reporting.figures.looks import looks_of
from stripenet.analysis.reporting.figures.radio_figures import rate_cdfs, tx_powers
from stripenet.analysis.reporting.figures.sweep_figure import sweep_figure
from stripenet.analysis.reporting.sweep_rows import rows_of
from stripenet.scenario.keys import KEYS
from stripenet.store.reader import Reader

ONE = {"schemes": "local", "power.constraints": "sum", "drops": 2}


def swept(over, overrides=ONE):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(style, "save", lambda *_: None)
        sweep = stripenet.sweep("tiny", over, overrides=overrides, runtime="local", report=False, progress=False)
    return rows_of(sweep.table)


def texts_in(address):
    """Matplotlib puts each text into an SVG as a comment, beside its outlines."""
    return re.findall(r"<!-- (.*?) -->", base64.b64decode(address.partition(",")[2]).decode())


@pytest.mark.slow
def test_numbers_lie_on_a_true_axis_that_is_named_in_words():
    rows = swept({"power.per_tx_mw": [0.1, 1, 2, 100]})
    for shown, scale in ((rows, "log"), (rows[:3], "linear")):
        axes = sweep_figure(["power.per_tx_mw"], shown).axes[0]
        assert (axes.get_xscale(), axes.get_xlabel()) == (scale, "Power per TX (mW)")
        assert list(axes.lines[0].get_xdata()) == [row["power.per_tx_mw"] for row in shown]


def test_every_key_has_words_of_its_own():
    words = [key_in_words(key) for key in KEYS]
    assert len(set(words)) == len(KEYS)
    assert not re.search(r"[_.]", "".join(words))
    assert key_in_words("hardware.phase_error_deg") == "Phase error (degrees)"
    assert key_in_words("parameters.sgd.step") == "Step of sgd"


LONE = {"layout.txs_per_stripe": 1, "schemes": "local,unidirectional", "power.constraints": "sum"}


def markers_pt(axes):
    """Where each marker of a panel is drawn."""
    axes.figure.draw_without_rendering()
    places = []
    for line in axes.lines:
        shown = slice(None) if line.get_markevery() is None else line.get_markevery()
        places += list(line.get_transform().transform(line.get_xydata())[shown])
    return np.array(places) * 72 / axes.figure.dpi


def test_equal_curves_of_a_run_take_turns_and_are_named_as_equal(run):
    looks = looks_of([])
    with Reader(run("tiny", LONE | {"fronthaul.line_rate_gbps": 100}).folder) as stored:
        trace = Trace(stored)
        figures = [rate_cdfs(stored, looks), tx_powers(stored, looks)]
        figures.append(hop_loads(stored, trace.models, trace.by_hop(), looks))
    for axes in (figure.axes[0] for figure in figures):
        below, above = axes.lines[:2]
        np.testing.assert_allclose(below.get_xydata(), above.get_xydata())
        assert below.get_markevery()[0] != above.get_markevery()[0]
        assert [text.get_text() for text in axes.get_legend().texts] == ["local = unidirectional"]


@pytest.mark.parametrize(("factor", "notes"), [(1, ["a = b"]), (1.003, ["a ≈ b"]), (1.1, [])])
def test_only_equal_curves_are_called_equal(factor, notes):
    _, (axes,) = style.panels()
    lines = {DesignKey(name, "sum"): axes.plot([0, top])[0] for name, top in (("a", 1), ("b", factor))}
    name_equal(axes, lines)
    assert [text.get_text() for text in getattr(axes.get_legend(), "texts", [])] == notes


@pytest.mark.slow
@pytest.mark.parametrize("constraints", ["sum", "sum,per-tx"])
@pytest.mark.parametrize("over", [{"power.per_tx_mw": [1, 2]}, {"fronthaul.format": ["bfp9", "bfp6"]}])
def test_no_marker_of_a_sweep_covers_another(over, constraints):
    rows = swept(over, LONE | {"power.constraints": constraints, "drops": 2})
    with style.styled():
        places_pt = markers_pt(sweep_figure(list(over), rows).axes[0])
    assert len(places_pt) == len(rows)
    assert pdist(places_pt).min() > 3


@pytest.mark.slow
def test_a_sweep_has_panels_only_for_the_loads_that_it_changes():
    def loads(over):
        figure = sweep_figure(list(over), swept(over))
        return [axes.get_title() for axes in figure.axes if axes.get_ylabel() == "Load (Gb/s)"]

    assert loads({"power.per_tx_mw": [1, 2]}) == []
    assert "Busiest hop, away from the master" in loads({"fronthaul.format": ["bfp9", "bfp6"]})


@pytest.mark.slow
def test_a_users_matplotlibrc_changes_neither_the_numbers_nor_the_size():
    own = {"axes.formatter.use_mathtext": True, "text.usetex": True, "savefig.bbox": "tight", "font.family": "cmr10"}
    for name, width_in in (("plot", 7.16), ("plot-column", 3.5)):
        with matplotlib.rc_context(own):
            with style.styled(width_in):
                figure, (axes,) = style.panels()
                axes.plot([0.01, 10], [-1, 1])
                style.logarithmic(axes, "x")
                texts = texts_in(style.embedded(figure))
                style.save(figure, Path(), "plot")
            assert matplotlib.rcParams["text.usetex"]
        assert {"0.1", "0.50"} <= set(texts)
        width_pt = re.search(rb"MediaBox \[ 0 0 ([\d.]+)", Path(f"{name}.pdf").read_bytes())[1]
        assert float(width_pt) == pytest.approx(72 * width_in)


def test_a_users_words_are_neither_html_nor_maths(run, monkeypatch):
    script, maths = "<script>alert(1)</script>", "$\\x$"
    with style.styled():
        figure, (axes,) = style.panels()
        axes.set_title(maths)  # as maths, it would be an error
        assert maths in texts_in(style.embedded(figure))
    monkeypatch.setattr(style, "embedded", lambda figure: "")
    page = Path(run("tiny", ONE | {"name": script}, report=True), "report.html").read_text("utf-8")
    assert "<script" not in page
    assert page.count("&lt;script&gt;") >= 3  # the title, the heading and the scenario


def test_a_wide_interval_brings_no_negative_rates_onto_the_axis():
    rows = [row | {"mean_achieved_rate_low": -3.0} for row in swept({"power.per_tx_mw": [1, 2]})]
    assert sweep_figure(["power.per_tx_mw"], rows).axes[0].get_ylim()[0] == 0
