from pathlib import Path

import numpy as np
import openpyxl
import pytest

import stripenet
from helpers import assert_same_results, world
from stripenet.api.studies.export.restoring import restore
from stripenet.store.reader import Reader

LOSSES = np.array([[68.9, 60.7, 69.5, 52.5], [59.2, 66.0, 69.7, 58.0], [60.5, 60.4, 61.5, 69.2]])
OVER_NOISE = 10 ** ((87 - LOSSES) / 10)
HALL = {
    "drops": 1,
    "schemes": ["unidirectional"],
    "layout.stripes": 2,
    "channel": {"model": "gains", "path": "g.csv", "scale": "physical", "gain_unit": "loss-db"},
    "power.constraints": ["sum"],
    "samples": {"training": 30, "evaluation": 30},
}
SITE = {"layout.shape": "file", "layout.path": "txs.csv", "users.path": "rxs.csv"}
NO_UNIT = {"channel.gain_unit": None}


@pytest.fixture(autouse=True)
def site_tables(in_scratch_folder):
    Path("txs.csv").write_text("stripe,order,x,y,name\ns,1,0,0,c\ns,2,9,0,d\nn,1,0,20,a\nn,2,9,20,b\n")
    Path("rxs.csv").write_text("rx,x,y\nlift,3,3\ncart,5,15\ndesk,8,9\n")


def csv(top=None, left=None, values=LOSSES):
    rows = [list(map(str, row)) for row in values]
    if left:
        rows = [[name, *row] for name, row in zip(left.split(), rows, strict=True)]
    return "".join(f"{line}\n" for line in [*filter(None, [top]), *map(",".join, rows)])


def read(text, keys=None):
    Path("g.csv").write_text(text)
    return world(HALL, keys)


@pytest.mark.parametrize(
    ("path", "unit", "scale"),
    [
        ("losses.npy", "loss-db", "physical"),
        ("losses.csv", "loss-db", "physical"),
        ("linear.npy", "linear", "normalised"),
        ("ratios.csv", "linear", "physical"),
    ],
)
def test_each_unit_gives_the_rates_of_the_gains_in_db(path, unit, scale, run):
    np.save("db.npy", -LOSSES)
    np.save("losses.npy", LOSSES)
    np.save("linear.npy", OVER_NOISE)
    Path("losses.csv").write_text(csv())
    np.savetxt("ratios.csv", 10 ** (-LOSSES / 10))
    keys = {"channel": {"path": path, "gain_unit": unit, "scale": scale}}
    expected = run(HALL, NO_UNIT | {"channel.path": "db.npy"}).rates("unidirectional")
    np.testing.assert_allclose(run(HALL, keys).rates("unidirectional"), expected, rtol=1e-9)
    assert world(HALL, keys).warnings == ()


@pytest.mark.parametrize(
    ("file", "array", "values", "doubt"),
    [
        ("g.npz", "G", LOSSES, "looks like losses"),
        ("g.npz", "G", OVER_NOISE / OVER_NOISE.max(), "looks linear"),
        ("g.npz", "G", 4 * (LOSSES - 52) ** 1.3, "losses or linear ratios"),
        ("g.npz", "pathLoss", LOSSES - 55.05, "says 'loss'"),
        ("gain_lin.npz", "G", LOSSES - 50, "says 'lin'"),
    ],
)
def test_a_doubtful_unit_is_not_guessed_but_warned_of_until_the_key_is_set(file, array, values, doubt):
    np.savez(file, **{array: values})
    keys = {"channel.path": file, "channel.array": array, "channel.scale": None}
    unsure, sure = world(HALL, keys | NO_UNIT), world(HALL, keys | {"channel.gain_unit": "db"})
    np.testing.assert_allclose(unsure.gains[0], 10 ** (values / 10))
    assert [doubt in text for text in unsure.warnings if "channel.gain_unit" in text] == [True]
    assert not any("gain_unit" in text for text in sure.warnings)


def test_plain_gains_get_no_warning_and_a_title_can_raise_one():
    assert read(csv(values=-LOSSES), NO_UNIT).warnings == ()
    assert "says 'loss'" in read("Path loss\n" + csv(values=-LOSSES), NO_UNIT).warnings[0]


@pytest.mark.parametrize(("unit", "text"), [("db", "-inf,-60"), ("loss-db", "Inf,60"), ("linear", "0,1e-6")])
def test_each_unit_can_say_that_there_is_no_path(unit, text):
    np.testing.assert_allclose(read(text, {"channel.gain_unit": unit}).gains, [[[0, 10**2.7]]])


