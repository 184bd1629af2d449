"""Reads each stripe's cables from the column `parent` of a table of TXs."""

import re

from stripenet.common.errors import InputError
from stripenet.common.phrases import listing
from stripenet.common.wiring import MASTER, Tree
from stripenet.inputs.site_tables.positions import label
from stripenet.inputs.site_tables.tx_rows import TxRows
from stripenet.radio.site import Site

_NUMBER = re.compile(r"[+-]?[\d.,]+([eE][+-]?\d+)?")
_FIX = "Give the order of the TX on this stripe that feeds it, or master."


def read_trees(site: Site, rows: TxRows) -> tuple[Tree, ...] | None:
    """Each stripe's tree of cables, or None if the table has no column `parent`, or only its header."""
    if not any(row.cells.get("parent") for row in rows.table.rows):
        return None
    trees = []
    for span in site.spans:
        txs = range(span.start, span.stop)
        by_order = {rows.orders[tx]: tx for tx in txs}
        parents = [_parent_of(rows, tx, by_order) for tx in txs]
        trees.append(Tree(tuple(MASTER if parent is None else parent - span.start for parent in parents)))
        _refuse_loop(rows, txs, trees[-1])
    return tuple(trees)


def _parent_of(rows: TxRows, tx: int, by_order: dict[float, int]) -> int | None:
    """The TX that a row's cell names, or None for the master. A number is always an order."""
    row = rows.table.rows[tx]
    if not row.cells["parent"]:
        raise row.error(f"parent is empty, so no cable reaches this TX. {_FIX}")
    cell = row.text("parent")
    if label(cell) == "master":
        return None
    if _NUMBER.fullmatch(cell):
        order = row.number("parent")
        if order in by_order:
            return by_order[order]
        found = [other for other, its_order in enumerate(rows.orders) if its_order == order]
    else:  # tx-1-2 would count from 0 as a node, and otherwise as the table does
        found = rows.meant_by(cell) if "/" in cell else rows.named(cell)
    own = [other for other in found if rows.stripes[other] == rows.stripes[tx]]
    if len(own) != 1:
        raise _no_parent(rows, tx, found, own)
    return own[0]


def _no_parent(rows: TxRows, tx: int, found: list[int], own: list[int]) -> InputError:
    row = rows.table.rows[tx]
    if own:
        cause = f"which could be {' or '.join(map(rows.line, own[:2]))}"
    elif found:
        cause = f"which is on another stripe, on {rows.described(found[0])}"
    else:
        cause = "which is no TX of its stripe"
    return row.error(f"parent is {row.cells['parent'][:80]!r}, {cause}. {_FIX}")


def _refuse_loop(rows: TxRows, txs: range, tree: Tree) -> None:
    """Refuses a loop of cables. Every TX has a parent, so one that the master does not reach leads to a loop."""
    unreached = set(range(len(tree))) - set(tree.order)
    if not unreached:
        return
    position = min(unreached)
    steps_to: dict[int, int] = {}
    while position not in steps_to:
        steps_to[position] = len(steps_to)
        position = tree.parents[position]
    loop = [txs[member] for member in list(steps_to)[steps_to[position] :]]
    through = f"through {listing(map(rows.line, loop[1:]))} and back" if loop[1:] else "to this TX itself"
    raise rows.table.rows[loop[0]].error(
        f"parent leads {through}, in a loop that never reaches the master. Give one TX of the loop another parent."
    )
