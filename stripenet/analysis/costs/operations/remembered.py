"""Spares a dry run its repeats: most TXs, stripes and drops put the same shapes through the same methods."""

from collections.abc import Callable, Hashable
from typing import Any

Memory = dict[Hashable, tuple[Any, "Memory"]]  # by call: its answer, and the memory of the calls after it


class Remembered:
    """Stands for an object whose answers follow from the calls that it has had. Those that are alike share a memory.

    The object is made only when a call is new to the memory, and then catches up on the calls before.
    """

    def __init__(self, memory: Memory, make: Callable[[], Any]) -> None:
        self._memory = memory
        self._make = make
        self._object: Any = None
        self._missed: list[tuple[Any, ...]] = []

    def call(self, *call: Hashable) -> Any:
        """The object's answer to a call, which is a method's name and then its arguments."""
        self._missed.append(call)
        if call not in self._memory:
            self._object = self._object or self._make()
            answers = [getattr(self._object, method)(*arguments) for method, *arguments in self._missed]
            self._missed.clear()
            self._memory[call] = answers[-1], {}
        answer, self._memory = self._memory[call]
        return answer
