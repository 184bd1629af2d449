"""What each node of a stripe is told of the world: its own share of it, and nothing more."""

import numpy as np

from stripenet.common.arrays import Complex
from stripenet.common.node_names import master_name, stripe_names, tx_name
from stripenet.common.wiring import MASTER, Tree
from stripenet.emulation.air.air_messages import ApplyFaults, BeginStep
from stripenet.emulation.transport.host import Order
from stripenet.protocol.messages import Estimate, Fail, Service


def estimates(index: int, given: BeginStep) -> list[Order]:
    """The orders that open a step on stripe `index`: the master's service table, and each TX's own estimate."""
    stripe = given.stripe
    context = stripe.context
    samples = context.scenario.samples
    evaluation = stripe.estimates("evaluation")
    mean = stripe.mean()
    covariance = stripe.error_covariance()
    training = None if samples.reuse else stripe.estimates("training")
    served = np.flatnonzero(context.serves)

    master_key = context.streams.key_of(master_name(index))
    service = Service(given.drop_id, given.serving, stripe.estimated, samples.set_sizes, given.settings, master_key)
    orders: list[Order] = [(master_name(index), service)]
    for tx in range(len(context.txs)):
        name = tx_name(index, tx)
        # The arrays are copies, since a slice would keep its neighbours' channels within reach.
        estimate = Estimate(
            drop_id=given.drop_id,
            estimated=stripe.estimated,
            training=None if training is None else _own_channels(training, tx),
            evaluation=_own_channels(evaluation, tx),
            mean=mean[:, tx].copy(),
            error_covariance=covariance[:, tx].copy(),
            budgets=given.budgets,
            served=served,
            own_mw=context.scenario.power.per_tx_mw,
            settings=given.settings,
            random_key=context.streams.key_of(name),
        )
        orders.append((name, estimate))
    if given.handling:
        orders += [(name, given.handling) for name in stripe_names(index, len(context.txs))]
    return orders


def _own_channels(channels: Complex, tx: int) -> Complex:
    """A copy of one TX's channels (S, RXs, N), from the stripe's (S, RXs, M, N)."""
    if channels.flags.c_contiguous:  # then `take` is the quicker way, and otherwise by far the slower
        return channels.take(tx, axis=2)
    return channels[:, :, tx].copy()


def failures(index: int, tree: Tree, damage: ApplyFaults) -> list[Order]:
    """The orders that tell each node of stripe `index` whether it is dead, and which of its branches still work."""
    works = ~damage.dead & ~damage.cut_off
    cut_off = set(np.flatnonzero(damage.cut_off).tolist())
    txs = [tx for tx in tree.order if works[tx]]
    counts = tree.counts(set(txs))
    orders: list[Order] = [
        (master_name(index), Fail(damage.drop_id, False, tree.branches(MASTER, counts, cut_off), np.array(txs)))
    ]
    for tx, dead in enumerate(damage.dead.tolist()):
        orders.append((tx_name(index, tx), Fail(damage.drop_id, dead, tree.branches(tx, counts, cut_off))))
    return orders
