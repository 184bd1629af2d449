"""Rows, columns and units that are not what they seem."""

import re
from pathlib import Path

import numpy as np
import pytest

import stripenet
from helpers import world
from stripenet.inputs.files.tables import delimited

TXS = "stripe,order,x,y,z\nn,1,0,20,6\nn,2,12,20,6\ns,1,0,0,4.5\ns,2,8,0,4.5\n"
TXS_M = [[0, 20, 6], [12, 20, 6], [0, 0, 4.5], [8, 0, 4.5]]
RXS = "rx,x,y\n0,3,15\n1,9,4\n2,5,8\n"
RXS_M = [[3, 15, 0], [9, 4, 0], [5, 8, 0]]


def site(txs=TXS, rxs=RXS, keys=None):
    Path("txs.csv").write_text(txs, "utf-8")
    Path("rxs.csv").write_text(rxs or "", "utf-8")
    return world({"layout": {"shape": "file", "path": "txs.csv"}, "users.path": "rxs.csv" if rxs else None}, keys)


def with_column(text, header, *cells):
    return "".join(f"{line},{cell}\n" for line, cell in zip(text.splitlines(), [header, *cells], strict=True))


def assert_warns_once(built, pattern):
    assert len([text for text in built.warnings if re.search(pattern, text)]) == 1, built.warnings


def test_a_sound_site_gives_no_warning():
    assert site().warnings == ()
    assert site(rxs=with_column(RXS, "ID", 7, 8, 9)).warnings == ()
    assert site(rxs=with_column(RXS, "note", "desk", "", "door 2")).warnings == ()
    assert site("Stripes in hall 3 (in use), in m\n" + TXS).warnings == ()


@pytest.mark.parametrize("word", ["Total", "TOTAL:", "Grand total", "Sum", "Summe", "Average", "n Total"])
def test_a_summary_row_is_left_out(word):
    read = site(f"{TXS}{word},6,20,40,21\n", f"{RXS}{word},17,27\n")
    assert (read.site.txs_m.tolist(), read.site.rxs_m.tolist()) == (TXS_M, RXS_M)
    assert_warns_once(read, "txs.csv, line 6: left out")
    assert_warns_once(read, "rxs.csv, line 5: left out")


def test_totals_are_found_under_an_unread_column_between_rows_and_with_gaps():
    read = site(TXS.replace("s,1", "Subtotal,,12\ns,1") + "Subtotal,,8\n", RXS.replace("rx", "name") + "Total,17,27\n")
    assert (read.site.txs_m.tolist(), read.site.rxs_m.tolist()) == (TXS_M, RXS_M)


@pytest.mark.parametrize(
    "rxs", [RXS + "Yhteensä,17,27\n", "x,y\n3,15\n9,4\n5,8\n17,27\n", "x,y,z\n1,2,1\n3,4,1\n4,6,2\n"]
)
def test_totals_with_no_known_word_are_refused(rxs):
    with pytest.raises(stripenet.InputError, match="is the sum of the positions above"):
        site(rxs=rxs)


@pytest.mark.parametrize(
    "rxs",
    [
        "x,y\n0,0\n10,0\n0,10\n10,10\n",
        "x,y\n-2,-2\n-2,4\n4,-2\n0,0\n",
        "x,y\n0,0\n1,1\n2,2\n3,3\n",
        "grade,x,y\naverage,1,1\naverage,2,5\ngood,3,3\nsummer,4,4\n",
    ],
)
def test_real_rows_are_not_taken_for_totals(rxs):
    read = site(rxs=rxs)
    assert (len(read.site.rxs_m), read.warnings) == (4, ())


@pytest.mark.parametrize(
    ("header", "metres"),
    [
        ("x (ft.),y (ft),z [feet]", 0.3048),
        ("x_mm,y_mm,z_mm", 1e-3),
        ("X in cm,Y/cm,Height (cm)", 1e-2),
        ("x (in),y (in.),z (inches)", 0.0254),
        ("x,y,z\n,,[ft],[ft],[ft]", 0.3048),
    ],
)
def test_other_units_are_converted(header, metres):
    read = site(TXS.replace("x,y,z", header))
    np.testing.assert_allclose(read.site.txs_m, metres * np.array(TXS_M), rtol=1e-15)
    assert "converted to metres" in read.notes[0]


