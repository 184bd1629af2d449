"""Turns the designs of one step into its result."""

from collections.abc import Iterator, Sequence
from itertools import repeat

import numpy as np

from stripenet.common.arrays import Complex, Real
from stripenet.common.errors import RunError
from stripenet.common.teams import rxs_by_team
from stripenet.emulation.results.design import Design
from stripenet.emulation.results.link_rates import LinkRates, curves
from stripenet.radio.snapshot import Snapshot
from stripenet.store.records import Rate, Search, StepResult, TxPower

_MAX_SNR = 1e11  # rounding errors are about this times 1e-16


def conclude(snapshot: Snapshot, designs: Sequence[Design], ideal: Sequence[Design] = ()) -> StepResult:
    """The rows and warnings of one step. `ideal` has its designs with nothing imperfect, if those differ."""
    scenario = snapshot.scenario
    drop = snapshot.index
    silent_txs = np.flatnonzero(snapshot.damage.silent).tolist()
    estimated = [len(stripe.estimated) for stripe in snapshot.stripes]
    result = StepResult(drop, snapshot.rxs_m, snapshot.serving, snapshot.step, silent_txs, estimated)
    if scenario.faults.silence:
        result.planned_teams = list(rxs_by_team(snapshot.assigned))
    if max(design.search.budget.total_mw for design in designs) * snapshot.gain.max() > _MAX_SNR:
        result.warnings.append(
            "The total power gives an SNR above 110 dB, where rounding can spoil the rates. "
            "Check power.per_tx_mw and the scale of the channels, and run `validate`."
        )
    best = {(design.scheme, curve.link, curve.constraint): curve.rate for design in ideal for curve in curves(design)}
    names = scenario.designs
    ranks = {scheme: rank for rank, scheme in enumerate(scenario.schemes)}
    in_order = sorted(designs, key=lambda design: (ranks.get(design.scheme, 0), names.index(design.name)))
    for design in in_order:
        for curve in curves(design):
            result.rates += _rows(design, curve, best.get((design.scheme, curve.link, curve.constraint), curve.rate))
            result.deviations[design.scheme] = max(curve.deviation.share, result.deviations.get(design.scheme, 0.0))
            if curve.tx_mw is not None:
                result.tx_powers.append(TxPower(drop, design.scheme, curve.constraint, curve.tx_mw))
        search = design.search
        if search.needed:
            ending = search.rounds, search.converged, search.excess_power, search.rate_spread
            result.searches.append(Search(drop, design.scheme, design.name, *ending, snapshot.step))
        result.warnings += design.warnings
        if design.downlink.precoders is not None:
            result.evidence |= {(design.scheme, design.name, name): array for name, array in _evidence(design)}
    result.rates.sort(key=lambda row: (ranks.get(row.scheme, 0), row.link))
    return result


def _rows(design: Design, curve: LinkRates, ideal: Real) -> list[Rate]:
    """A row for each RX."""
    snapshot = design.snapshot
    figures = curve.rate, curve.measured, curve.mse, curve.ergodic
    if not all(figure is None or np.isfinite(figure).all() for figure in figures):
        raise RunError(
            f"Drop {snapshot.index}, {design.scheme}: a rate is not a number, because the arithmetic broke down. "
            "Check the scale of the channels and of power.per_tx_mw."
        )
    pilot_share = snapshot.scenario.pilot_share
    net = (1 - pilot_share) * curve.rate if pilot_share else None
    achieved = curve.achieved if design.complete else None
    rx_mw = design.search.budget.uplink_mw if curve.link == "uplink" else None
    columns = *figures, net, ideal if snapshot.scenario.imperfect else None, achieved, rx_mw
    by_rx = zip(*(repeat(None) if column is None else column.tolist() for column in columns), strict=False)
    numbers = range(len(curve.rate)) if snapshot.rx_numbers is None else snapshot.rx_numbers.tolist()
    label = snapshot.index, design.scheme, curve.link, curve.constraint
    return [
        Rate._make((*label, rx, rate, measured, mse, design.source, snapshot.step, *others))
        for rx, (rate, measured, mse, *others) in zip(numbers, by_rx, strict=True)
    ]


def _evidence(design: Design) -> Iterator[tuple[str, Complex]]:
    """The arrays behind a design's rates, by name, for validation and export."""
    constraints = design.snapshot.scenario.constraints_of(design.name)
    heard = [data.heard for data in map(design.data_under, constraints) if data]
    found = {
        "precoders": design.downlink.precoders,
        "combiners": None if design.uplink is design.downlink else design.uplink.precoders,
        "rx_powers": design.downlink.allocation.powers,
        "weights": design.search.budget.weights,
        "downlink_signal": np.array(heard) if heard else None,
        "uplink_estimate": design.uplink_data.decoded if design.uplink_data else None,
    }
    return ((name, array) for name, array in found.items() if array is not None)
