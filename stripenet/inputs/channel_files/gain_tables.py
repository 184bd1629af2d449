"""Presents a table of gains as an array, and pairs the names along its edges with the site's TXs and RXs."""

import re
from pathlib import Path

import numpy as np

from stripenet.common.arrays import Indices
from stripenet.common.errors import InputError
from stripenet.common.phrases import listing
from stripenet.common.text import OLD_OFFICE, ZIP, first_bytes
from stripenet.inputs.channel_files.axes import ArrangedArray
from stripenet.inputs.draft import WorldDraft
from stripenet.inputs.files.arrays.array_file import ArrayFile
from stripenet.inputs.files.arrays.stored_array import StoredArray
from stripenet.inputs.files.tables.matrix import read_matrix
from stripenet.inputs.site_tables.positions import label
from stripenet.inputs.site_tables.tx_rows import legible

_DIMS = ("row", "column")
_TEXT_ENDINGS = (".csv", ".tsv", ".tab", ".txt", ".dat")
_ARRAY_MARKS = (b"\x93NUMPY", b"\x89HDF", b"CDF\1", b"CDF\2", b"CDF\5", b"MATLAB ", b"# Created by Octave")
_USUAL_NAME = {"tx": re.compile(r"(tx|ap|bs|ru)[\W\d_].*"), "rx": re.compile(r"(rx|ue|user)[\W\d_].*")}


def holds_table(path: Path) -> bool:
    """Whether a file is a workbook, or text with the ending of a table."""
    start = first_bytes(path, 520)
    if start.startswith((ZIP, OLD_OFFICE)):
        return path.suffix.lower() != ".npz" and b".npy" not in start
    return path.suffix.lower() in _TEXT_ENDINGS and not start.startswith(_ARRAY_MARKS)


def open_table(draft: WorldDraft, path: Path, name: str) -> ArrayFile:
    """The table as a file with one array of this name."""
    matrix = read_matrix(path, draft.scenario.channel.array)
    draft.warnings += matrix.warnings
    edges = {"row": matrix.row_names, "column": matrix.column_names}
    array = StoredArray(matrix.values.shape, matrix.values.__getitem__, _DIMS, {"caption": matrix.caption}, edges.get)
    return ArrayFile(str(path), {name: array})


def is_table(array: StoredArray) -> bool:
    return array.dims[-2:] == _DIMS and "caption" in array.attributes


class EdgeNames:
    """The names along the edges of a table of gains. Any other array has none."""

    def __init__(self, draft: WorldDraft, gains: ArrangedArray) -> None:
        self._draft = draft
        self._label = gains.file.label
        self._names: dict[str, list[str]] = {"rx": [], "tx": []}
        if is_table(gains.file.array(gains.name)):
            for axis in self._names:
                self._names[axis] = list(map(legible, gains.file.labels(gains.name, gains.dims.get(axis, ""))))
        self._swapped = '["tx", "rx"]' if gains.dims.get("rx") == "row" else '["rx", "tx"]'

    def indices(self, axis: str) -> Indices | None:
        """Where each of the site's RXs or TXs is in the table, or None if the names do not tell. Says which it is."""
        draft = self._draft
        names = self._names[axis]
        if not names:
            return None
        kind = f"{axis.upper()}s"
        site_table = draft.scenario.layout.path if axis == "tx" else draft.scenario.users.path
        meant = self._meant(axis, names)
        if sorted(meant) == [[index] for index in range(len(names))]:
            draft.notes.append(f"{self._label}: its {kind} are matched by name to those of {site_table}.")
            return np.argsort(np.ravel(meant))
        other = "rx" if axis == "tx" else "tx"
        are_numbers = all(name.isdigit() for name in map(label, names))
        if not are_numbers and all(self._meant(other, names)):
            raise InputError(self._wrong_side(axis))
        if all(_USUAL_NAME[other].fullmatch(name.casefold()) for name in names):
            draft.warnings.append(self._wrong_side(axis))
        taken = f"{self._label}: its {kind} {listing(names, 4)} are taken in that order"
        site_has_names = bool(draft.tx_rows if axis == "tx" else draft.rx_names)
        order_is_stated = axis == "tx" and "channel.tx_order" in draft.scenario.given and not any(meant)
        if site_has_names and not order_is_stated:
            strangers = [name for name, found in zip(names, meant, strict=True) if len(found) != 1] or names
            draft.warnings.append(
                f"{taken}, as {self._site_order(axis)}, since {listing(map(repr, strangers), 3)} cannot be matched "
                f"to {site_table}. Use the same names in both."
            )
        else:
            draft.notes.append(f"{taken}.")
        return None

    def _meant(self, axis: str, names: list[str]) -> list[list[int]]:
        """For each name, the site's TXs or RXs that its table calls so."""
        if axis == "tx":
            rows = self._draft.tx_rows
            return [rows.meant_by(name) if rows else [] for name in names]
        known = {label(name): [index] for index, name in enumerate(self._draft.rx_names)}
        return [known.get(label(name), []) for name in names]

    def _site_order(self, axis: str) -> str:
        rows = self._draft.tx_rows
        if axis == "rx" or not rows:
            return listing(self._draft.rx_names, 4)
        txs = list(range(len(rows.nodes)))
        if self._draft.scenario.channel.tx_order == "rows":
            txs.sort(key=lambda tx: rows.table.rows[tx].line)
        return listing(map(rows.stripe_and_order, txs), 4)

    def _wrong_side(self, axis: str) -> str:
        return (
            f"{self._label}: {listing(self._names[axis], 3)} are read as {axis.upper()}s, against their names. "
            f"To swap the rows and the columns, set channel.axes = {self._swapped}."
        )
