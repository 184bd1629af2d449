"""The actors of a deployment: starting them, wiring them up, finding the lost ones and replacing them."""

import pickle
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import ray
from ray.exceptions import RayError

from stripenet.common.errors import RunError
from stripenet.common.node_names import air_name, locate, master_name, node_name, stripe_names
from stripenet.common.phrases import listing
from stripenet.emulation.transport.hops import Hop
from stripenet.emulation.transport.host import HostSetup
from stripenet.engines.ray.actors.actor import Mailbox, StripeActor
from stripenet.engines.ray.actors.clocks import Clocks
from stripenet.engines.ray.actors.placement import Group, MemoryDemand, Plan, assign
from stripenet.engines.ray.actors.relay import RelayRoute, RouteHop
from stripenet.engines.ray.cluster.connection import Cluster
from stripenet.engines.ray.cluster.waiting import answers, check_services, is_running, wait

_START_PATIENCE_S = 120  # for the next actor to come up
_THREAD_LOOK_S = 5
_MOST_NAMED = 8  # lost actors in one message
_CROWD = 64  # actors on a machine. Fewer keep their heaps, since to fill the pages again takes up to 3% of a run.


class NodePlacement(NamedTuple):
    """Where one node ran."""

    node: str
    actor: str  # its first node
    host: str
    machine: str
    pid: int


class Disruption(Exception):
    """Work in flight was lost with an actor or a machine. It can be done again.

    `lost` says of each lost actor whether it "died" or "hung".
    """

    def __init__(self, lost: dict[Group, str], cause: str = "") -> None:
        fates = []
        for fate in sorted(set(lost.values())):
            names = [_label(group) for group in lost if lost[group] == fate]
            fates.append(f"{listing(names, _MOST_NAMED)} {fate}")
        super().__init__(" and ".join(fates) or f"A call between actors was lost ({cause})")
        self.lost = lost


