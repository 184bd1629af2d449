"""A stored run's multiply-adds, as means over its drops."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from stripenet.analysis.costs.operations.dry_run import DryRun
from stripenet.analysis.costs.operations.step_shapes import shapes_of
from stripenet.common.arrays import Real
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.inputs.code.parameters import with_parameters
from stripenet.store.kept_code import built_in_spec
from stripenet.store.reader import Reader
from stripenet.store.records import Search, StepResult

_OLD_DROPS = 10  # of a run that holds no counts, so many are counted on reading
_SEARCH_COLUMNS = ", ".join(f'"{name}"' for name in Search._fields)


class Counts(NamedTuple):
    """The multiply-adds of one design on one link."""

    macs: Real  # (nodes, 3): per use, per block and per refresh, as means over the drops. NaN if not counted.
    drops: int
    uncounted: str | None  # the reason, if they are NaN


def counts_of(run: Reader, scheme: str, design: str, link: str, drop: int | None = None) -> Counts:
    """A design's counts as means over the traced drops, or those of one drop."""
    chosen = 'WHERE (scheme, power, link) = (?, ?, ?) AND "drop" = coalesce(?, "drop")'
    stored = run.query(f"SELECT macs, uncounted FROM operations {chosen}", (scheme, design, link, drop))
    counts = _mean((np.frombuffer(blob, "<f8").reshape(-1, 3), why) for blob, why in stored)
    built_in = built_in_spec(run, scheme)
    if counts is None and built_in:
        spec = with_parameters(built_in, dict(run.scenario.parameters))
        counts = _mean(_counted_on_reading(run, spec, design, link, drop))
    unknown = np.full((sum(run.lengths) + len(run.lengths), 3), np.nan)
    return counts or Counts(unknown, 0, "this run holds no counts, and reading it runs none of its code. Run it again")


def _mean(drops: Iterable[tuple[Real, str | None]]) -> Counts | None:
    total: Any = 0
    count = 0
    uncounted = None
    for macs, why in drops:
        total = total + macs
        count += 1
        uncounted = uncounted or why
    return Counts(total / count, count, uncounted) if count else None


def _counted_on_reading(
    run: Reader, spec: SchemeSpec, design: str, link: str, only: int | None
) -> Iterator[tuple[Real, str | None]]:
    """Counts a built-in scheme in a run that holds no counts. Such a run has each drop's service at step 0 alone."""
    scenario = run.scenario
    last_step = scenario.motion.steps - 1
    dry_run = DryRun(spec)
    its = 'WHERE (scheme, power, "drop") = (?, ?, ?)'
    for drop in run.drops[:_OLD_DROPS] if only is None else [only]:
        serving, key = run.floor(drop)[1].astype(bool), (spec.name, design, drop)
        result = StepResult(drop, None, serving, last_step, run.silent_txs(drop), run.most_estimated([drop]))
        searches = run.query(f"SELECT {_SEARCH_COLUMNS} FROM searches {its} ORDER BY step", key)
        result.searches = list(map(Search._make, searches))
        sent = run.query(f"SELECT dst, payload_bytes FROM messages {its} AND kind = 'basis' AND step = 0", key)
        yield dry_run.count(shapes_of(scenario, run.trees, result, spec, design, sent), link)
