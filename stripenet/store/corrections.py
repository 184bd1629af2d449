"""How a run of an earlier release differs from one made today: the defaults that it keeps, and what was corrected."""

from typing import Any

from stripenet.common.phrases import in_words
from stripenet.contract.catalogue import BUILT_IN
from stripenet.scenario.band import FR2, band_values, frequency_range
from stripenet.scenario.schema import Scenario


def earlier_defaults(scenario: Scenario, first_format: int) -> dict[str, Any]:
    """The keys that the user left out, and whose value in this run is not today's default."""
    if first_format >= 4:
        return {}
    stored = scenario.as_keys()
    kept = {key: stored[key] for key, today in band_values(scenario).items() if stored[key] != today}
    if scenario.needs_gaussian_symbols:
        kept["samples.modulation"] = "qpsk"
    return kept


def correction_notice(scenario: Scenario, first_format: int, kept_defaults: dict[str, Any]) -> str | None:
    """What to tell the user who opens the run, if a correction reaches any of its numbers."""
    sentences = []
    if faults := _stored_faults(scenario, first_format, kept_defaults):
        sentences.append(f"It {in_words(faults)}. Its stored drops stay so: for figures to publish, make a new run.")
    if figures := _derived_anew(scenario, first_format):
        sentences.append(f"Its {in_words(figures)} are corrected on reading, and differ from what that release showed.")
    return " ".join(["An earlier release made this run.", *sentences]) if sentences else None


def _stored_faults(scenario: Scenario, first_format: int, kept_defaults: dict[str, Any]) -> list[str]:
    """What the run's release got wrong in the drops that it stored, as phrases that follow "It"."""
    faults = scenario.faults
    downlink = "downlink" in scenario.links
    found = []
    if first_format < 3:
        if downlink and (faults.unplanned or faults.frame_loss or scenario.hardware.evm_percent):
            found.append("held the power limits only as designed")
        if faults.silence and faults.retrain and "uplink" in scenario.links:
            found.append("let a fault change the RXs' powers")
        if scenario.motion.tracks and scenario.power.reweights:
            found.append("tracked statistics across other weights")
    if first_format == 3 and downlink and faults.unplanned and "sum" in scenario.power.constraints:
        found.append("let the survivors of a fault radiate the silent TXs' power")
    has_own_protocol = any(scheme not in BUILT_IN for scheme in scenario.protocol_schemes)
    shared_search = scenario.power.reweights and scenario.links_of("sum") == ("downlink", "uplink")
    if first_format < 4 and has_own_protocol and shared_search:
        found.append("gave the uplink the downlink's weights, even under a scheme with combiners of its own")
    if "samples.modulation" in kept_defaults:
        found.append("flattered its rounded or clipped rates with QPSK")
    if any(key.startswith("fronthaul.") for key in kept_defaults):
        found.append("took Mb/s and the load for subcarriers that do not suit its band")
    return found


def _derived_anew(scenario: Scenario, first_format: int) -> list[str]:
    """The figures that are derived on reading, and that the run's release derived otherwise."""
    if first_format >= 4:
        return []
    found = []
    other_overhead = scenario.pilot_share > 0 or frequency_range(scenario.channel) is FR2
    if other_overhead and scenario.throughput.overhead is None:
        found.append("Mb/s")
    if scenario.motion.steps > 1:
        found.append("percentiles")
    if scenario.energy.preset == "o-ran" and scenario.energy.node_w is None:
        found.append("watts")
    return found