class Fleet:
    """All the actors of a run, as the driver sees them. Each is known by its group: the names of its nodes."""

    def __init__(self, cluster: Cluster, plan: Plan) -> None:
        self._cluster = cluster
        self._actor_class = ray.remote(num_cpus=0)(StripeActor)
        self._pids: dict[Group, int] = {}
        self.machine_of = dict(plan.machine_of)
        self.group_of = {name: group for group in plan.machine_of for name in group}
        self.group_of |= {air_name(stripe): self.group_of[master_name(stripe)] for stripe in range(len(plan.lengths))}
        self.actors: dict[Group, Any] = {}
        self.mailbox: Any = None
        self.calls = 0  # how many the actors had handled when `find_lost_actors` last asked
        self._clocks = Clocks()
        self._machine_ids: dict[str, str] = {}  # by node
        self.epoch = 0  # goes up at each start, so that the actors can drop the calls from before

    def start(self, setup: HostSetup, one_ready: Callable[[], None] = lambda: None) -> None:
        """Start the actors that are missing, then give all a clean state. Raises RayError if one is lost."""
        self._start_missing(one_ready)
        self._connect(setup)
        self.compare_clocks(_START_PATIENCE_S)

    def _start_missing(self, one_ready: Callable[[], None]) -> None:
        self._close_mailbox()  # a new one holds nothing from before
        options = self._cluster.options(next(iter(self.machine_of.values())).id)
        self.mailbox = ray.remote(Mailbox).options(num_cpus=0, max_concurrency=2, **options).remote()
        missing = [group for group in self.machine_of if group not in self.actors]
        actor_counts = Counter(machine.id for machine in self.machine_of.values())
        for group in missing:
            machine_id = self.machine_of[group].id
            options = self._cluster.options(machine_id)
            self.actors[group] = self._actor_class.options(**options).remote(group, actor_counts[machine_id] > _CROWD)
        waiting = {self.actors[group].status.remote(): group for group in self.machine_of}
        while waiting:
            call = self._next_started(list(waiting))
            self._pids[waiting.pop(call)] = ray.get(call).pid
            one_ready()

    def _next_started(self, calls: list[Any]) -> Any:
        """Returns the first call that is answered. Ray says nothing of a worker that found no threads."""
        for _ in range(_START_PATIENCE_S // _THREAD_LOOK_S):
            if ready := wait(calls, _THREAD_LOOK_S):
                return ready[0]
            self._cluster.check_threads(1)
        raise ray.exceptions.GetTimeoutError("an actor did not start")

    def _connect(self, setup: HostSetup) -> None:
        self.epoch += 1
        self._machine_ids = {name: machine.id for group, machine in self.machine_of.items() for name in group}
        with_air = pickle.dumps(setup)  # a stripe's air lives in its master's actor
        without_air = pickle.dumps(setup._replace(make_air=None))
        calls = []
        for group, actor in self.actors.items():
            pickled = with_air if _has_master(group) else without_air
            calls.append(actor.connect.remote(self.epoch, pickled, *self._routes(group, setup)))
        for failure in answers(calls, _START_PATIENCE_S):
            if failure:
                raise RunError(failure)

    def relay(self, routes: Sequence[RelayRoute], patience_s: float) -> None:
        """Turns the actors into relays, and tells each its own hops of the routes."""
        shares: dict[Group, dict[int, list[RouteHop]]] = {group: {} for group in self.actors}
        for number, route in enumerate(routes):
            for hop in route:
                for group in {self.group_of[hop.src], self.group_of[hop.dst]}:
                    shares[group].setdefault(number, []).append(hop)
        answers([self.actors[group].relay.remote(share) for group, share in shares.items()], patience_s)

    def compare_clocks(self, patience_s: float) -> None:
        """Measures the offset of each machine's clock, through one of its actors."""

        def read(actor: Any) -> int:
            return answers([actor.status.remote()], patience_s)[0].clock_ns

        one_each = {self.machine_of[group].id: actor for group, actor in self.actors.items()}
        for machine, actor in one_each.items():
            self._clocks.measure(machine, partial(read, actor))

    def on_one_clock(self, hop: Hop) -> Hop:
        return self._clocks.corrected(hop, self._machine_ids[hop.src], self._machine_ids[hop.dst])

    def find_lost_actors(self, patience_s: float) -> dict[Group, str]:
        """Calls every actor, and returns those that do not answer, each with "died" or "hung"."""
        calls = {actor.status.remote(): group for group, actor in self.actors.items()}
        ready = wait(list(calls), patience_s, len(calls))
        check_services()  # actors die with their raylet, and could not be replaced
        lost = {calls[call]: "hung" for call in calls.keys() - ready}
        self.calls = 0
        for call in ready:
            try:
                self.calls += ray.get(call).calls
            except RayError:
                lost[calls[call]] = "died"
        return lost

    def remove_lost(self, lost: Iterable[Group], demand: MemoryDemand) -> None:
        """End these actors, and find another machine for those whose own is gone."""
        for group in lost:
            ray.kill(self.actors.pop(group))
        machines = self._cluster.machines()
        alive = {machine.id for machine in machines}
        homeless = [group for group, machine in self.machine_of.items() if machine.id not in alive]
        moved = assign(homeless, machines, demand) if homeless else {}
        if moved is None:
            raise RunError(
                "A machine was lost, and the others have too little memory or too few threads for its actors."
            )
        for group in homeless:
            if group in self.actors:
                ray.kill(self.actors.pop(group))
        self.machine_of.update(moved)

    def placements(self) -> list[NodePlacement]:
        return [
            NodePlacement(name, group[0], machine.host, machine.id or "local", self._pids[group])
            for group, machine in self.machine_of.items()
            for name in group
        ]

    def stop(self) -> None:
        if not is_running():  # nobody is left to take the order
            return
        self._close_mailbox()
        while self.actors:
            ray.kill(self.actors.popitem()[1])

    def _close_mailbox(self) -> None:
        if self.mailbox:
            ray.kill(self.mailbox)
            self.mailbox = None

    def _routes(self, group: Group, setup: HostSetup) -> tuple[dict[str, int], list[Any], Any]:
        """Returns the last three arguments of `StripeActor.connect` for a group: routes, actors and mailbox.

        A TX reaches its neighbours and its stripe's air. A master reaches the other masters, and its air all its TXs.
        """
        stripe, _ = locate(group[0])
        tree = setup.trees[stripe]
        if _has_master(group):
            names = [*map(master_name, range(len(setup.trees))), *stripe_names(stripe, len(tree))]
        else:
            neighbours = (node for name in group for node in tree.neighbours(locate(name)[1]))
            names = [air_name(stripe), *(node_name(stripe, node) for node in neighbours)]
        others = {name: self.group_of[name] for name in names if self.group_of[name] is not group}
        index_of = {other: index for index, other in enumerate(dict.fromkeys(others.values()))}
        routes = {name: index_of[other] for name, other in others.items()}
        return routes, [self.actors[other] for other in index_of], self.mailbox


def _has_master(group: Group) -> bool:
    _, position = locate(group[0])
    return position < 0


def _label(group: Group) -> str:
    return group[0] if len(group) == 1 else f"{group[0]} to {group[-1]}"
