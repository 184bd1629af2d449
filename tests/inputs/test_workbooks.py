import datetime
import re
import zipfile
from pathlib import Path

import pytest
from openpyxl import Workbook
from openpyxl.styles import Font

import stripenet
from helpers import ROOT, world

TXS = [["Stripe", "Order", "x (m)", "y (m)", "z (m)"], ["n", 1, 1.125, 20, 6], ["n", 2, 12, 20, 6], ["s", 1, 0, 0, 4]]
TXS_M = [[1.125, 20, 6], [12, 20, 6], [0, 0, 4]]
RXS = [["x", "y", "stripes"], [3, 15, "n"], [9, 4, "n+s"]]
SHEET = "xl/worksheets/sheet1.xml"


def book(**sheets):
    workbook = Workbook()
    workbook.remove(workbook.active)
    for title, rows in (sheets or {"TXs": TXS}).items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return workbook


def site(workbook, keys=None, edits=()):
    """`edits` changes the saved XML into what another program would have written."""
    workbook.save("site.xlsx")
    with zipfile.ZipFile("site.xlsx") as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for name, pattern, new in edits:
        parts[name], count = re.subn(pattern, new, parts[name])
        assert count
    with zipfile.ZipFile("site.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return world({"layout": {"shape": "file", "path": "site.xlsx"}}, keys)


def test_one_workbook_gives_the_rates_of_two_csv_files(run):
    def rows(name):
        header, *lines = (ROOT / f"scenarios/workshop_{name}.csv").read_text().splitlines()
        return [["Workshop"], [], header.split(","), *(list(map(float, line.split(","))) for line in lines)]

    book(Cover=[["Survey"]], Empty=[], Antennas=rows("txs"), People=rows("rxs")).save("site.xlsx")
    quick = {"drops": 1, "schemes": ["local"], "links": ["downlink"]}
    paths = {"layout.path": "site.xlsx", "users.path": "site.xlsx"}
    assert (run("workshop", quick | paths).rates("local") == run("workshop", quick).rates("local")).all()
    notes = world("workshop", paths).notes
    assert "sheet 'Antennas': 22 TXs" in notes[0]
    assert "sheet 'People': 6 RXs" in notes[1]


def test_a_number_is_exact_and_text_is_read_as_in_a_csv():
    workbook = book(TXs=TXS, RXs=RXS)
    workbook["TXs"]["C3"] = "\xa012,0 "
    read = site(workbook, {"users.path": "site.xlsx"})
    assert (read.site.txs_m.tolist(), read.warnings) == (TXS_M, ())
    assert read.serving.tolist() == [[True, False], [True, True]]


def test_two_sheets_that_fit_are_refused_until_one_is_hidden():
    workbook = book(Old=TXS[:2], New=TXS)
    with pytest.raises(stripenet.InputError, match=r"sheet 'Old' and sheet 'New' could each be the table.*hide"):
        site(workbook)
    workbook["Old"].sheet_state, workbook.active = "hidden", 1
    assert site(workbook).site.txs_m.tolist() == TXS_M


def test_the_txs_are_never_taken_for_the_rxs():
    with pytest.raises(stripenet.InputError, match="sheet 'TXs': this is the other table"):
        site(book(), {"users.path": "site.xlsx"})


def test_merged_cells_fill_their_rows():
    workbook = book(TXs=[["Hall"], ["Stripe", "Order", "Position"], [None, None, "x", "y", "z"], *TXS[1:]])
    for cells in ("A1:E1", "A2:A3", "B2:B3", "C2:E2", "A4:A5", "D4:D5", "E4:E5"):
        workbook.active.merge_cells(cells)
    read = site(workbook, edits=[(SHEET, "</mergeCells>", '<mergeCell ref="H1:XFD1048576"/></mergeCells>')]).site
    assert (read.lengths, read.txs_m.tolist()) == ((2, 1), TXS_M)


def test_a_formula_counts_by_its_stored_result():
    workbook = book()
    workbook.active["C3"], workbook.active["C4"], workbook.active["A5"] = "=3*4", "=1-1", '=""'
    calculated = ("xl/workbook.xml", 'fullCalcOnLoad="1"', "")

    def result(formula, value):
        return SHEET, rf"(<f>{re.escape(formula)}</f>)<v ?/?>(</v>)?", rf"\1<v>{value}</v>"

    by_excel = [calculated, result("3*4", 12), result("1-1", 0), (SHEET, 'r="A5"', 'r="A5" t="str"')]
    assert site(workbook, edits=by_excel).site.txs_m.tolist() == TXS_M
    for by_script in ([], [result("3*4", 0), result("1-1", 0)]):  # openpyxl stores nothing, and XlsxWriter 0
        with pytest.raises(stripenet.InputError, match=r"row 3: x is a formula with no stored result. Recalculate"):
            site(workbook, edits=by_script)


def test_what_is_not_needed_may_be_unreadable():
    rows = [[*TXS[0], "checked"], [*TXS[1], datetime.date(2024, 5, 1)], [*TXS[2], "=A1"], [*TXS[3], "#REF!"]]
    read = site(book(TXs=[*rows, ["Total", None, "=SUM(C2:C4)"]]))
    assert read.site.txs_m.tolist() == TXS_M
    assert ["row 5: left out" in text for text in read.warnings] == [True]


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("A3", datetime.date(2024, 1, 2), r"row 3: stripe is a date or a time \(2024-01-02\).*as text"),
        ("C3", datetime.date(2024, 5, 12), "row 3: x is a date"),
        ("B3", datetime.time(1, 2), "row 3: order is a date or a time"),
        ("A3", "#REF!", "row 3: stripe is the error #REF!"),
        ("C3", True, "row 3: x is 'True'"),
        ("C3", "1.250", "row 3: x is '1.250', which could be"),
        ("E3", None, "row 3: z is empty"),
        ("B3", 1, "row 3: a duplicate: the same stripe and order as row 2"),
    ],
)
def test_a_bad_cell_is_named(cell, value, message):
    workbook = book()
    workbook.active[cell] = value
    with pytest.raises(stripenet.InputError, match=f"site.xlsx, sheet 'TXs', {message}"):
        site(workbook)