@pytest.mark.parametrize(
    "txs", ["All dimensions in feet\n" + TXS, "# Units: ft\n" + TXS, with_column(TXS, "Unit", *["ft"] * 4)]
)
def test_a_unit_outside_the_headers_is_pointed_out(txs):
    assert_warns_once(site(txs), "mentions f(ee)?t, but its positions are read as metres")


@pytest.mark.parametrize("header", ["Mounting height (m)", "elevation", "h", "Höhe", "zz"])
def test_a_default_height_beside_an_unread_column_is_pointed_out(header):
    assert_warns_once(site(TXS.replace(",z", f",{header}")), f"txs.csv: z is 7 m.*{re.escape(header)}")
    assert_warns_once(site(rxs=with_column(RXS, header, 1.5, 1.5, 1.2)), f"rxs.csv: z is 0 m.*{re.escape(header)}")
    assert site(with_column(TXS, header, 1, 2, 3, 4)).warnings == ()


def test_an_rx_tables_stripe_column_is_read():
    rxs = with_column(RXS, "stripe", "n", "s", "n+s")
    assert site(rxs=rxs).drop(0).serving.tolist() == [[True, False], [False, True], [True, True]]
    assert_warns_once(site(rxs=rxs, keys={"users.service": "strongest"}), "'stripe' has no effect with users.service")
    assert_warns_once(site(rxs=rxs, keys={"users.serving": [["n"]] * 3}), "'stripe' has no effect with users.serving")
    assert_warns_once(site(rxs=rxs.replace("stripe", "served by")), "'served by' could list the serving stripes")
    with pytest.raises(stripenet.InputError, match="RX 2 lists stripe 'n' twice"):
        site(rxs=rxs.replace("n+s", "n n"))


def test_columns_that_belong_to_a_key_are_pointed_out():
    assert_warns_once(site(rxs=with_column(RXS, "Weight", 1, 2, 3)), "'Weight' is not read. Set users.weights")
    assert_warns_once(site(with_column(TXS, "antennas", 2, 2, 4, 4)), "Set layout.antennas")


def test_a_height_that_the_table_overrules_is_pointed_out():
    assert_warns_once(site(keys={"layout.height_m": 3}), "layout.height_m has no effect: .*txs.csv has the column 'z'")
    flat = site(re.sub(",[^,]*\n", "\n", TXS), keys={"layout.height_m": 3})
    assert (flat.site.txs_m[:, 2].tolist(), flat.warnings) == ([3] * 4, ())


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.parametrize("gap", [" ", ",", ", ", "\t"])
def test_what_savetxt_writes_is_read(delimiter, gap):
    txs = [[stripe, 0, stripe, 1.25, 6] for stripe in range(11)]
    np.savetxt("txs.txt", txs, delimiter=delimiter, header=gap.join(["stripe", "order", "x", "y", "z"]))
    np.savetxt("rxs.txt", [[1, 2, 1.5], [2, 4, 1]], delimiter=delimiter, header=gap.join("xyz"))
    read = world({"layout": {"shape": "file", "path": "txs.txt"}, "users.path": "rxs.txt"}).site
    assert read.labels == tuple(map(str, range(11)))
    assert read.txs_m.tolist() == [tx[2:] for tx in txs]
    assert read.rxs_m.tolist() == [[1, 2, 1.5], [2, 4, 1]]


def test_max_may_be_a_person():
    read = site(rxs="user,x,y\nAnna,3,15\nBo,9,4\nMax,5,8\n")
    assert read.site.rxs_m.tolist() == RXS_M
    assert_warns_once(read, "line 4: 'max' is read as a name")
    assert site(rxs=RXS + "Min,3,4\nMax,9,15\n").site.rxs_m.tolist() == RXS_M


@pytest.mark.parametrize("again", ["su\u0308d".encode(), "ｓüｄ".encode(), "SÜD".encode("cp1252")])
def test_a_name_in_two_forms_is_one_stripe(again):
    Path("txs.csv").write_bytes("stripe,order,x,y\nsüd,1,0,0\n".encode() + again + b",2,9,9\n")
    read = world({"layout": {"shape": "file", "path": "txs.csv"}})
    assert (read.site.labels, read.site.lengths, read.warnings) == (("süd",), (2,), ())


