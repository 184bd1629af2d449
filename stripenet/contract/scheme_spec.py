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
    code: Any  # the class or the function
    call: Callable[..., Any] = operator.call  # runs any part of it, with the files that it needs


class Source(Protocol):
    """Where a scheme's code comes from."""

    @property
    def built_in(self) -> bool: ...

    def load(self) -> Loaded: ...

    def seal(self, parameters: Iterable[str]) -> list[str]:
        """After its trial: it has all that it needs, with any file that these values name. Returns warnings."""

    def stored(self) -> dict[str, Any]:
        """What a run keeps of it: `digest` tells a changed one, and `files` has the text by name."""

    def contents(self) -> list[bytes]:
        """Of the data files, which `stored` lists by their checksums."""


class Footprint(NamedTuple):
    """What the trial run saw, in bytes."""

    item_bytes: dict[str, float]  # the largest vector or matrix of each message
    kept_bytes: float  # the arrays on the `self` of one TX


class Declared(NamedTuple):
    messages: Sequence[Message]
    constraints: Sequence[str]
    subspace: bool

    @classmethod
    def by(cls, scheme: Scheme) -> "Declared":
        """What `__init__` has set counts, unless it is plainly something else of the same name, such as a log."""

        def lists(value: Any, kind: type) -> bool:
            return isinstance(value, list | tuple) and any(isinstance(item, kind) for item in value)

        return cls(
            scheme.messages if lists(scheme.messages, Message) else type(scheme).messages,
            scheme.constraints if lists(scheme.constraints, str) else type(scheme).constraints,
            scheme.subspace if isinstance(scheme.subspace, bool | np.bool_) else type(scheme).subspace,
        )


@dataclass(frozen=True)
class SchemeSpec:
    name: str
    source: Source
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
        """A function has no messages."""
        if isinstance(self.code, type):
            return Declared.by(self.instance())
        optimal = ["per-tx-optimal"] * ("R" in inspect.signature(self.code).parameters)
        return Declared((), (*Scheme.constraints, *optimal), False)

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
        """For one node."""
        return self.call(self.code, "at the start", **self.parameters)

    def call(self, step: Any, place: str, /, *arguments: Any, **named: Any) -> Any:
        """Runs some of its code. Whatever goes wrong there becomes a SchemeError."""
        try:
            return self.loaded.call(step, *arguments, **named)
        except (Exception, SystemExit) as error:
            if isinstance(error, SystemExit) and raised_by_ray(error):  # the actor is being stopped
                raise
            blamed = inspect.getattr_static(step, "__init__") if isinstance(step, type) else step
            raise self.fault(blamed, place, error, arguments) from error

    def carrier(self, link: str) -> Message | None:
        """The message per use of a link."""
        direction = "down" if link == "downlink" else "up"
        return next((m for m in self.messages if m.per == "use" and m.direction == direction), None)

    def fault(self, step: Any, place: str, cause: str | BaseException, given: Sequence[Any] = ()) -> SchemeError:
        """`step` is the function that ran at `place`. An exception's own line is better than that of the `def`."""
        name = getattr(step, "__name__", "its code")
        if isinstance(cause, str):
            return SchemeError(f"{line_of(step)}: {place}, {name} of the {self.kind} {self.name} {cause}")
        line = raised_at(cause) or line_of(step)
        text = f"{line}: {place}, {name} of the {self.kind} {self.name} failed with {described(cause)}"
        shapes = [str(array.shape) for array in given if isinstance(array, np.ndarray)]
        if any(array is None for array in given):
            text += " The last TX starts a pass up, so it was given None."
        elif shapes and isinstance(cause, ValueError | IndexError):
            text += f" The step was given {' and '.join(shapes)}."
        return SchemeError(text)
