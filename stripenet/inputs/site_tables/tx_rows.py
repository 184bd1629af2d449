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
    """The rows of a table of TXs, to look a TX up by name and to describe it in messages.

    A TX is known here by its index in the network, which is also that of its row in `table`.
    """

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
        self._by_stripe_and_order: dict[str, int] = {}
        for tx, row in enumerate(table.rows):
            if self._own[tx]:
                self._by_name[label(self._own[tx])].append(tx)
            stripe = site.labels[self.stripes[tx]]
            for order in (f"{self.orders[tx]:.15g}", row.cells["order"]):
                self._by_stripe_and_order |= dict.fromkeys(
                    map(label, [f"{stripe}/{order}", f"tx-{stripe}-{order}"]), tx
                )

    @property
    def own_names(self) -> dict[str, str]:
        """The names from the column `name`, by node, for the TXs that have one."""
        return {node: name for node, name in zip(self.nodes, self._own, strict=True) if name}

    def named(self, name: str) -> list[int]:
        """The TXs that have this in the column `name`."""
        return self._by_name.get(label(name), [])

    def meant_by(self, name: str) -> list[int]:
        """The TXs with this name, and then the TX that has it as its stripe and order: north/2, or tx-north-2."""
        txs = list(self.named(name))
        tx = self._by_stripe_and_order.get(label(name))
        if tx is not None and tx not in txs:
            txs.append(tx)
        return txs

    def stripe_and_order(self, tx: int) -> str:
        """A TX as in north/2, which cannot be mistaken for a node's count from 0."""
        return f"{self._labels[self.stripes[tx]]}/{self.orders[tx]:.15g}"

    def line(self, tx: int) -> str:
        row = self.table.rows[tx]
        return row.sheet.name(row.line)

    def described(self, tx: int) -> str:
        own = f", name {self._own[tx]}" if self._own[tx] else ""
        return f"{self.line(tx)} (stripe {self._labels[self.stripes[tx]]}, order {self.orders[tx]:.15g}{own})"

    def warnings(self) -> list[str]:
        """Warns of shared and unreadable names. They stop no run, being only labels until a fault uses one."""
        shared = [
            f"{self.table.label}: {listing(map(self.line, txs), 4)} share the name {self._own[txs[0]]!r}, "
            "so it cannot pick a TX. Give each its own."
            for txs in self._by_name.values()
            if len(txs) > 1
        ]
        unreadable = [
            f"{row.sheet.where(row.line)}: this TX gets no name, since the cell is {row.cells['name']}"
            for row in self.table.rows
            if isinstance(row.cells.get("name"), Unreadable)
        ]
        return shared[:1] + unreadable[:1]


def legible(cell: str) -> str:
    """The cell's text on one line, with nothing that a terminal would obey."""
    if isinstance(cell, Unreadable):
        return ""
    return " ".join(_CONTROLS.sub(" ", cell).split())
