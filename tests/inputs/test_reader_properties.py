"""Whatever a table or a scenario holds, the readers give a result or an InputError. The profile is seeded."""

import csv
import io
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from helpers import ROOT, world
from stripenet import InputError
from stripenet.scenario.keys import KEYS
from stripenet.scenario.loading import load_scenario
from stripenet.scenario.toml import parse_value, write_toml

one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
BITS = [*"\n\r\t ,;|\"'#%.-+=[]{}()\\\0\x1a°²٣é", "1e999", "nan", "9" * 5000, "Total", " (ft)", "x", "True", "\\u0000"]
bits = st.sampled_from(BITS)
SITE = {"layout.shape": "file", "layout.path": "txs", "users.path": "rxs"}


@st.composite
def damaged(draw, name):
    text = (ROOT / "scenarios" / name).read_text("utf-8")
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(text)))
        text = text[:at] + draw(bits) + text[at + draw(st.sampled_from([0, 1, 3, 10**6])) :]
    return text.encode(draw(st.sampled_from(["utf-8", "utf-16"])))


def assert_sound_or_refused(keys):
    with suppress(InputError):
        site = world(keys).site
        assert site.txs_m.shape == (sum(site.lengths), 3)
        assert np.isfinite(site.txs_m).all()


@pytest.mark.slow
@one_folder
@given(damaged("workshop_txs.csv") | st.binary(), damaged("workshop_rxs.csv"))
def test_damaged_tables(txs, rxs):
    Path("txs").write_bytes(txs)
    Path("rxs").write_bytes(rxs)
    assert_sound_or_refused(SITE | {"users.path": None})
    assert_sound_or_refused({"users.path": "rxs"})


cells = (
    st.none() | st.booleans() | st.integers(-9, 9) | st.floats() | st.dates() | st.sampled_from(["=A1", "#N/A", "x"])
)


@pytest.mark.slow
@settings(one_folder, max_examples=settings().max_examples // 3)
@given(st.lists(st.lists(cells, max_size=6), max_size=3), st.none() | st.floats(0, 0.999))
def test_damaged_workbooks(rows, flipped):
    workbook, file = Workbook(), io.BytesIO()
    for row in [["stripe", "order", "x", "y"], [0, 0, 1, 1], *rows]:
        workbook.active.append(row)
    workbook.save(file)
    raw = bytearray(file.getvalue())
    if flipped is not None:
        raw[int(flipped * len(raw))] ^= 0xFF
    Path("txs").write_bytes(raw)
    assert_sound_or_refused(SITE | {"users.path": None})


@pytest.mark.slow
@one_folder
@given(
    st.lists(st.tuples(*[st.integers(-(10**5), 10**5).map(lambda cm: cm / 100)] * 2), min_size=1, max_size=3),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (",", ","), (" ", ".")]),
    st.permutations(["x", "y", "note"]),
    st.text('ab ,;"', min_size=1),
)
def test_a_written_table_reads_back(points, dialect, columns, note):
    with Path("rxs").open("w", newline="") as file:
        writer = csv.DictWriter(file, columns, delimiter=dialect[0])
        writer.writeheader()
        for x, y in points:
            writer.writerow({"x": str(x).replace(".", dialect[1]), "y": str(y).replace(".", dialect[1]), "note": note})
    assert world({"users.path": "rxs"}).site.rxs_m.tolist() == [[x, y, 0] for x, y in points]


def assert_loads_and_writes_back_or_is_refused(*arguments):
    try:
        scenario = load_scenario(*arguments)
    except InputError:
        return
    Path("again.toml").write_text(write_toml(scenario.as_keys()), "utf-8")
    assert load_scenario("again.toml") == scenario


@one_folder
@given(damaged("workshop.toml") | damaged("ring.toml") | st.binary())
def test_damaged_scenarios(raw):
    Path("s.toml").write_bytes(raw)
    assert_loads_and_writes_back_or_is_refused("s.toml")


typed = st.lists(bits | st.sampled_from("0123"), max_size=5).map("".join)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.binary() | typed | typed.map(parse_value),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(typed, inner, max_size=2),
    max_leaves=4,
)


@pytest.mark.slow
@settings(one_folder, max_examples=settings().max_examples * 3)
@given(st.sampled_from(list(KEYS)) | typed, values)
def test_any_value_for_any_key(key, value):
    assert_loads_and_writes_back_or_is_refused({key: value})