@pytest.mark.parametrize(
    ("names", "doubted"),
    [
        ("north,north,north.", True),
        ("north,north,nroth", True),
        ("row 1,row 1,row1,row1", True),
        ("north,north,south", False),
        ("row 1,row 1,row 2", False),
        ("1.1,1.1,11", False),
        ("hall a,hall a,hall b,hall b", False),
    ],
)
def test_a_slip_in_a_stripes_name_is_pointed_out(names, doubted):
    read = site("stripe,order,x,y\n" + "".join(f"{name},{n},{n},{n * 7}\n" for n, name in enumerate(names.split(","))))
    assert ["are two stripes" in text for text in read.warnings] == [True] * doubted


@pytest.mark.parametrize(
    ("name", "code_page"), [("Север", "cp1251"), ("北厅", "gbk"), ("süd", "gbk"), ("Größe", "cp1252")]
)
def test_a_name_from_another_code_page_is_pointed_out(name, code_page):
    Path("txs.csv").write_text(TXS.replace("n,", f"{name},"), code_page)
    Path("s.toml").write_text(f'name = "{name}"\nlayout.shape = "file"\nlayout.path = "txs.csv"', code_page)
    assert ["looks garbled" in text for text in world("s.toml").warnings] == [True, True] * (code_page != "cp1252")


def test_row_numbers_under_a_hash_are_no_coordinate():
    assert site(rxs="# x y note\n1 3 15\n2 9 4\n3 5 8\n").site.rxs_m.tolist() == RXS_M


@pytest.mark.parametrize(
    ("txs", "rxs", "keys", "warning"),
    [
        ("stripe,order,x,y\n0,0,13.3261,52.5121\n0,1,13.3265,52.5123\n", None, {}, "TXs span 0.0004 m.*longitude"),
        ("stripe,order,x,y\n0,0,0,0\n0,1,30000,20000\n", None, {}, "TXs span 30,000 m"),
        (TXS, "x,y\n13.3261,2.5121\n13.3265,2.5123\n", {}, "RXs span 0.0004 m"),
        (TXS, RXS.replace("9,4", "90,4"), {}, r"rxs.csv: RX 1: far outside the floor.*\(0, 0\) to \(12, 20\)"),
        (TXS.replace(",6\n", ",412\n").replace("4.5", "412"), RXS, {}, "the TXs are 412 m above the RXs"),
        ("stripe,order,x,y\n0,0,500,500\n0,1,510,520\n", None, {"layout.area_m": [10, 20]}, "every TX is far outside"),
        (TXS.replace("y,z", "z,y"), RXS, {}, "TXs span 20 m in z and 1.5 m in y. Check that z is the height"),
        (TXS, RXS + "3,9,4\n", {}, "RX 3: at the very place of an earlier RX"),
        ("a,1,5,5,5\n" + TXS, RXS, {}, "txs.csv, line 1: looks like a row of the table"),
        (TXS.replace("z", "z,note").replace("12,", "12,5,"), RXS, {}, "line 3 has a number under 'note'"),
    ],
)
def test_a_doubtful_site_is_pointed_out(txs, rxs, keys, warning):
    assert_warns_once(site(txs, rxs, keys), warning)


def test_an_inline_rx_far_outside_the_floor_is_pointed_out():
    assert_warns_once(world("tiny", {"users.positions_m": [[3, 4], [300, 4]]}), "RX 1: far outside the floor")
    assert world("tiny", {"users.positions_m": [[-2, 4], [31, 20], [5, 5]]}).warnings == ()


def test_renumbered_rxs_are_said():
    assert site(rxs="rx,x,y\n2,1,1\n1,5,5\n").notes[1].endswith("In the results, RX 0 = 1, 1 = 2.")


@pytest.mark.parametrize(("header", "message"), [("stripe,order,x,y\n", "the limit is 20,000"), ("", "no header")])
@pytest.mark.slow
def test_a_million_rows_are_refused_at_the_limit(header, message, monkeypatch):
    lines, record = [], delimited.Record
    monkeypatch.setattr(delimited, "Record", lambda line, cells: lines.append(line) or record(line, cells))
    with pytest.raises(stripenet.InputError, match=message):
        site(header + "north,1,12.5,20\n" * 1_000_000)
    assert max(lines) < 21_000


def test_the_limit_itself_is_allowed():
    rows = "x,y\n" + "".join(f"{n % 50 / 5},{n // 50 / 2}\n" for n in range(2000))
    small = {"samples": {"training": 30, "evaluation": 30}}
    assert site(rxs=rows + "Total,1\n", keys=small).scenario.users.count == 2000
    with pytest.raises(stripenet.InputError, match=r"rxs.csv: too many rows: the limit is 2,000"):
        site(rxs=rows + "1,1\n", keys=small)
