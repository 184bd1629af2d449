"""What a TX and a master have in common: a state for each scene under way, and a memory from step to step."""

from collections.abc import Mapping
from typing import Generic, TypeVar

from stripenet.common.node_names import locate, node_name
from stripenet.common.wiring import Tree
from stripenet.contract.scheme_spec import Recipe
from stripenet.protocol.messages import Conduct, Precoding, ProtocolError, Scene
from stripenet.protocol.tracking import Tracker

_State = TypeVar("_State")


class Node(Generic[_State]):
    _opening: str  # the command that gives it a state, in words

    def __init__(self, name: str, tree: Tree, recipes: Mapping[str, Recipe]) -> None:
        self.name = name
        self._stripe, self._position = locate(name)
        self._tree = tree
        self._neighbours = {node: node_name(self._stripe, node) for node in tree.neighbours(self._position)}
        self._recipes = recipes
        self._states: dict[Scene, _State] = {}
        self._trackers: dict[Scene, dict[Precoding, Tracker]] = {}

    def _state(self, scene: Scene) -> _State:
        if scene not in self._states:
            raise ProtocolError(f"there is no {self._opening} for drop {scene.drop}")
        return self._states[scene]

    def _next_tracker(self, precoding: Precoding, conduct: Conduct) -> Tracker | None:
        """This step's, which remembers the last step's."""
        if conduct.forgetting == 1:
            return None
        trackers = self._trackers.setdefault(precoding.scene, {})
        trackers[precoding] = Tracker(conduct.forgetting, trackers.get(precoding), paused=conduct.reweighting)
        return trackers[precoding]

    def _forget(self, scene: Scene) -> None:
        self._states.pop(scene, None)
        self._trackers.pop(scene, None)
