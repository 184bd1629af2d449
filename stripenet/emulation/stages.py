"""One drop's way through the protocol, from top to bottom. The driver plays the core network.

Each stage yields orders for the nodes. It is resumed with the air's reports once every frame that the orders caused
has been delivered, and does not know which runtime does that. All the schemes take each stage together, so that they
share each draw of the channels.
"""

from collections.abc import Generator, Iterable
from typing import Any

from stripenet.common.budget import Budget
from stripenet.emulation.driver import Driver, Stage
from stripenet.emulation.results.design import Design
from stripenet.emulation.results.solver_designs import solved
from stripenet.emulation.results.step_result import conclude
from stripenet.emulation.transport.host import Order
from stripenet.protocol.messages import DropId, Precoding
from stripenet.radio.snapshot import Snapshot
from stripenet.radio.world import World
from stripenet.store.records import StepResult

Emulation = Generator[list[Order] | StepResult, Any, None]


def emulate(world: World, walk: Iterable[Snapshot], with_evidence: bool = False) -> Emulation:
    """Takes one drop through all its steps. Yields the orders of each stage, and the result of each step."""
    in_solver = [spec for spec in world.specs.values() if not spec.messages]
    budgets: dict[Precoding, Budget] = {}  # of the last step, where the weights are tracked
    for snapshot in walk:
        driver = Driver(snapshot, DropId(snapshot.index), world.protocols, with_evidence)
        designs = yield from _design(driver, budgets)
        if driver.sending:
            yield from _send_data(driver, {precoding: designs[precoding] for precoding in driver.sending})
        found = [*designs.values(), *solved(snapshot, in_solver, with_evidence)]
        best = []  # the same designs with nothing imperfect
        if ideal := world.ideal(snapshot):
            designs = yield from _design(Driver(ideal, DropId(ideal.index, ideal=True), world.protocols), {})
            best = [*designs.values(), *solved(ideal, in_solver)]
        yield conclude(snapshot, found, best)


def _design(driver: Driver, budgets: dict[Precoding, Budget]) -> Stage[dict[Precoding, Design]]:
    """The estimates, the training with its rounds of power control, and the probe that shows the precoders."""
    snapshot = driver.snapshot
    scenario = snapshot.scenario
    passes = driver.passes
    searches = driver.searches
    orders = driver.begin_step()
    if scenario.faults.retrain:
        orders += driver.fail()
    yield orders

    # Passes that are due wait for the next probe, to save a round trip to the nodes.
    due = {precoding: own.training() for precoding, own in passes.items()}
    searching = [precoding for precoding, search in searches.items() if search.needed]
    while searching:
        yield driver.begin({each: due[each] + passes[each].training_probe() for each in searching})
        for (precoding, _), measured in (yield from driver.measure(searching, "training")).items():
            if searches[precoding].advance(measured.allocation):
                due[precoding] = passes[precoding].retraining()
            else:
                due[precoding] = ()
                searching.remove(precoding)
    if scenario.motion.tracks and scenario.power.reweights:
        for precoding, search in searches.items():
            budgets[precoding] = search.follow(budgets.get(precoding), scenario.motion.forgetting)
            due[precoding] = passes[precoding].retraining(last=True)

    yield driver.begin({precoding: due[precoding] + own.probe() for precoding, own in passes.items()})
    found = yield from driver.measure(passes, "evaluation")
    designs = {}
    for precoding, own in passes.items():
        downlink = found[precoding, own.probed_links[0]]
        uplink = found[precoding, own.probed_links[-1]]
        search = searches[precoding]
        designs[precoding] = Design(snapshot, precoding.scheme, precoding.design, "protocol", search, downlink, uplink)
    return designs


def _send_data(driver: Driver, designs: dict[Precoding, Design]) -> Stage[None]:
    """Faults that come unannounced strike now. Then symbols cross the stripes, and the air takes what comes out."""
    passes = driver.passes
    orders = driver.fail() if driver.snapshot.surprised else []
    orders += driver.broadcast([each for each in designs if "uplink" in passes[each].links])
    if orders:
        yield orders
    symbols = {each: design.scaled_symbols() for each, design in designs.items() if "downlink" in passes[each].links}
    yield driver.begin({each: passes[each].data() for each in designs}, symbols)
    yield from driver.collect_data(designs)
