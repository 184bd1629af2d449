"""Matches a file's TXs and RXs to a table's, which are sorted by name while the file may follow the rows."""

import numpy as np

from stripenet.common.arrays import Indices
from stripenet.common.errors import InputError
from stripenet.inputs.channel_files.axes import ArrangedArray
from stripenet.inputs.channel_files.gain_tables import EdgeNames
from stripenet.inputs.draft import WorldDraft
from stripenet.inputs.site_tables.tx_rows import TxRows
from stripenet.scenario.unused_keys import is_chosen


def rx_indices(draft: WorldDraft, channels: ArrangedArray, edges: EdgeNames) -> Indices | None:
    """The index in the file of each of the site's RXs, if names tell it. Warns of a doubtful order."""
    by_names = edges.indices("rx")
    if by_names is None and draft.rx_lines != sorted(draft.rx_lines):
        draft.warnings.append(
            f"{channels.file.label}: its RXs are taken in the order of their names in {draft.scenario.users.path}, "
            "which is not that of the rows. Check that the file has that order, and sort the rows to match."
        )
    return by_names


def tx_indices(draft: WorldDraft, channels: ArrangedArray, edges: EdgeNames) -> Indices | None:
    """The index in the file of each of the site's TXs, or None if both have one order. Warns of a doubtful order."""
    scenario = draft.scenario
    label = channels.file.label
    if (by_names := edges.indices("tx")) is not None:
        if is_chosen(scenario, "channel.tx_order"):
            draft.warnings.append(f"channel.tx_order has no effect: {label} names its TXs.")
        return by_names
    # Asking a pattern for them also checks that all its files have one order.
    names = {axis: channels.file.labels(channels.name, channels.dims.get(axis, "")) for axis in ("rx", "tx", "antenna")}
    if draft.tx_rows is None:
        return None
    by_rows = np.argsort(np.argsort([row.line for row in draft.tx_rows.table.rows]))
    by_stripes = np.arange(len(by_rows))
    indices = by_rows if scenario.channel.tx_order == "rows" else by_stripes
    confirmed = _confirmed_by_names(draft.tx_rows, names["tx"], label, indices, by_rows)
    if (by_rows != by_stripes).any() and not confirmed and "channel.tx_order" not in scenario.given:
        draft.warnings.append(
            f"{label}: its TXs are taken stripe by stripe, with the stripes sorted by name, but the rows of "
            f"{scenario.layout.path} are in another order. If the file follows the rows, set "
            'channel.tx_order = "rows", and otherwise "stripes".'
        )
    return indices if (indices != by_stripes).any() else None


def _confirmed_by_names(rows: TxRows, names: list[str], label: str, indices: Indices, by_rows: Indices) -> bool:
    """Whether the file calls its TXs as the table does. The order is then known, and a wrong one is refused."""
    meant = [rows.named(name) for name in names]
    if sorted(meant) != [[tx] for tx in range(len(indices))]:
        return False
    known = np.argsort(np.ravel(meant))
    for tx in np.flatnonzero(known != indices).tolist():
        fix = "Set" if (known == by_rows).all() else "Put the table's rows in the file's order, and set"
        raise InputError(
            f"{label}: its TX {names[indices[tx]]!r} would be taken for {rows.table.label}, "
            f'{rows.described(tx)}. {fix} channel.tx_order = "rows".'
        )
    return True
