"""Checks that only a scheme's messages carry knowledge between its nodes.

A run in one process records all that each node was given and gave. A fresh Python then replays each node alone,
from a fresh copy of the scheme. A node that had read a global or a class attribute of another's now differs.
"""

import os
import pickle
import subprocess
import sys
import sysconfig
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stripenet.common.errors import RunError, StripenetError
from stripenet.common.wiring import Tree
from stripenet.contract.blame import is_users
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.emulation.scheme_checks.comparison import gap
from stripenet.emulation.scheme_checks.trial import trial_run
from stripenet.emulation.transport.host import Host, HostSetup, new_node
from stripenet.protocol.messages import Decoded, Emission, Packet
from stripenet.radio.snapshot import Snapshot

_Record = list[tuple[Any, list[Any]]]  # what a node was given, and the arrays that it gave for it


def leakage(snapshot: Snapshot, spec: SchemeSpec) -> float:
    """The largest relative difference between what a node gives among the others, and alone."""
    pickled = pickle.dumps(spec)
    # Other weights than in any run so far, so that nothing which the scheme remembers of one fits.
    weights = snapshot.weights * np.random.default_rng(0).uniform(0.5, 1, len(snapshot.weights))
    budget = snapshot.budget._replace(weights=weights / weights.sum())
    snapshot = replace(snapshot)  # the caller's keeps its own
    snapshot.budget = budget
    records: dict[str, _Record] = defaultdict(list)

    class Recorder(Host):
        def _handled(self, name: str, event: Any) -> list[Any]:
            outputs = super()._handled(name, event)
            records[name].append((event, _arrays(outputs)))
            return outputs

    trial_run(snapshot, spec, Recorder)
    replay = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps((pickled, snapshot.site.trees, dict(records))),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": _import_path()},
        check=False,
    )
    if replay.returncode:
        cause = replay.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise RunError(f"The scheme {spec.name} could not be run in a fresh Python ({cause}).")
    return float(replay.stdout.split()[-1])


def _import_path() -> str:
    """This program's import path, with Python's own modules first, so that a user's random.py hides nothing."""
    folders = list(filter(None, sys.path))
    own = [sysconfig.get_path("stdlib"), *(folder for folder in folders if folder.endswith("lib-dynload"))]
    libraries_first = sorted(folders, key=lambda folder: is_users(folder + os.sep))
    return os.pathsep.join([*own, str(Path(__file__).parents[3]), *libraries_first])


def _arrays(outputs: list[Any]) -> list[Any]:
    fields = {Packet: "data", Emission: "signal", Decoded: "part"}
    return [np.array(getattr(output, fields[type(output)]), complex) for output in outputs]


def _replayed(pickled: bytes, trees: tuple[Tree, ...], name: str, record: _Record) -> float:
    """The largest difference between what a node gave in the record, and what it gives alone."""
    spec = pickle.loads(pickled)
    node = new_node(name, HostSetup(trees, {spec.name: spec}, "nearest", None))
    gaps = [0.0]
    for event, expected in record:
        try:
            gaps += map(gap, _arrays(node.handle(event)), expected)
        except StripenetError:  # it looked for what another node would have left
            return np.inf
    return max(gaps)


if __name__ == "__main__":
    _pickled, _trees, _records = pickle.load(sys.stdin.buffer)
    print("\n", max(_replayed(_pickled, _trees, *item) for item in _records.items()))
