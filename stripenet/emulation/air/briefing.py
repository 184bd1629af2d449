"""What each node of a stripe is told of the world: its own share of it, and nothing more."""

import numpy as np

from stripenet.common.node_names import master_name, stripe_names, tx_name
from stripenet.common.wiring import MASTER, Tree
from stripenet.emulation.air.air_messages import ApplyFaults, BeginStep
from stripenet.emulation.transport.host import Order
from stripenet.protocol.messages import Estimate, Fail, Service


def estimates(index: int, given: BeginStep) -> list[Order]:
    stripe, context = given.stripe, given.stripe.context
    samples = context.scenario.samples
    evaluation, mean, covariance = stripe.estimates("evaluation"), stripe.mean(), stripe.error_covariance()
    training = None if samples.reuse else stripe.estimates("training")
    master_key = context.streams.key_of(master_name(index))
    service = Service(given.drop_id, given.serving, stripe.estimated, samples.set_sizes, given.settings, master_key)
    common = given.budgets, np.flatnonzero(context.serves), context.scenario.power.per_tx_mw, given.settings
    orders: list[Order] = [(master_name(index), service)]
    for m in range(len(context.txs)):  # copies, since a slice would keep its neighbours' channels within reach
        rows = (None if training is None else training[:, :, m].copy()), evaluation[:, :, m].copy()
        own = (*rows, mean[:, m].copy(), covariance[:, m].copy(), *common)
        name = tx_name(index, m)
        orders.append((name, Estimate(given.drop_id, stripe.estimated, *own, context.streams.key_of(name))))
    if given.handling:
        orders += [(name, given.handling) for name in stripe_names(index, len(context.txs))]
    return orders


def failures(index: int, tree: Tree, damage: ApplyFaults) -> list[Order]:
    works, cut_off = ~damage.dead & ~damage.cut_off, set(np.flatnonzero(damage.cut_off).tolist())
    txs = [tx for tx in tree.order if works[tx]]
    counts = tree.counts(set(txs))
    orders: list[Order] = [
        (master_name(index), Fail(damage.drop_id, False, tree.branches(MASTER, counts, cut_off), np.array(txs)))
    ]
    for tx, dead in enumerate(damage.dead.tolist()):
        orders.append((tx_name(index, tx), Fail(damage.drop_id, dead, tree.branches(tx, counts, cut_off))))
    return orders
