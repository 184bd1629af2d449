"""A run's rates, load and costs, for MATLAB and NumPy."""

from pathlib import Path
from typing import Any

import numpy as np

from stripenet.analysis.costs.node_trace import NodeTrace
from stripenet.analysis.costs.rate_rows import rate_rows
from stripenet.analysis.costs.throughput import mbps, mcs
from stripenet.common.errors import InputError
from stripenet.inputs.files.arrays.saving import write_arrays
from stripenet.store.folder import replacing
from stripenet.store.reader import RATE_COLUMNS, Reader
from stripenet.store.tables import columns


def export_results(run: Reader, to: Path) -> None:
    check_array_target(to)
    arrays: dict[str, Any] = {"drops": np.array(run.drops)}
    if run.scenario.users.take_turns:
        arrays["active_rxs"] = run.active_rxs()
    for curve in run.curves():
        for name in RATE_COLUMNS:
            arrays[identifier(name, curve.scheme, curve.link, curve.power)] = getattr(curve, name)
        for name, derived in (("mcs", mcs), ("mbps", mbps)):
            arrays[identifier(name, curve.scheme, curve.link, curve.power)] = derived(run, curve)
    trace = NodeTrace(run)
    tables = {"rates": columns(rate_rows(run))}
    tables |= {f"load_by_{by}": columns(trace.rows(by)) for by in ("hop", "stripe", "kind")}
    tables["costs_by_node"] = columns(trace.by_node())
    for title, table in tables.items():
        if not table:
            continue
        if to.suffix.lower() == ".mat":
            arrays[title] = table  # a struct
        else:  # .npz has no nesting
            arrays |= {f"{title}_{name}": column for name, column in table.items()}
    with replacing(to) as partial:
        write_arrays(partial, arrays)


def check_array_target(to: Path, *beside: Path) -> None:
    if to.suffix.lower() not in (".mat", ".npz"):
        raise InputError(f"{to}: the name must end in .mat or .npz.")
    check_free(to, *beside)


def check_free(*paths: Path) -> None:
    for path in paths:
        if path.exists():
            raise InputError(f"{path}: exists already. Choose another name, or delete it.")


def identifier(*words: str) -> str:
    return "_".join(words).replace("-", "_")
