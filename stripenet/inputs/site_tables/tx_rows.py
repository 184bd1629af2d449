"""What a table calls each TX, and which TXs a name could therefore mean."""

import re
from collections import defaultdict

from stripenet.common.node_names import tx_name
from stripenet.common.phrases import listing
from stripenet.inputs.files.tables.sheet import Unreadable
from stripenet.inputs.files.tables.table import Table
from stripenet.inputs.site_tables.positions import label
from stripenet.radio.site import Site

_CONTROLS = re.compile(r"\x1b\[[\d;]*[A-Za-z]|[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class TxRows:
    """A TX is known here by its index in the network, which is also that of its row in `table`."""

    def __init__(self, site: Site, table: Table) -> None:
        self.table = table
        self.stripes = [stripe for stripe, length in enumerate(site.lengths) for _ in range(length)]
        self.nodes = [
            tx_name(stripe, position) for stripe, length in enumerate(site.lengths) for position in range(length)
        ]
        self.orders = [row.number("order") for row in table.rows]
        self._labels = site.labels
        self._own = [legible(row.cells.get("name", "")) for row in table.rows]
        self._by_name: dict[str, list[int]] = defaultdict(list)
        self._by_place: dict[str, int] = {}
        for tx, row in enumerate(table.rows):
            if self._own[tx]:
                self._by_name[label(self._own[tx])].append(tx)
            stripe = site.labels[self.stripes[tx]]
            for order in (f"{self.orders[tx]:.15g}", row.cells["order"]):
                self._by_place |= dict.fromkeys(map(label, [f"{stripe}/{order}", f"tx-{stripe}-{order}"]), tx)

    @property
    def own_names(self) -> dict[str, str]:
        """By node, for the TXs that have one."""
        return {node: name for node, name in zip(self.nodes, self._own, strict=True) if name}

    def named(self, name: str) -> list[int]:
        """The TXs that have this in the column `name`."""
        return self._by_name.get(label(name), [])

    def meant_by(self, name: str) -> list[int]:
        """Those, and then the TX that has it as its stripe and order: north/2, or tx-north-2."""
        placed = self._by_place.get(label(name))
        return list(dict.fromkeys(self.named(name) + ([] if placed is None else [placed])))

    def place(self, tx: int) -> str:
        """Its stripe and order, a name that no count from 0 can be taken for."""
        return f"{self._labels[self.stripes[tx]]}/{self.orders[tx]:.15g}"

    def line(self, tx: int) -> str:
        row = self.table.rows[tx]
        return row.sheet.name(row.line)

    def described(self, tx: int) -> str:
        own = f", name {self._own[tx]}" if self._own[tx] else ""
        return f"{self.line(tx)} (stripe {self._labels[self.stripes[tx]]}, order {self.orders[tx]:.15g}{own})"

    def warnings(self) -> list[str]:
        """Names are only labels until a fault uses one, so a flaw in them stops no run."""
        shared = [
            f"{self.table.label}: {listing(map(self.line, txs), 4)} share the name {self._own[txs[0]]!r}, "
            "so it cannot pick a TX. Give each its own."
            for txs in self._by_name.values()
            if len(txs) > 1
        ]
        unreadable = [
            f"{row.sheet.place(row.line)}: this TX gets no name, since the cell is {row.cells['name']}"
            for row in self.table.rows
            if isinstance(row.cells.get("name"), Unreadable)
        ]
        return shared[:1] + unreadable[:1]


def legible(cell: str) -> str:
    """On one line, and with nothing that a terminal would obey."""
    if isinstance(cell, Unreadable):
        return ""
    return " ".join(_CONTROLS.sub(" ", cell).split())
