"""Designs from the centralized solver, with the data sent straight through their precoders."""

from collections.abc import Iterable

from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.emulation.results.design import Design, Measurement
from stripenet.radio import hardware
from stripenet.radio.meter import Deviation, radiate
from stripenet.radio.rates import allocate
from stripenet.radio.signals import combined, precoded, uplink_signal
from stripenet.radio.snapshot import Snapshot
from stripenet.scenario.sections import Hardware
from stripenet.solver import solver
from stripenet.solver.problem import Precoders


def solved(
    snapshot: Snapshot, specs: Iterable[SchemeSpec], with_evidence: bool = False, with_signals: bool = False
) -> list[Design]:
    """The solver's design for each scheme and each of the scenario's designs."""
    scenario = snapshot.scenario
    designs = []
    for spec in specs:
        for name in scenario.designs:
            problem, precoders, search = solver.design(snapshot, spec, name)
            effective = problem.effective(precoders, "evaluation", with_evidence)
            dense = effective.precoders(scenario.layout.antennas) if with_evidence else None
            found = Measurement(allocate(effective, search.budget), dense)
            design = Design(snapshot, spec.name, name, "solver", search, found, found)
            designs.append(design)
            if any(len(own) > len(served) for own, served in zip(precoders.served, snapshot.served, strict=True)):
                design.warnings.append(
                    f"{spec.name} precodes for RXs from stripes that do not serve them, so it does not compare "
                    "like with like. Multiply its precoders by `serving`, or let every stripe serve every RX."
                )
            # Only a protocol's own run can tell how its TXs answer rounding, or a fault that they were not trained for.
            struck = bool(spec.messages and (scenario.faults.unplanned or scenario.faults.frame_loss))
            design.complete = not (struck or scenario.rounds(spec.name))
            impaired = scenario.faults.unplanned or scenario.hardware != Hardware()
            if with_signals or (impaired and not struck):
                _send_data(snapshot, design, precoders)
    return designs


def _send_data(snapshot: Snapshot, design: Design, precoders: Precoders) -> None:
    """Sends the symbols through the precoders and the hardware of the TXs that are alive."""
    design.expect_data()
    for stripe in snapshot.active:
        radio = snapshot.stripes[stripe]
        alive = ~snapshot.damage.silent[snapshot.site.spans[stripe], None, None]
        channel = radio.true("evaluation")
        own = precoders.stripes[stripe]
        rxs = precoders.served[stripe]
        for data in design.downlink_data.values():
            symbols = design.scaled_symbols()[:, rxs]
            heard, reading = radiate(radio.context, channel, alive * precoded(own, symbols), own, symbols, data.backoff)
            data.heard += heard
            data.read(stripe, reading)
        if design.uplink_data:
            sent = uplink_signal(snapshot.symbols(design.scheme, "uplink"), design.search.budget.uplink_mw)
            arriving = radio.heard(channel, sent)
            decoded = combined(own, alive * hardware.received(radio.context, arriving))
            design.uplink_data.add(rxs, decoded, Deviation.between(decoded, combined(own, arriving)))