@pytest.mark.parametrize(
    "text",
    [
        csv("t1,t2,t3,t4"),
        csv(left="cart desk lift"),
        csv("t1,t2,t3,t4,rx", values=np.column_stack([LOSSES, ["cart", "desk", "lift"]])),
        csv("RX/TX,101,102,103,104", "7 9 12"),
        csv(",0,1,2,3", "0 1 2"),
        csv("t1,t2,t3,t4", "1 2 3"),
        csv("# t1 t2 t3 t4").replace(",", " "),
        csv("Hall 3, in March\n\nrx,t1,t2,t3,t4\n-,dB,dB,dB,dB", "cart desk lift"),
        csv("rx,t1,t2,t3,t4", "cart desk lift").replace(",", ";").replace(".", ","),
    ],
)
def test_a_table_is_read_with_or_without_names(text):
    found = read(text)
    np.testing.assert_allclose(found.gains[0], OVER_NOISE)
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (csv("0,1,2,3"), "line 1 is taken for names"),
        (csv(left="1 2 3"), "first column is taken for names"),
        (csv("rx,t1,t2,t3,t4", "cart desk lift") + "Mean,1,1,1,1\n", "line 5: left out"),
        (csv("x,t1,t2,t3,t4", "2.5 8 4"), "'x' is left out"),
    ],
)
def test_numbers_that_are_left_out_are_named(text, warning):
    found = read(text)
    np.testing.assert_allclose(found.gains[0], OVER_NOISE)
    assert [warning in text for text in found.warnings] == [True]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (csv().replace("66.0", ""), {}, "line 2: column 2 is empty"),
        (csv().replace("68.9", ""), {}, "line 1: column 1 is empty"),
        (csv().replace("68.9", "#DIV/0!"), {}, "line 1: column 1 is '#DIV/0!'"),
        ("60.5,,61.5,70.5\n62.5,,63.5,70.5\n", {}, "line 1: column 2 is empty"),
        ("rx,AP1,AP 2\n", {}, "no block of numbers"),
        (csv().replace("60.7", "n/a"), {}, "line 1: column 2 is 'n/a'"),
        (csv().replace(",52.5", ""), {}, "line 1: column 4 is empty"),
        (csv().replace("66.0", "66,0"), {}, "line 2: 5 cells"),
        ("rx,tx,loss\na,1,60\na,2,70\n", {}, "2 rows are named 'a'.*pivoted"),
        ("nothing\nhere\n", {}, "no rows of numbers"),
        (csv(values=-LOSSES), {"channel.gain_unit": "linear"}, "negative values"),
        (csv(values=OVER_NOISE), NO_UNIT, "looks linear.*channel.gain_unit"),
        (csv("tx,w,v,u", "a b c d", LOSSES.T), {"layout.shape": "file", "layout.path": "txs.csv"}, "channel.axes"),
    ],
)
def test_a_table_that_makes_no_sense_is_refused(text, keys, message):
    with pytest.raises(stripenet.InputError, match=message):
        read(text, keys)


@pytest.mark.parametrize("top", ["rx,D,a,c,b", "rx,s/2,n/1,s/1,n/2"])
def test_names_pair_the_gains_with_the_site_in_any_order(top):
    found = read(csv(top, "lift cart desk", LOSSES[[2, 0, 1]][:, [3, 0, 2, 1]]), SITE)
    np.testing.assert_allclose(found.gains[0], OVER_NOISE)
    assert found.warnings == ()


def test_names_that_the_site_lacks_are_taken_in_order_with_a_warning():
    found = read(csv("rx,b,a,c,e", "cart desk crane"), SITE)
    np.testing.assert_allclose(found.gains[0], OVER_NOISE)
    warnings = "\n".join(found.warnings)
    assert "TXs b, a, c, e are taken in that order, as n/1, n/2, s/1, s/2, since 'e'" in warnings
    assert "as cart, desk, lift, since 'crane'" in warnings


def test_a_row_for_each_tx_needs_the_axes():
    square = "tx,cart,desk,lift,van\n" + csv(left="b a c d", values=np.vstack([LOSSES, LOSSES[0] + 1]).T[[1, 0, 2, 3]])
    Path("rxs.csv").write_text(Path("rxs.csv").read_text() + "van,1,9\n")
    with pytest.raises(stripenet.InputError, match=r'against their names.*\["tx", "rx"\]'):
        read(square, SITE)
    np.testing.assert_allclose(read(square, SITE | {"channel.axes": ["tx", "rx"]}).gains[0, :3], OVER_NOISE)
    assert "against their names" in read(csv(",UE1,UE2,UE3,UE4", "AP1 AP2 AP3")).warnings[-1]


def test_a_pattern_of_tables_gives_setups():
    Path("day1.csv").write_text(csv())
    Path("day2.csv").write_text(csv(values=LOSSES + 10))
    found = world(HALL, {"channel.path": "day*.csv", "channel.axes": ["drop", "rx", "tx"]})
    np.testing.assert_allclose(found.gains, [OVER_NOISE, OVER_NOISE / 10])


def test_a_workbook_may_hold_the_site_and_several_tables_of_gains():
    book = openpyxl.Workbook()
    for row in (["rx", "x", "y"], ["cart", 1, 2]):
        book.active.append(row)
    for title, values in (("day", LOSSES), ("night", LOSSES + 10)):
        sheet = book.create_sheet(title)
        for row in (["Survey"], [None, None, *"abcd"], *([None, rx, *row] for rx, row in enumerate(values))):
            sheet.append(row)
        book.save(f"{title}.xlsx")
    np.testing.assert_allclose(world(HALL, {"channel.path": "day.xlsx"}).gains[0], OVER_NOISE)
    with pytest.raises(stripenet.InputError, match=r"'day', 'night' could each be.*channel.array"):
        world(HALL, {"channel.path": "night.xlsx"})
    night = world(HALL, {"channel.path": "night.xlsx", "channel.array": "night"})
    np.testing.assert_allclose(night.gains[0], OVER_NOISE / 10)


def test_a_run_on_a_table_is_restored_and_exported(run):
    read(csv("rx,d,a,c,b", "lift cart desk"), SITE)
    first = run(HALL, SITE)
    with Reader(first.folder) as stored:
        scenario = restore(stored, Path("again"))[0]
    assert_same_results(run(scenario).folder, first.folder)
    stripenet.export(first, "drop.npz", drop=0)
    np.testing.assert_allclose(run("drop.toml").rates("unidirectional"), first.rates("unidirectional"), rtol=1e-9)
