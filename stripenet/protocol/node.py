"""What a TX and a master have in common: a state for each drop under way, and a memory from step to step."""

from collections.abc import Mapping
from typing import Generic, TypeVar

from stripenet.common.node_names import locate, node_name
from stripenet.common.wiring import Tree
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.protocol.messages import DropId, NodeSettings, Precoding, ProtocolError
from stripenet.protocol.tracking import Tracker

_State = TypeVar("_State")


class Node(Generic[_State]):
    """The base of a master and a TX: its name, its neighbours, and what it holds for each drop.

    Several drops can be under way at once. Each new step of a drop replaces that drop's state, and only the
    trackers last from one step to the next.
    """

    _opening_command: str  # the command that gives the node a state, as an error names it

    def __init__(self, name: str, tree: Tree, specs: Mapping[str, SchemeSpec]) -> None:
        self.name = name
        self._stripe, self._position = locate(name)
        self._tree = tree
        self._neighbours = {node: node_name(self._stripe, node) for node in tree.neighbours(self._position)}
        self._specs = specs
        self._states: dict[DropId, _State] = {}
        self._trackers: dict[DropId, dict[Precoding, Tracker]] = {}

    def _state(self, drop_id: DropId) -> _State:
        if drop_id not in self._states:
            raise ProtocolError(f"there is no {self._opening_command} for drop {drop_id.drop}")
        return self._states[drop_id]

    def _next_tracker(self, precoding: Precoding, settings: NodeSettings) -> Tracker | None:
        """A tracker for this step, which remembers the last step's statistics. None if nothing is tracked."""
        if settings.forgetting == 1:
            return None
        trackers = self._trackers.setdefault(precoding.drop_id, {})
        trackers[precoding] = Tracker(settings.forgetting, trackers.get(precoding), paused=settings.reweighting)
        return trackers[precoding]

    def _forget(self, drop_id: DropId) -> None:
        self._states.pop(drop_id, None)
        self._trackers.pop(drop_id, None)
