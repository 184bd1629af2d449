"""Checks that a class or a function declares what the contract asks for, before any method runs."""

import inspect
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, get_args, get_type_hints

from stripenet.common.errors import InputError, suggest
from stripenet.contract.blame import line_of
from stripenet.contract.public import Format, Message, Scheme
from stripenet.contract.reserved_messages import OWN_MESSAGES
from stripenet.contract.scheme_spec import Declared

RESERVED = [name for name in OWN_MESSAGES if name.isidentifier()]
# What a function for the solver can ask for by name, after the estimates.
GIVEN = ("training", "weights", "R", "error_covariance", "total_mw", "serving")
_FORKS = {"up": ("add", "stack"), "down": ("copy", "stack"), "across": ()}
_CONSTRAINTS = (*Scheme.constraints, "per-tx-optimal")


def check_kind(code: Any, origin: str) -> None:
    """Refuses code that is neither a Scheme class nor a function that takes the estimates."""
    if isinstance(code, type) and not issubclass(code, Scheme):
        raise InputError(f"{origin}: the class {code.__name__} must derive from stripenet.Scheme.")
    if not isinstance(code, type) and not _takes_estimates(code):
        name = getattr(code, "__name__", "the function")
        raise InputError(f"{line_of(code)}: {name} must take the estimates, (S, K, L, N), as its first argument.")


def check_declaration(scheme: Scheme) -> None:
    """Refuses a scheme's first fault. It takes an instance, since messages and methods may depend on parameters."""
    if fault := next(_class_faults(scheme, Declared.by(scheme)), None):
        raise InputError(f"{line_of(type(scheme))}: {type(scheme).__name__} {fault}")


def fork_method(message: Message) -> str:
    """Returns the name of the method that handles a message where a stripe forks."""
    return f"{'join' if message.direction == 'up' else 'split'}_{message.name}"


def check_format(code: Any, origin: str) -> None:
    if not (isinstance(code, type) and issubclass(code, Format)):
        raise InputError(f"{origin}: a format must be a class that derives from stripenet.Format.")
    for name, arguments in (("encode", "self, array"), ("decode", "self, data, shape")):
        method = getattr(object.__new__(code), name)
        if getattr(code, name) is getattr(Format, name) or not _takes(method, arguments):
            raise InputError(f"{line_of(code)}: {code.__name__} needs `def {name}({arguments})`.")


def parameters_of(code: Any) -> dict[str, Any]:
    """Returns the parameters that a scenario can set, each with its default or `inspect.Parameter.empty`."""
    listed = list(inspect.signature(code).parameters.values())
    own = listed if isinstance(code, type) else [item for item in listed[1:] if item.name not in GIVEN]
    return {item.name: item.default for item in own if item.kind not in (item.VAR_POSITIONAL, item.VAR_KEYWORD)}


def _takes_estimates(function: Any) -> bool:
    try:
        first = next(iter(inspect.signature(function).parameters), None)
    except (TypeError, ValueError):
        return False
    return first is not None and first not in GIVEN


def _class_faults(scheme: Scheme, declared: Declared) -> Iterator[str]:
    messages, constraints, _ = declared
    if not isinstance(messages, list | tuple) or not all(isinstance(message, Message) for message in messages):
        yield "must list its messages, as in messages = [Message('u', 'down', 'use')]."
    names = [message.name for message in messages]
    for message in messages:
        yield from _message_faults(message, names)
    per_use = [message for message in messages if message.per == "use"]
    if not per_use:
        yield "needs a message per use for each link that it supports: one down, one up, or both."
    for message in per_use:
        same_way = [other.name for other in per_use if other.direction == message.direction]
        if len(same_way) > 1:
            yield (
                f"sends {' and '.join(same_way)} {message.direction} per use, and the limit is one message per use in "
                "each direction. Stack them into one array, or send what does not depend on the symbols per block."
            )
    if any(message.per != "use" for message in messages[-len(per_use) :]):
        yield "must list its messages per use last, since they are sent last."
    yield from _method_faults(scheme, messages)
    if isinstance(constraints, str) or not set(constraints) <= set(_CONSTRAINTS):
        yield f"has the constraints {constraints!r}. List some of: {', '.join(_CONSTRAINTS)}."


def _message_faults(message: Message, names: list[str]) -> Iterator[str]:
    name = message.name
    if not (isinstance(name, str) and name.isidentifier()) or name in RESERVED or names.count(name) > 1:
        yield f"has a message named {name!r}. Give each a word of its own, other than {', '.join(RESERVED)}."
    for field, hint in get_type_hints(Message).items():
        allowed = get_args(hint)
        value = getattr(message, field)
        if field != "fork" and allowed and value not in allowed:
            yield f"gives the message {name} the {field} {value!r}. {suggest(str(value), allowed)}"
    forks = _FORKS[message.direction]
    if message.fork is not None and message.fork not in forks:
        advice = "It meets no fork."
        if forks:
            advice = f"Use {' or '.join(map(repr, forks))}, or write {fork_method(message)}."
        yield f"gives the message {name}, which goes {message.direction}, the fork {message.fork!r}. {advice}"
    if message.per == "use" and (message.direction == "across" or message.form not in ("complex", "real")):
        yield f"sends {name} per use, so it must go down or up, and be complex or real."


class _Method(NamedTuple):
    arguments: str
    is_needed: bool = True


def _methods_of(messages: Sequence[Message]) -> dict[str, _Method]:
    """Returns the methods that these messages call, by name."""
    methods = {}
    for message in messages:
        name = message.name
        per_use = message.per == "use"
        if message.direction == "up":
            methods[f"tx_{name}"] = _Method(f"self, tx, {name}, y" if per_use else f"self, tx, {name}")
            methods[f"master_{name}"] = _Method(f"self, master, {name}", is_needed=per_use)
        else:
            methods[f"master_{name}"] = _Method("self, master, symbols" if per_use else "self, master")
        if message.direction == "down":
            methods[f"tx_{name}"] = _Method(f"self, tx, {name}")
    return methods


def _method_faults(scheme: Scheme, messages: Sequence[Message]) -> Iterator[str]:
    methods = _methods_of(messages)
    for name, method in methods.items():
        if (method.is_needed or hasattr(scheme, name)) and not _takes(getattr(scheme, name, None), method.arguments):
            yield f"needs the method `def {name}({method.arguments})`."
    # A method of a link that is switched off may stay, and so may one for other parameters. A misspelt one must not.
    missing = [name for name in methods if not hasattr(scheme, name)]
    if missing and messages is type(scheme).messages:
        for name in vars(type(scheme)):
            if name.startswith("master_") and name not in methods:
                yield f"has the method {name}, which no message would call. {suggest(name, missing)}"


def _takes(method: Any, arguments: str) -> bool:
    """Whether a bound method can be called with these arguments, which are written as in "self, tx, u"."""
    try:
        inspect.signature(method).bind(*arguments.split(", ")[1:])
    except TypeError:
        return False
    return True
