"""Refuses keys that contradict each other, and warns of values that easily mislead."""

from collections.abc import Iterator

from stripenet.common.errors import InputError
from stripenet.common.phrases import counted, listing
from stripenet.common.text import looks_garbled
from stripenet.scenario.band import band_warnings
from stripenet.scenario.schema import Scenario

_ENOUGH_SAMPLES = 30
_Lists = tuple[tuple[int | str, ...], ...]


def check_together(scenario: Scenario, origin: str) -> None:
    """Refuse keys that contradict each other. Checks that need the user's files are in `inputs`."""
    if fault := next(_contradictions(scenario), None):
        raise InputError(f"{origin}: {fault}")


def _contradictions(scenario: Scenario) -> Iterator[str]:
    layout = scenario.layout
    users = scenario.users
    channel = scenario.channel
    lists = {"schemes": scenario.schemes, "links": scenario.links, "power.constraints": scenario.power.constraints}
    repeated = [key for key, entries in lists.items() if len(set(entries)) < len(entries)]
    if repeated:
        or_rename = ', or give each a name of its own, as in "sgd as slow"' if "schemes" in repeated else ""
        yield f"{', '.join(repeated)} lists an entry twice. Keep one{or_rename}."
    if layout.shape == "file" and not layout.path:
        yield 'layout.shape = "file" needs layout.path, the table of TX positions.'
    if layout.shape != "file" and layout.path:
        yield 'layout.path is read only with layout.shape = "file". Set that too, or remove the path.'
    if not channel.from_file and channel.path:
        yield 'channel.path is read only with channel.model = "file" or "gains". Set one, or remove the path.'
    if layout.shape != "grid" and layout.rows > 1:
        yield 'layout.rows needs layout.shape = "grid". Remove it, or give a table of TXs the column parent.'
    if layout.shape == "ring" and layout.outline_m:
        yield 'layout.outline_m does not go with layout.shape = "ring", whose floor is a disc. Remove one.'
    if users.path and users.path == layout.outline_m:
        yield "users.path and layout.outline_m name one file, and both are tables of x and y. Give each its own."
    if users.path and users.positions_m:
        yield "users.path and users.positions_m both place the RXs. Keep one."
    if any(len(position) not in (2, 3) for position in users.positions_m or ()):
        yield "users.positions_m must hold [x, y] or [x, y, z] for each RX."
    if users.serving is not None and users.service not in (None, "listed"):
        yield f'users.serving lists the stripes, but users.service is "{users.service}". Remove one.'
    if users.weights is not None and not any(users.weights):
        yield "users.weights are all zero. Give at least one RX a positive weight."
    if channel.model == "file" and scenario.estimation.method == "pilots":
        yield 'estimation.method = "pilots" needs a fading model. With a channel file, supply H_hat in the file.'
    if scenario.fronthaul.block_subcarriers > scenario.fronthaul.subcarriers:
        yield "fronthaul.block_subcarriers exceeds fronthaul.subcarriers. Lower it."
    yield from _repeated_stripes(users.serving or ())


def _repeated_stripes(serving: _Lists) -> Iterator[str]:
    for rx, stripes in enumerate(serving):
        names = [str(stripe).strip().casefold() for stripe in stripes]
        if len(set(names)) < len(names):
            advice = _list_form(serving) if _is_matrix(serving) else "Name each one once."
            yield f"users.serving lists a stripe twice for RX {rx}. {advice}"


def _is_matrix(serving: _Lists) -> bool:
    """Whether `users.serving` looks like a matrix of 0s and 1s, and not like each RX's list of stripes."""
    return len(set(map(len, serving))) == 1 and {entry for row in serving for entry in row} <= {0, 1}


def _list_form(matrix: _Lists) -> str:
    """Returns advice that shows such a matrix as the lists that the key takes."""
    lists = listing([[stripe for stripe, serves in enumerate(row) if serves] for row in matrix], 20)
    return f"It takes each RX's stripes, and not a 0 or 1 for every stripe: write [{lists}], or their names in a table."


def doubtful_values(scenario: Scenario) -> list[str]:
    """Warnings for values that are allowed, but that easily give misleading numbers."""
    samples = scenario.samples
    found = []
    fewest = min(samples.set_sizes)
    if fewest < _ENOUGH_SAMPLES:
        found.append(
            f"Means over {counted(fewest, 'sample')} are crude, and tend to overstate the rates. "
            f"Use {_ENOUGH_SAMPLES} or more, unless the samples list a distribution in full."
        )
    if samples.modulation == "qpsk" and scenario.needs_gaussian_symbols:
        found.append(
            'samples.modulation = "qpsk" flatters data that is rounded or clipped, since QPSK has four points and no '
            "peaks. The achieved rates and Mb/s can be far too high. Remove the key to send Gaussian symbols there."
        )
    if looks_garbled(scenario.name):
        found.append(f"The name {scenario.name!r} looks garbled. Save the scenario as UTF-8.")
    serving = scenario.users.serving or ()
    if set(serving) == {(0, 1), (1, 0)}:
        found.append(f"users.serving has both stripes 0 and 1 serve every RX. {_list_form(serving)}")
    return found + band_warnings(scenario) + _crowded_pilots(scenario) + _weights_of_a_search(scenario)


def _crowded_pilots(scenario: Scenario) -> list[str]:
    if scenario.pilot_share < 1:
        return []
    pilots = scenario.pilots
    uses = scenario.fronthaul.uses_per_block
    return [
        f"{pilots:,} pilots leave no room for data in a coherence block of {counted(uses, 'channel use')}. "
        f"Set estimation.pilots to well under {uses}, so that RXs share them."
    ]


def _weights_of_a_search(scenario: Scenario) -> list[str]:
    unequal = len({weight for weight in scenario.users.weights or () if weight > 0}) > 1
    if not (unequal and scenario.power.reweights):
        return []
    return [
        f'With power.fairness = "{scenario.power.fairness}", users.weights only start the search, and its goal counts '
        'all RXs alike. To favour some RXs, use power.fairness = "weights".'
    ]
