"""Which of a run's messages the user wants to see."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stripenet.common.errors import InputError, suggest
from stripenet.common.node_names import stripe_names
from stripenet.common.phrases import in_words, listing
from stripenet.contract.catalogue import BUILT_IN
from stripenet.contract.reserved_messages import OWN_MESSAGES
from stripenet.store.reader import Reader

PHASES = ("training", "data", "probe")
STRIPE_SQL = "CAST(substr(src, instr(src, '-') + 1) AS INTEGER)"  # the sender's
_NUMBERS = ("stripe", "drop", "step")


@dataclass(frozen=True)
class TraceFilter:
    """The options of `stripenet trace` that pick messages. A field that is None lets all of them through."""

    scheme: str | None = None
    power: str | None = None
    phase: str | None = None
    kind: str | None = None
    stripe: int | None = None
    node: str | None = None
    drop: int | None = None
    step: int | None = None

    def checked(self, run: Reader) -> "TraceFilter":
        """The filter with plain values and with nodes' names. It raises an InputError for what the run lacks."""
        plain = {}
        for name, given in self._chosen().items():
            value = _plain_value(name, given)
            if name == "node":
                value = _node(run, str(value))
            _check_known(run, name, value)
            plain[name] = value
        return TraceFilter(**plain)

    def where(self, probes: bool = True) -> tuple[str, list[Any]]:
        """The SQL clause and its values. Without `probes`, those are left out unless the filter asks for them."""
        chosen = self._chosen()
        special = {"stripe": f"{STRIPE_SQL} = ?", "node": "? IN (src, dst)"}
        clauses = [special.get(name, f'"{name}" = ?') for name in chosen]
        if not probes and self.phase is None:
            clauses.append("phase != 'probe'")
        return "WHERE " + " AND ".join(clauses or ["1"]), list(chosen.values())

    def _chosen(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


def _plain_value(name: str, given: Any) -> Any:
    """A field's value in Python's own types, since SQLite takes a NumPy integer for a blob that equals nothing."""
    value = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    wanted_type, wanted = (int, "one whole number") if name in _NUMBERS else (str, "one name, as text")
    if isinstance(value, bool) or not isinstance(value, wanted_type):
        raise InputError(f"{name} is {value!r}. It must be {wanted}.")
    return value


def _check_known(run: Reader, name: str, value: int | str) -> None:
    known = _choices(run, name)
    if value in known:
        return
    if len(known) < 9 or name in ("scheme", "kind"):
        advice = suggest(str(value), map(str, known))
    else:
        advice = f"It has {known[0]} to {known[-1]}."
    if name == "node" and run.tx_names:
        advice += f" Its TXs are also named {listing(run.tx_names.values(), 8)}."
    raise InputError(f"--{name} {value}: the trace of {run.folder} has no such {name}. {advice}")


def _node(run: Reader, name: str) -> str:
    """The node that a name means. A TX's own name stands for its node, unless a node has that name itself."""
    wanted = " ".join(name.casefold().split())
    nodes = [node for node, own in run.tx_names.items() if own.casefold() == wanted]
    if not nodes or name in _choices(run, "node"):
        return name
    if len(nodes) > 1:
        raise InputError(f"--node {name}: {in_words(nodes)} share that name. Give one of those.")
    return nodes[0]


def _choices(run: Reader, name: str) -> Sequence[Any]:
    """The values that a field of the filter may have in this run."""
    scenario = run.scenario
    declared = [message.name for scheme in (*scenario.schemes, *BUILT_IN) for message in scenario.messages_of(scheme)]
    choices: dict[str, Sequence[Any]] = {
        "scheme": scenario.protocol_schemes,
        "power": scenario.designs,
        "phase": PHASES,
        "kind": list(dict.fromkeys([*declared, *OWN_MESSAGES])),
        "stripe": range(len(run.lengths)),
        "node": [node for stripe, length in enumerate(run.lengths) for node in stripe_names(stripe, length)],
        "drop": run.drops,
        "step": range(scenario.motion.steps),
    }
    return choices[name]
