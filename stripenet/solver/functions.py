"""Calls a user's function from all the estimates to precoders, and holds it to its shapes."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from stripenet.common.arrays import Complex, array_of_numbers, frozen
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.solver.problem import Precoders, Problem

_WHERE = "in the solver"


def called(spec: SchemeSpec, problem: Problem, blocks: str) -> Precoders:
    """The precoders that a user's function gives on a set of blocks. It is passed the arguments that it names."""
    snapshot = problem.snapshot
    function = spec.code

    def estimates(on_blocks: str) -> Complex:
        return np.concatenate([snapshot.estimate(stripe, on_blocks) for stripe in problem.stripes], axis=2)

    offered: dict[str, Callable[[], Any]] = {
        "training": lambda: frozen(estimates("training")),
        "weights": lambda: frozen(problem.weights),
        "R": lambda: np.concatenate([problem.regulariser(stripe)[:, 0] for stripe in problem.stripes]),
        "error_covariance": lambda: np.concatenate([snapshot.error_covariance(q) for q in problem.stripes], axis=1),
        "total_mw": lambda: problem.budget.total_mw,
        "serving": lambda: snapshot.serving.repeat(snapshot.site.lengths, axis=1) & snapshot.working,
    }
    asked = {name: offered[name]() for name in inspect.signature(function).parameters if name in offered}
    given = estimates(blocks)

    def call(on_bad_numbers: Any) -> Any:
        with np.errstate(divide=on_bad_numbers, invalid=on_bad_numbers, over=on_bad_numbers):
            return spec.call(function, _WHERE, given, **asked, **spec.parameters)

    count, rxs, txs, antennas = given.shape
    dense = _checked(spec, call("ignore"), (count, txs, antennas, rxs))
    dense = np.where(snapshot.working[:, None, None], dense, 0j)
    if not np.isfinite(dense).all():
        call("raise")  # once more, for the line at which the numbers went wrong
        raise spec.fault(function, _WHERE, "returned NaN or infinity.")
    # A function may use a stripe for an RX that it is not meant to serve, and that power must count too.
    spans = snapshot.site.spans
    served = [
        np.flatnonzero(dense[:, span].any(axis=(0, 1, 2)) | snapshot.serving[:, q]) for q, span in enumerate(spans)
    ]
    return Precoders([dense[:, span][..., rxs] for span, rxs in zip(spans, served, strict=True)], served)


def _checked(spec: SchemeSpec, value: Any, shape: tuple[int, ...]) -> Complex:
    array = array_of_numbers(value)
    if array is None:
        raise spec.fault(spec.code, _WHERE, f"returned {type(value).__name__}. It must return one array of numbers.")
    if array.shape != shape:
        wanted = f"It must be {shape}, which is (blocks, TXs, antennas, RXs)."
        raise spec.fault(spec.code, _WHERE, f"returned precoders of shape {array.shape}. {wanted}")
    return array
