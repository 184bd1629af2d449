"""Checks that a class or a function declares what the contract asks for, before any step runs."""

import inspect
from collections.abc import Iterator, Sequence
from typing import Any, get_args, get_type_hints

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
    if isinstance(code, type) and not issubclass(code, Scheme):
        raise InputError(f"{origin}: the class {code.__name__} must derive from stripenet.Scheme.")
    for fault in () if isinstance(code, type) else _function_faults(code):
        raise InputError(f"{line_of(code)}: {getattr(code, '__name__', 'the function')} {fault}")


def check_declaration(scheme: Scheme) -> None:
    """Of an instance, since its messages and steps may depend on its parameters."""
    for fault in _class_faults(scheme, Declared.by(scheme)):
        raise InputError(f"{line_of(type(scheme))}: {type(scheme).__name__} {fault}")


def fork_step(message: Message) -> str:
    return f"{'join' if message.direction == 'up' else 'split'}_{message.name}"


def check_format(code: Any, origin: str) -> None:
    if not (isinstance(code, type) and issubclass(code, Format)):
        raise InputError(f"{origin}: a format must be a class that derives from stripenet.Format.")
    for name, arguments in (("encode", "self, array"), ("decode", "self, data, shape")):
        method = getattr(object.__new__(code), name)
        if getattr(code, name) is getattr(Format, name) or not _takes(method, arguments):
            raise InputError(f"{line_of(code)}: {code.__name__} needs `def {name}({arguments})`.")


def parameters_of(code: Any) -> dict[str, Any]:
    """With their defaults, or `inspect.Parameter.empty`."""
    listed = list(inspect.signature(code).parameters.values())
    own = listed if isinstance(code, type) else [item for item in listed[1:] if item.name not in GIVEN]
    return {item.name: item.default for item in own if item.kind not in (item.VAR_POSITIONAL, item.VAR_KEYWORD)}


def _function_faults(function: Any) -> Iterator[str]:
    try:
        first = next(iter(inspect.signature(function).parameters), None)
    except (TypeError, ValueError):
        first = None
    if first is None or first in GIVEN:
        yield "must take the estimates, (S, K, L, N), as its first argument."


def _class_faults(scheme: Scheme, declared: Declared) -> Iterator[str]:
    messages, constraints, _ = declared
    if not isinstance(messages, list | tuple) or not all(isinstance(message, Message) for message in messages):
        yield "must list its messages, as in messages = [Message('u', 'down', 'use')]."
    names = [message.name for message in messages]
    for message in messages:
        yield from _message_faults(message, names)
    links = [message.direction for message in messages if message.per == "use"]
    if not links:
        yield "needs a message per use for each link that it supports: one down, one up, or both."
    for way in (way for way in links if links.count(way) > 1):
        several = " and ".join(sent.name for sent in messages if (sent.per, sent.direction) == ("use", way))
        yield (
            f"sends {several} {way} per use, and the limit is one message per use in each direction. "
            "Stack them into one array, or send what does not depend on the symbols per block."
        )
    if any(message.per != "use" for message in messages[-len(links) :]):
        yield "must list its messages per use last, since they are sent last."
    yield from _step_faults(scheme, messages)
    if isinstance(constraints, str) or not set(constraints) <= set(_CONSTRAINTS):
        yield f"has the constraints {constraints!r}. List some of: {', '.join(_CONSTRAINTS)}."


def _message_faults(message: Message, names: list[str]) -> Iterator[str]:
    name = message.name
    if not (isinstance(name, str) and name.isidentifier()) or name in RESERVED or names.count(name) > 1:
        yield f"has a message named {name!r}. Give each a word of its own, other than {', '.join(RESERVED)}."
    for field, hint in get_type_hints(Message).items():
        if field != "fork" and get_args(hint) and (value := getattr(message, field)) not in get_args(hint):
            yield f"gives the message {name} the {field} {value!r}. {suggest(str(value), get_args(hint))}"
    if message.fork is not None and message.fork not in (words := _FORKS[message.direction]):
        advice = (
            f"Use {' or '.join(map(repr, words))}, or write {fork_step(message)}." if words else "It meets no fork."
        )
        yield f"gives the message {name}, which goes {message.direction}, the fork {message.fork!r}. {advice}"
    if message.per == "use" and (message.direction == "across" or message.form not in ("complex", "real")):
        yield f"sends {name} per use, so it must go down or up, and be complex or real."


def _step_faults(scheme: Scheme, messages: Sequence[Message]) -> Iterator[str]:
    steps: dict[str, tuple[str, bool]] = {}  # their arguments, and whether they are needed
    for message in messages:
        use, name = message.per == "use", message.name
        if message.direction == "up":
            steps[f"tx_{name}"] = f"self, tx, {name}" + ", y" * use, True
            steps[f"master_{name}"] = f"self, master, {name}", use
        else:
            steps[f"master_{name}"] = "self, master" + ", symbols" * use, True
        if message.direction == "down":
            steps[f"tx_{name}"] = f"self, tx, {name}", True
    for step, (arguments, needed) in steps.items():
        if (needed or hasattr(scheme, step)) and not _takes(getattr(scheme, step, None), arguments):
            yield f"needs the step `def {step}({arguments})`."
    # A step of a link that is switched off may stay, and so may one for other parameters. A misspelt one must not.
    for name in vars(type(scheme)) if messages is type(scheme).messages else ():
        if name.startswith("master_") and name not in steps and (missing := _skipped(scheme, steps)):
            yield f"has the step {name}, which no message would call. {suggest(name, missing)}"


def _skipped(scheme: Scheme, steps: dict[str, tuple[str, bool]]) -> list[str]:
    return [step for step in steps if not hasattr(scheme, step)]


def _takes(step: Any, arguments: str) -> bool:
    try:
        inspect.signature(step).bind(*arguments.split(", ")[1:])
    except TypeError:
        return False
    return True
