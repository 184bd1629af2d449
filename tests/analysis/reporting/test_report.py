import html
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import stripenet
from helpers import gaussian
from invented_logs import logged, rewrite
from stripenet.analysis.fronthaul.recabling import recable
from stripenet.analysis.fronthaul.trace import Trace
from stripenet.analysis.reporting.figures import style
from stripenet.analysis.reporting.figures.floor_figure import floor_plan
from stripenet.store.reader import Reader

FIGURES = ["floor-plan", "hop-load", "latency", "rate-cdf", "throughput-map", "tx-power"]
HOSTILE = '<script>document.title = "hacked"</script> $\\x$ & "é"'


@pytest.fixture
def drawn(monkeypatch):
    figures, embedded = [], style.embedded
    monkeypatch.setattr(style, "embedded", lambda figure: figures.append(figure) or embedded(figure))
    return figures


@pytest.mark.slow
def test_the_figures_show_the_runs_numbers_with_units_and_save_for_a_paper(run, drawn, cli):
    result = run("tiny", {"fronthaul.format": "bfp9"})
    assert cli("report", result.folder, "--figures", "figures").status == 0
    assert sorted(path.name for path in Path("figures").iterdir()) == [
        f"{name}{width}.{end}" for name in FIGURES for width in ("-column", "") for end in ("pdf", "png")
    ]
    for axes in (axes for figure in drawn[:-1] for axes in figure.axes):  # the map's panels share their labels
        assert re.search(r"\(.+\)$", axes.get_xlabel())
        assert re.search(r"\(.+\)$", axes.get_ylabel())
    _, cdf, load, latency, *_ = (figure.axes[0].lines for figure in drawn)
    np.testing.assert_array_equal(cdf[0].get_xdata()[1:], np.sort(result.achieved_rates("local"), axis=None))
    np.testing.assert_allclose(load[0].get_ydata(), stripenet.trace(result)["down_gbps"][0])
    assert latency[2].get_ydata()[-1] == pytest.approx(stripenet.trace(result)["modelled_latency_us"].max())


@pytest.mark.slow
def test_a_report_shows_what_the_run_has(run, drawn):
    stripenet.solve("tiny", out="solved", progress=False)
    assert len(drawn) == 4  # no fronthaul
    run(
        {"layout.stripes": 1, "links": "uplink"},
        channels=9 * gaussian(np.random.default_rng(0), 20, 1, 1, 1),
        report=True,
    )
    assert len(drawn) == 4 + 3  # no floor, no downlink power, and no loads to compare


@pytest.fixture
def sketched(monkeypatch):
    """The figures, with no time spent on rendering them."""
    figures = []
    monkeypatch.setattr(style, "embedded", lambda figure: figures.append(figure) or "")
    return figures


def test_the_page_goes_from_the_answer_and_its_doubts_to_the_pictures_and_the_details(run, sketched):
    with pytest.warns(stripenet.StripenetWarning, match="too few"):
        result = run("tiny", {"drops": 1, "schemes": "local", "faults.tx_failure": 1e-6}, report=True)
    summary = result.summary()
    page = html.unescape((result.folder / "report.html").read_text("utf-8"))
    page = re.sub("</?span.*?>", "", page)
    opening = ["<h2>The answer", *summary["answer"], summary["assumptions"], *summary["warnings"]]
    rest = ["<h2>The pictures", "<img", "<h2>The details", "<table", summary["fronthaul_problems"][0], "Scenario, with"]
    places = [page.index(text) for text in opening + rest]
    assert places == sorted(places)


def test_the_floor_plan_marks_the_hops_that_the_trace_finds_overloaded(run):
    keys = {"drops": 1, "schemes": "local,central", "power.constraints": "sum", "layout.stripes": 1}
    result = run("tiny", keys | {"layout.txs_per_stripe": 8, "layout.antennas": 2})
    hops = stripenet.trace(result, "hop", scheme="central")
    loads_gbps = hops["load_gbps"][hops["direction"] == "down"]
    line_rate_gbps = round((loads_gbps[2] + loads_gbps[3]) / 2)
    with Reader(result.folder) as stored:
        recable(stored, {"fronthaul.line_rate_gbps": line_rate_gbps})
        (axes,) = floor_plan(stored, Trace(stored).models).axes
        nodes_m = stored.cables_m[0][:, :2]
    bands = {band.get_label(): band.get_segments() for band in axes.collections}
    np.testing.assert_allclose(bands["overloaded"], [nodes_m[hop : hop + 2] for hop in range(3)])
    assert sum(map(len, bands.values())) == 8
    assert axes.get_title().startswith("Load with central:")
    assert f"{100 * loads_gbps[0] / line_rate_gbps:.0f}%" in [text.get_text() for text in axes.texts]


