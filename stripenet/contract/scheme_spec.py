"""A scheme as a run uses it: its name, its code and its parameters. A spec can travel to another machine."""

import inspect
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from stripenet.common.errors import RunError
from stripenet.contract.blame import described, line_of, raised_at, raised_by_ray
from stripenet.contract.public import Message, Scheme


class SchemeError(RunError):
    """A scheme's code failed, or broke the contract. The message has the file and the line."""


class Loaded(NamedTuple):
    """A scheme's code, ready to run on this machine."""

    code: Any  # the class or the function
    call: Callable[..., Any] = operator.call  # runs any part of it, with the files that it needs


class CodeSource(Protocol):
    """Where a scheme's code comes from. `user_code/code_sources.py` has the three kinds."""

    @property
    def built_in(self) -> bool: ...

    def load(self) -> Loaded: ...

    def private_copy(self, stand_in: Callable[[Any], Any]) -> Loaded:
        """Returns a scheme's class that shares no state with the real one, and prints, logs and writes nothing.

        `stand_in` gives what the copy has in place of a module, a built-in or a value.
        """

    def seal(self, parameters: Iterable[str]) -> list[str]:
        """Fixes the code's files after its trial run, with any that these values name. Returns warnings."""

    def stored(self) -> dict[str, Any]:
        """Returns what a run keeps of the code: `digest` shows a change, and `files` has the text by name."""

    def contents(self) -> list[bytes]:
        """Returns the bytes of the data files, which `stored` lists by their checksums."""


class Footprint(NamedTuple):
    """The memory that a scheme was seen to take in its trial run, in bytes."""

    item_bytes: dict[str, float]  # the largest vector or matrix of each message
    kept_bytes: float  # the arrays on the `self` of one TX


class Declared(NamedTuple):
    """The three attributes by which a `Scheme` declares itself."""

    messages: Sequence[Message]
    constraints: Sequence[str]
    subspace: bool

    @classmethod
    def by(cls, scheme: Scheme) -> "Declared":
        """Reads them from an instance, or from its class where the instance has put a name to another use."""

        def lists(value: Any, kind: type) -> bool:
            return isinstance(value, list | tuple) and any(isinstance(item, kind) for item in value)

        return cls(
            scheme.messages if lists(scheme.messages, Message) else type(scheme).messages,
            scheme.constraints if lists(scheme.constraints, str) else type(scheme).constraints,
            scheme.subspace if isinstance(scheme.subspace, bool | np.bool_) else type(scheme).subspace,
        )


@dataclass(frozen=True)
class SchemeSpec:
    """A scheme or a user's wire format, with the parameters that the run gives it.

    The code is loaded on first use, and is left out when the spec is pickled. Run any of it through `call`, so that a
    failure names the user's line.
    """

    name: str
    source: CodeSource
    parameters: dict[str, Any] = field(default_factory=dict)
    mirrored: bool = True  # its uplink combiners are its precoders, so one probe measures both links
    footprint: Footprint | None = None
    kind: str = "scheme"  # or "format", which is loaded, kept and blamed alike

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def loaded(self) -> Loaded:
        return self.source.load()

    @property
    def code(self) -> Any:
        return self.loaded.code

    @cached_property
    def declared(self) -> Declared:
        """What the scheme declares. A function has no messages, and meets the per-TX optimum if it takes `R`."""
        if isinstance(self.code, type):
            return Declared.by(self.instance())
        constraints = tuple(Scheme.constraints)
        if "R" in inspect.signature(self.code).parameters:
            constraints += ("per-tx-optimal",)
        return Declared(messages=(), constraints=constraints, subspace=False)

    @cached_property
    def messages(self) -> tuple[Message, ...]:
        return tuple(self.declared.messages)

    @property
    def in_subspace(self) -> bool:
        return bool(self.declared.subspace)

    @property
    def constraints(self) -> tuple[str, ...]:
        return tuple(self.declared.constraints)

    def instance(self) -> Any:
        """Returns a new instance of the scheme's class, for one node."""
        return self.call(self.code, "at the start", **self.parameters)

    def call(self, method: Any, where: str, /, *arguments: Any, **named: Any) -> Any:
        """Runs a part of the scheme's code. Any failure becomes a SchemeError, whose message says `where` it was."""
        try:
            return self.loaded.call(method, *arguments, **named)
        except (Exception, SystemExit) as error:
            if isinstance(error, SystemExit) and raised_by_ray(error):  # the actor is being stopped
                raise
            blamed = inspect.getattr_static(method, "__init__") if isinstance(method, type) else method
            raise self.fault(blamed, where, error, arguments) from error

    def link_message(self, link: str) -> Message | None:
        """Returns the message per use that carries a link's data, or None if the scheme lacks that link."""
        direction = "down" if link == "downlink" else "up"
        return next((m for m in self.messages if m.per == "use" and m.direction == direction), None)

    def fault(self, method: Any, where: str, cause: str | BaseException, given: Sequence[Any] = ()) -> SchemeError:
        """Returns the error for a method that raised an exception, or did the wrong thing that `cause` words.

        It names the line that raised, or else the method's `def`. `given` holds the method's arguments.
        """
        name = getattr(method, "__name__", "its code")
        if isinstance(cause, str):
            return SchemeError(f"{line_of(method)}: {where}, {name} of the {self.kind} {self.name} {cause}")
        line = raised_at(cause) or line_of(method)
        text = f"{line}: {where}, {name} of the {self.kind} {self.name} failed with {described(cause)}"
        shapes = [str(array.shape) for array in given if isinstance(array, np.ndarray)]
        if any(array is None for array in given):
            text += " The last TX starts a pass up, so it was given None."
        elif shapes and isinstance(cause, ValueError | IndexError):
            text += f" The method was given {' and '.join(shapes)}."
        return SchemeError(text)