def test_a_unit_in_a_cells_format_is_refused():
    workbook = book()
    workbook.active["C2"].number_format = '0.0" m"'
    assert site(workbook).site.txs_m.tolist() == TXS_M
    workbook.active["C2"].number_format = '0.0" ft"'
    with pytest.raises(stripenet.InputError, match="row 2: x is formatted as ft"):
        site(workbook)


def test_hidden_and_struck_rows_are_read_and_pointed_out():
    workbook = book()
    workbook.active.row_dimensions[2].hidden = True
    for cell in workbook.active[4]:
        cell.font = Font(strike=True)
    read = site(workbook)
    assert read.site.txs_m.tolist() == TXS_M
    assert "hidden or struck through are read too (2, 4)" in read.warnings[0]


def test_a_wrong_stated_size_cuts_off_no_row():
    assert site(book(), edits=[(SHEET, 'ref="A1:E4"', 'ref="A1:E2"')]).site.txs_m.tolist() == TXS_M


def test_other_formats_and_damage_are_refused_with_the_fix():
    with pytest.raises(stripenet.InputError, match=r"site.xlsx: the workbook is damaged"):
        site(book(), edits=[(SHEET, "</sheetData>.*", "")])
    with pytest.raises(stripenet.InputError, match=r"site.xlsx: no header row names the column order"):
        site(book(TXs=[row[:1] + row[2:] for row in TXS]))
    Path("old.xls").write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(504))
    with zipfile.ZipFile("open.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    for name in ("old.xls", "open.ods"):
        with pytest.raises(stripenet.InputError, match=rf"{name}: this is an .*{name[-4:]}.*Save it as .*\.xlsx"):
            world({"users.path": name})


def formatted(number_format, rows=TXS, cell="C2"):
    workbook = book(TXs=rows)
    workbook.active[cell].number_format = number_format
    return workbook


@pytest.mark.parametrize(
    "number_format",
    [
        *(r"0.0\ \f\t", r"0\ \m\m", r"0.0\'", '0" dm"', '0.0" Ft"', '0.0" inches"', r"0\"", '0"米尺"', "0.0°"),
        *('"ft "0', 'General" ft"', "0%", '0.0," m"', "#,##0,", '0" m";-0" ft"', "0[$ft-409]", r"0\'\ 00", '0"00"'),
    ],
)
def test_any_text_in_a_lengths_format_that_is_not_metres_is_refused(number_format):
    with pytest.raises(stripenet.InputError, match="row 2: x is formatted as"):
        site(formatted(number_format))


@pytest.mark.parametrize(
    "number_format",
    [
        *(r"0.0\ \m", '0" metres"', '#,##0.00" m";[Red]-#,##0.00" m"', "0.00E+00", "# ?/4", r"#\'##0.0", "@"),
        *(r'_(* #,##0.00_);_(* \(#,##0.00\);_(* "-"??_);_(@_)', "[$-407]General", '0;-0;0;"note: "@', r"#\ ##0"),
    ],
)
def test_a_format_that_only_styles_a_number_is_read(number_format):
    assert site(formatted(number_format)).site.txs_m.tolist() == TXS_M


def test_a_format_counts_by_its_column():
    assert site(formatted('"TX "0', cell="B2")).site.txs_m.tolist() == TXS_M
    with pytest.raises(stripenet.InputError, match="x is formatted as m"):
        site(formatted('0" m"', [["stripe", "order", "x (ft)", "y (ft)", "z (ft)"], *TXS[1:]]))
    workbook = book(TXs=TXS, RXs=[["rx", "t", "x", "y"], [1, 0, 3, 3], [1, 2, 4, 3]])
    workbook["RXs"]["B3"].number_format = '0.0" s"'
    assert site(workbook, {"users.path": "site.xlsx"}).scenario.motion.steps == 21
    workbook["RXs"]["B3"].number_format = '0" ms"'
    with pytest.raises(stripenet.InputError, match="row 3: t is formatted as ms"):
        site(workbook, {"users.path": "site.xlsx"})


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
@pytest.mark.parametrize("header", [["Stripe", "Ordr", "x", "y", "z"], ["Band", "Nr", "Ost", "Nord", "Höhe"], []])
def test_a_hidden_sheet_does_not_stand_in_for_one_with_a_slip(state, header):
    workbook = book(New=[header, *TXS[1:]], Old=TXS)
    workbook["Old"].sheet_state = state
    with pytest.raises(stripenet.InputError, match=r"sheet 'Old' is hidden, and the visible sheet 'New' .*order"):
        site(workbook)


def test_a_hidden_sheet_or_column_with_no_rival_is_read_and_pointed_out():
    workbook = book(Cover=[["Survey", 2024]], TXs=TXS, RXs=RXS)
    workbook["RXs"].sheet_state = "hidden"
    workbook["TXs"].column_dimensions["E"].hidden = True
    column, sheet = site(workbook, {"users.path": "site.xlsx"}).warnings
    assert "hidden columns are read too (z (m))" in column
    assert "sheet 'RXs' is hidden" in sheet


@pytest.mark.parametrize("cells", [["K40"], ["XFD1048576"], ["H1", "H3", "H9"], ["F9", "G9"]])
def test_a_note_beside_the_table_is_passed_over(cells):
    workbook = book()
    for cell in cells:
        workbook.active[cell] = "checked in May"
    read = site(workbook)
    assert (read.site.txs_m.tolist(), read.warnings) == (TXS_M, ())


@pytest.mark.parametrize("row", [["checked in May"], [None, None, "see plan"], [*[None] * 6, "s", 2, 9, 0, 4]])
def test_a_note_below_the_table_or_a_row_beside_it_is_named_as_the_cause(row):
    with pytest.raises(stripenet.InputError, match=f"row 6: holds only '{next(filter(None, row))}'"):
        site(book(TXs=[*TXS, [], row]))


def test_strict_open_xml_is_read():
    usual = r"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    parts = (SHEET, "xl/workbook.xml", "xl/styles.xml", "xl/_rels/workbook.xml.rels")
    strict = [(part, usual, r"http://purl.oclc.org/ooxml/\1/") for part in (*parts, "_rels/.rels")]
    strict.append(("xl/workbook.xml", "<workbook ", '<workbook conformance="strict" '))
    assert site(book(), edits=strict).site.txs_m.tolist() == TXS_M
    with pytest.raises(stripenet.InputError, match="formatted as ft"):
        site(formatted('0" ft"'), edits=strict)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "before", "filler", "count", "message"),
    [
        ("xl/_rels/workbook.xml.rels", "</Relationships>", " ", 2**26, "more than the limit of 64 MB"),
        ("xl/styles.xml", "</cellXfs>", "<xf/>", 300_000, "too many styles"),
        (SHEET, "</sheetData>", "<row><c/><c/><c/><c/></row>", 700_000, "too many cells"),
        ("xl/workbook.xml", "</sheets>", '<sheet name="a" sheetId="1" r:id="rId1"/>', 1000, "1,000 sheets"),
        (SHEET, "</row></sheetData>", "<c/>", 300_000, "larger than a spreadsheet allows"),
        (SHEET, "</sheetData>", '<row><c r="XFD1"><v>1</v></c></row>', 700, "far to the right"),
        (SHEET, "<worksheet", '<!DOCTYPE worksheet [<!ENTITY a "a">]>', 1, "damaged"),
    ],
)
def test_an_oversized_workbook_is_refused(part, before, filler, count, message):
    with pytest.raises(stripenet.InputError, match=message):
        site(book(), edits=[(part, before, lambda found: filler * count + found[0])])


def test_the_main_part_may_have_another_name():
    book = Workbook()
    for row in (["stripe", "order", "x", "y"], ["a", 1, 0, 2], ["a", 2, 8, 5]):
        book.active.append(row)
    book.save("usual.xlsx")
    with zipfile.ZipFile("usual.xlsx") as usual, zipfile.ZipFile("other.xlsx", "w") as other:
        for name in usual.namelist():
            content = usual.read(name).replace(b"workbook.xml", b"workbook2.xml")
            other.writestr(name.replace("workbook.xml", "workbook2.xml"), content)
    read = world({"layout": {"shape": "file", "path": "other.xlsx"}})
    assert read.site.txs_m[:, :2].tolist() == [[0, 2], [8, 5]]
