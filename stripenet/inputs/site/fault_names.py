"""Finds the TXs that the faults name, by their nodes' names or by those of the user's table."""

import re
from difflib import get_close_matches

from stripenet.common.errors import InputError
from stripenet.common.node_names import locate, tx_name
from stripenet.common.phrases import listing
from stripenet.inputs.draft import WorldDraft
from stripenet.inputs.site_tables.tx_rows import TxRows
from stripenet.radio.site import Site

NODE = re.compile(r"tx-[0-9]{1,9}-[0-9]{1,9}")


def settle_faults(draft: WorldDraft, site: Site) -> None:
    """Checks the TXs that the faults name, and rewrites each as a node's name, which is what a run stores."""
    faults = draft.scenario.faults
    rows = draft.tx_rows
    for key, names in (("faults.dead_txs", faults.dead_txs), ("faults.cuts", faults.cuts)):
        if rows is None:
            for name in names:
                _check_node(key, name, site.lengths)
        elif names:
            txs = [_in_table(key, name, site, rows, draft.warnings) for name in names]
            hits = [f"{rows.nodes[tx]} on {rows.described(tx)}" for tx in txs]
            draft.notes.append(f"{key} hits {listing(hits)} of {rows.table.label}.")
            # A node keeps its spelling, which --resume compares with the stored one.
            named = zip(names, txs, strict=True)
            nodes = [name if _tx_of_node(name, site) == tx else rows.nodes[tx] for name, tx in named]
            draft.scenario = draft.scenario.changed({key: tuple(nodes)})


def _in_table(key: str, name: str, site: Site, rows: TxRows, warnings: list[str]) -> int:
    """The index of the TX that `name` means, on a site from a table.

    A node's name comes first, so that it means one TX in every scenario, in the trace and in a stored run.
    """
    as_node = _tx_of_node(name.strip().lower(), site)
    namesakes = rows.named(name)
    if as_node is None and len(namesakes) > 1:
        raise InputError(
            f"{key}: {name!r} is the name on {listing(map(rows.line, namesakes), 4)} of {rows.table.label}. "
            f'Give each TX its own, or write its stripe and order, as in "{rows.stripe_and_order(namesakes[0])}".'
        )
    candidates = rows.meant_by(name)
    if as_node is not None:
        candidates = [as_node, *(tx for tx in candidates if tx != as_node)]
    if not candidates:
        raise _unknown(key, name, rows)
    tx, *others = candidates
    if others:
        how = "As a TX's own name" if as_node is None else "Counting stripes and positions from 0"
        warnings.append(
            f"{key}: {name} can be read in two ways. {how}, it hits {rows.described(tx)} of {rows.table.label}, "
            f'and not {rows.described(others[0])}. Write "{rows.stripe_and_order(others[0])}" for that TX, or '
            f'"{rows.stripe_and_order(tx)}" for the one that is hit.'
        )
    return tx


def _tx_of_node(name: str, site: Site) -> int | None:
    """The index of the TX whose node has this name, if there is one."""
    if not NODE.fullmatch(name):
        return None
    stripe, position = locate(name)
    exists = stripe < len(site.lengths) and position < site.lengths[stripe]
    return site.spans[stripe].start + position if exists else None


def _unknown(key: str, name: str, rows: TxRows) -> InputError:
    own = {known.casefold(): known for known in rows.own_names.values()}
    near = get_close_matches(name.casefold(), own, 1)
    guess = f" Did you mean {own[near[0]]}?" if near else ""
    by_name = f'its name, as in "{next(iter(own.values()))}", by ' if own else ""
    return InputError(
        f"{key}: there is no {name!r:.80} in {rows.table.label}.{guess} Give a TX by {by_name}its stripe and order, "
        f'as in "{rows.stripe_and_order(0)}", or by its node, from "{rows.nodes[0]}" to "{rows.nodes[-1]}".'
    )


def _check_node(key: str, name: str, lengths: tuple[int, ...]) -> None:
    if not NODE.fullmatch(name):
        raise InputError(
            f'{key} lists {name!r}. Name a TX by its stripe and its position, both from 0, as in "tx-2-10".'
        )
    stripe, position = locate(name)
    if stripe >= len(lengths):
        raise InputError(f"{key}: there is no {name}. The stripes are numbered from 0 to {len(lengths) - 1}.")
    if position >= lengths[stripe]:
        last = tx_name(stripe, lengths[stripe] - 1)
        raise InputError(f"{key}: there is no {name}. That stripe runs from {tx_name(stripe, 0)} to {last}.")
