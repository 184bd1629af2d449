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
    scheme: str | None = None
    power: str | None = None
    phase: str | None = None
    kind: str | None = None
    stripe: int | None = None
    node: str | None = None
    drop: int | None = None
    step: int | None = None

    def checked(self, run: Reader) -> "TraceFilter":
        """The same in Python's own types, since SQLite takes a NumPy integer for a blob that equals nothing."""
        plain: dict[str, Any] = {}
        for name, given in self._chosen().items():
            value = given.tolist() if hasattr(given, "tolist") else given
            value = plain[name] = int(value) if isinstance(value, float) and value.is_integer() else value
            if isinstance(value, bool) or not isinstance(value, int if name in _NUMBERS else str):
                wanted = "one whole number" if name in _NUMBERS else "one name, as text"
                raise InputError(f"{name} is {value!r}. It must be {wanted}.")
            if name == "node":
                value = plain[name] = _node(run, str(value))
            if value not in (known := _choices(run, name)):
                few = len(known) < 9 or name in ("scheme", "kind")
                advice = suggest(str(value), map(str, known)) if few else f"It has {known[0]} to {known[-1]}."
                if name == "node" and run.tx_names:
                    advice += f" Its TXs are also named {listing(run.tx_names.values(), 8)}."
                raise InputError(f"--{name} {value}: the trace of {run.folder} has no such {name}. {advice}")
        return TraceFilter(**plain)

    def where(self, probes: bool = True) -> tuple[str, list[Any]]:
        """Without `probes`, they are left out unless the filter asks for them."""
        tests, chosen = {"stripe": f"{STRIPE_SQL} = ?", "node": "? IN (src, dst)"}, self._chosen()
        clauses = [tests.get(name, f'"{name}" = ?') for name in chosen]
        if not probes and self.phase is None:
            clauses.append("phase != 'probe'")
        return "WHERE " + " AND ".join(clauses or ["1"]), list(chosen.values())

    def _chosen(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


def _node(run: Reader, name: str) -> str:
    """A TX's own name stands for its node, unless it is the name of a node itself."""
    wanted = " ".join(name.casefold().split())
    nodes = [node for node, own in run.tx_names.items() if own.casefold() == wanted]
    if not nodes or name in _choices(run, "node"):
        return name
    if len(nodes) > 1:
        raise InputError(f"--node {name}: {in_words(nodes)} share that name. Give one of those.")
    return nodes[0]


def _choices(run: Reader, name: str) -> Sequence[Any]:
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
