"""Figures that go into a paper as they are, and text that stays text."""

import base64
import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import stripenet
from stripenet.analysis.reporting.figures import style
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


def test_equal_curves_do_not_hide_each_other(run):
    lone = {"layout.txs_per_stripe": 1, "schemes": "local,unidirectional", "power.constraints": "sum"}
    with Reader(run("tiny", lone).folder) as stored:
        below, above = rate_cdfs(stored, looks_of([])).axes[0].lines
        powers = tx_powers(stored, looks_of([]))
    np.testing.assert_allclose(below.get_xdata(), above.get_xdata())
    assert below.get_markevery()[0] != above.get_markevery()[0]
    sweep = sweep_figure(["power.per_tx_mw"], swept({"power.per_tx_mw": [1, 2]}, lone))
    for below, above in (axes.lines[:2] for axes in (*sweep.axes, *powers.axes)):
        assert below.get_markersize() > above.get_markersize() + 2
        assert above.get_fillstyle() == "none"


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
