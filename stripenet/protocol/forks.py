"""Where a node feeds several cables: what comes up them is joined, and what goes down them is split."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from stripenet.common.arrays import frozen
from stripenet.contract.public import Message
from stripenet.contract.reserved_messages import MEANS
from stripenet.protocol import subspace
from stripenet.protocol.scheme_methods import SchemeMethods


def joined(methods: SchemeMethods, message: Message, parts: Mapping[int, Any], blocks: int) -> Any:
    """The one array that stands for all the branches of a fork in a pass up.

    `parts` has what came up each branch, by the position of the branch's first TX. The message's `fork` says how to
    join them. If it has none, the scheme's own method `join_NAME` does it.
    """
    if message == MEANS:  # the protocol's own message, which gathers the columns of a subspace
        return reduce(subspace.with_own_means, parts.values())
    if message.fork is None:
        whole = methods.call(f"join_{message.name}", dict(parts))
        return frozen(_checked(methods, message, whole, blocks, given=next(iter(parts.values()))))
    try:
        if message.fork == "add":
            return frozen(np.asarray(reduce(np.add, parts.values())))
        return frozen(np.concatenate(list(parts.values()), axis=tx_axis(message)))
    except ValueError:
        shapes = " and ".join(dict.fromkeys(str(part.shape) for part in parts.values()))
        raise methods.misfit(message, f"cannot {message.fork} arrays of the shapes {shapes}") from None


def split(
    methods: SchemeMethods, message: Message, whole: Any, working: Mapping[int, int], blocks: int
) -> Mapping[int, Any]:
    """What goes down each branch of a fork. `working` has the number of TXs that work in each.

    The message's `fork` says how to split `whole`. If it has none, the scheme's own method `split_NAME` does it.
    """
    if message.fork == "copy":
        return dict.fromkeys(working, whole)
    if message.fork == "stack":
        ends = np.cumsum(list(working.values()))
        axis = tx_axis(message)
        if whole.shape[axis : axis + 1] != (ends[-1],):
            raise methods.misfit(
                message, f"needs {ends[-1]} entries along axis {axis}, one for each TX, not {whole.shape}"
            )
        return dict(zip(working, np.split(whole, ends[:-1], axis), strict=True))
    parts = methods.by_branch(methods.call(f"split_{message.name}", frozen(whole), tuple(working)), working)
    return {branch: _checked(methods, message, parts[branch], blocks, whole) for branch in working}


def _checked(methods: SchemeMethods, message: Message, value: Any, blocks: int, given: Any) -> Any:
    """Checks a method's result against the contract. It must have as many channel uses as the method was `given`."""
    return methods.outgoing(value, message, blocks, given.shape[-1] if message.per == "use" else None)


def tx_axis(message: Message) -> int:
    """The axis on which a stacked message has an entry for each TX. It is the first behind the blocks."""
    return 0 if message.per == "refresh" else 1