def test_an_overloaded_run_shows_the_latency_on_the_link_that_carries_it(run, sketched):
    result = run("tiny", {"drops": 1}, report=True)
    modelled = sketched[3].axes[0]
    assert "on 40 Gb/s" in modelled.get_title()
    faster = stripenet.trace(result, stripe=0, overrides={"fronthaul.line_rate_gbps": 40})
    assert [line.get_ydata()[-1] for line in modelled.lines[:3]] == pytest.approx(faster["modelled_latency_us"])


def test_a_report_on_another_cable_says_so_and_leaves_the_runs_own(run, sketched, cli):
    folder = run("tiny", {"drops": 1, "schemes": "local"}).folder
    faster = "--set", "fronthaul.line_rate_gbps=100"
    page = Path(cli("report", folder, *faster).out.strip()).read_text("utf-8")
    assert "fronthaul.line_rate_gbps = 100 (the run had 25)" in page
    assert "overloaded" not in page
    assert cli("report", folder, *faster, "--out", folder).status == 2
    assert not (folder / "report.html").exists()


@pytest.mark.slow
def test_runs_may_come_as_a_list_and_rate_meets_load_once_loads_differ(run, sketched):
    runs = [run("tiny", {"drops": 1, "schemes": "local", "fronthaul.format": name}) for name in ("bfp9", "bfp4")]
    names = np.array([str(result.folder) for result in runs])
    page = stripenet.report(runs).read_text("utf-8")
    assert "against what it costs" in page
    assert stripenet.report(names, out=np.str_("both.html")).read_text("utf-8") == page
    loads_gbps = {line.get_xdata()[0] for line in sketched[-1].axes[0].lines}
    assert loads_gbps == {stripenet.trace(result)["down_gbps"][0] for result in runs}
    for bad in ([], 3, [runs[0], None]):
        with pytest.raises(stripenet.InputError):
            stripenet.report(bad)


@pytest.mark.slow
def test_any_schemes_look_apart_and_the_code_that_they_name_never_runs(run, sketched, cli):
    folder = run("tiny", {"drops": 1, "schemes": "local", "power.constraints": "sum"}).folder
    for place in (Path(), folder):
        (place / "mine.py").write_text("open('ran', 'w')")
    names = ["mine.py", "mine.py:Mine", "mine", "_hidden", *(f"scheme {index}" for index in range(16))]
    log = [logged(name, "data", "x", ("master-0", "tx-0-0"), 12, 8) for name in names]
    rewrite(folder, {name: [("x", "down", "use")] for name in names}, log)
    for arguments in (["report"], ["trace"], ["trace", "--format", "perfetto"]):
        assert cli(*arguments, folder).status == 0
    assert not Path("ran").exists()
    for figure in sketched[1:-1]:
        (legend,) = figure.legends
        assert [text.get_text().strip() for text in legend.texts[:20]] == names
        assert len({handle.get_color() for handle in legend.legend_handles[:20]}) == 20


@pytest.mark.skipif(not shutil.which("chromium") and not os.environ.get("CI"), reason="needs chromium on PATH")
@pytest.mark.slow
def test_the_page_opens_offline_in_a_browser(run):
    from playwright.sync_api import sync_playwright

    first, second = run("tiny", {"name": HOSTILE}, report=True), run("workshop", {"drops": 2})
    pages = {first.folder / "report.html": 6, stripenet.report(first, second): 13}
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for path, pictures in pages.items():
            page, requests = browser.new_page(viewport={"width": 1280, "height": 800}), []
            page.on("request", lambda request, requests=requests: requests.append(request.url))
            page.goto(path.resolve().as_uri())
            assert [url for url in requests if not url.startswith("data:")] == [page.url]
            assert (
                page.evaluate("[...document.images].filter(i => i.naturalWidth > 0 && i.width > 400).length")
                == pictures
            )
            assert HOSTILE in page.locator("h1, h3").nth(0 if pictures == 6 else 1).inner_text()
            assert page.locator("script").count() == 0
            for width in (1280, 390):
                page.set_viewport_size({"width": width, "height": 800})
                assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
                assert page.locator(".answer").first.bounding_box()["y"] < 400
            assert f"{first.rates('local').mean():.1f} ±" in page.inner_text("table")
            assert f"stripenet {stripenet.__version__}" in page.inner_text("body")
        browser.close()
