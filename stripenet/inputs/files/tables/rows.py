"""Tells a table's real rows from remarks, totals, and rows whose cells have slipped."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from stripenet.common.phrases import counted
from stripenet.inputs.files.tables.headers import heads_notes
from stripenet.inputs.files.tables.numbers import looks_numeric
from stripenet.inputs.files.tables.sheet import Record, Sheet, Unreadable

_TOTAL = re.compile(
    r"(.* )?(sub-? ?)?tota(l|ls|le|al|ux)\b.*|sum( .*)?|(zwischen|gesamt)?summe|gesamt(ergebnis)?|summa|suma|somme"
    r"|[σ∑]|итого|всего|合计|总计|合計",
)
_STATISTIC = re.compile(r"average|avg|mean|median|min(imum)?|max(imum)?|count|std|mittelwert|moyenne")


def without_remarks(sheet: Sheet, header: Record, needed: int, read: Collection[int]) -> Iterator[Record]:
    """The sheet's rows, but for remarks, notes and repeats of the header.

    `needed` counts the cells up to the last one that a row must have. `read` has the indices of the columns in use.
    """
    own = _own_columns(header, read)
    for record in sheet.records:
        if _is_note(record, own):
            continue
        first = "" if isinstance(record.cells[0], Unreadable) else record.cells[0]
        # In a full row, a # with no space after it may start a name.
        remark_mark = r"#(\s|$)" if len(record.cells) >= needed else "#"
        if record.cells != header.cells and not re.match(remark_mark, first):
            yield record


def _own_columns(header: Record, read: Collection[int]) -> list[int]:
    """The table's columns: those that are read, and their neighbours up to a gap in the header, but for notes."""
    first, last = min(read), max(read)
    while first > 0 and header.cells[first - 1]:
        first -= 1
    while last + 1 < len(header.cells) and header.cells[last + 1]:
        last += 1
    return [index for index in range(first, last + 1) if not heads_notes(header.cells[index])]


def _is_note(record: Record, own: list[int]) -> bool:
    """Whether a row has nothing in the table's columns. With several numbers, it is a row that slipped instead."""
    if any(map(record.cell, own)):
        return False
    return sum(map(looks_numeric, filter(None, record.cells))) < 2


def names_a_summary(name: str) -> bool:
    word = name[:80].casefold().strip(" :.=")
    return bool(_TOTAL.fullmatch(word) or _STATISTIC.fullmatch(word))


def without_totals(sheet: Sheet, records: list[Record], names_at: Sequence[int]) -> tuple[list[Record], list[str]]:
    """The rows that no word such as "total" marks as a summary, and a warning for each of the rest.

    The word may stand in a row's first cell that is not empty, or in one of the columns `names_at`.
    """

    def labels(cells: list[str]) -> set[str]:
        named = [cells[index] for index in names_at if index < len(cells)]
        return {cell[:80].casefold().strip(" :.=") for cell in (next(filter(None, cells)), *named)}

    uses = Counter(word for record in records for word in labels(record.cells))
    # 'Average' on many rows is a grade or a name.
    summaries = {word for word in uses if _TOTAL.fullmatch(word) or (_STATISTIC.fullmatch(word) and uses[word] == 1)}
    lone = {word for word in summaries if _STATISTIC.fullmatch(word)}
    given_names = lone if lone in ({"max"}, {"min"}) else set()  # with no other statistic, these are given names
    summaries -= given_names
    kept = []
    warnings = []
    for record in records:
        if words := labels(record.cells) & summaries:
            warnings.append(
                f"{sheet.where(record.line)}: left out, since {min(words)!r} marks a summary of other rows. "
                "Delete the row, or rename it if it is a real one."
            )
            continue
        if words := labels(record.cells) & given_names:
            warnings.append(
                f"{sheet.where(record.line)}: {min(words)!r} is read as a name. Delete the row if it is a summary."
            )
        kept.append(record)
    return kept, warnings


def check_cells(sheet: Sheet, header: Record, records: list[Record], needed: int) -> list[str]:
    """Refuses rows of text whose cells cannot be under the right headers, and warns of those that may not be."""
    assert sheet.delimiter
    width = len(header.cells)
    spare_comma_is_safe = sheet.delimiter != "," or _all_end_alike(records, needed)
    for line, cells, _ in records:
        sizes = f"{counted(len(cells), 'cell')} under {width} headers"
        if any(_holds_a_row(cell, sheet.delimiter, needed) for cell in cells):
            raise sheet.error(
                line, "a quote is not closed, so the rows below are part of one cell. Close or remove it."
            )
        if len(cells) < needed:
            raise sheet.error(line, f"{sizes}. Complete the row, or delete it.")
        surplus = cells[width:] if spare_comma_is_safe else cells[needed:]
        if len(cells) > width and any(surplus):
            raise sheet.error(
                line,
                f"{sizes}. Delete what is too many, put quotes around text that holds a "
                f"{sheet.delimiter!r}, and use semicolons between cells that have decimal commas.",
            )
    hashed = [line for line, cells, _ in records if cells[0].startswith("#")]
    if 0 < len(hashed) < len(records):
        raise sheet.error(
            hashed[0],
            "starts with #, so it could be a remark or data. Put a space after the # of a remark, or take it out.",
        )
    short = next((record for record in records if len(record.cells) == needed), None)
    long = next((record for record in records if looks_numeric(record.cell(needed))), None)
    if short and long:
        return [
            f"{sheet.where(long.line)} has a number under {header.cells[needed]!r}, where line {short.line} has no "
            "cell. Check that a decimal comma or a missing cell has not shifted either row."
        ]
    return []


def _all_end_alike(records: list[Record], needed: int) -> bool:
    """True if a comma at the end of a row is the file's habit, and not one pushed out by a decimal comma."""
    has_points = any("." in cell and looks_numeric(cell) for record in records for cell in record.cells[:needed])
    spills = any(looks_numeric(record.cell(needed)) for record in records)
    return len({len(record.cells) for record in records}) == 1 and (has_points or not spills)


def _holds_a_row(cell: str, delimiter: str, needed: int) -> bool:
    rows = ([part.strip() for part in line.split(delimiter)] for line in cell.split("\n")[1:])
    return any(len(parts) >= needed and sum(map(looks_numeric, parts)) >= 2 for parts in rows)
