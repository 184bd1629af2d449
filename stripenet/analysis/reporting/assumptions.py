"""The line that tells a reader which idealisations a run's figures rest on."""

from collections.abc import Iterator, Sequence

from stripenet.common.phrases import in_words
from stripenet.scenario.schema import Scenario


def assumptions(scenario: Scenario, inputs: Sequence[str], has_cable: bool) -> str:
    """The idealisations that hold in a run, each with the key that lifts it. `inputs` are its notes on users' files."""
    assumed = [f"{what} ({key})" for holds, what, key in _idealisations(scenario, inputs, has_cable) if holds]
    return f"Assumed, with the key to try: {in_words(assumed)}."


def shared_assumptions(runs: Sequence[tuple[Scenario, Sequence[str], bool]]) -> str:
    """The idealisations that hold at every point of a sweep. Each run is given by the arguments of `assumptions`."""
    first, *others = ([(what, key) for holds, what, key in _idealisations(*run) if holds] for run in runs)
    assumed = [f"{what} ({key})" for what, key in first if all((what, key) in other for other in others)]
    return f"Assumed at every point, with the key to try: {in_words(assumed)}." if assumed else ""


def _idealisations(scenario: Scenario, inputs: Sequence[str], has_cable: bool) -> Iterator[tuple[bool, str, str]]:
    """Yields each idealisation: whether it holds, its words, and its key."""
    if scenario.channel.model == "file":
        # No key tells whether a file had estimates, since they are found by their usual name.
        exact = any("without estimates" in note for note in inputs)
        yield exact and not scenario.ages, "perfect estimates", "channel.estimate_array"
    else:
        yield scenario.estimation.method == "paper" and not scenario.ages, "perfect estimates", "estimation.method"

    hardware = scenario.hardware
    calibrated = hardware.phase_error_deg == 0 and hardware.phase_drift_deg == 0
    linear = hardware.evm_percent == 0 and hardware.peak_db is None
    yield calibrated and linear, "perfect calibration and hardware", "hardware.phase_error_deg"
    yield calibrated and not linear, "perfect calibration", "hardware.phase_error_deg"
    yield linear and not calibrated, "no distortion", "hardware.evm_percent"

    rounds = has_cable and any(map(scenario.rounds, scenario.schemes))
    yield has_cable and not rounds, "no rounding", "fronthaul.format"
    yield not scenario.faults.silence and scenario.faults.frame_loss == 0, "no faults", "faults.tx_failure"
    yield _stand_still(scenario), "RXs standing still", "motion.speed_m_s"
    yield not scenario.users.take_turns, "every RX always active", "users.active"
    yield True, _shares_of_time(scenario), "throughput.downlink_share"


def _stand_still(scenario: Scenario) -> bool:
    """Whether the RXs surely do not move. A user's table or channel file can move them from step to step."""
    may_walk = scenario.motion.speed_m_s > 0 or bool(scenario.users.path) or scenario.channel.from_file
    walks = scenario.motion.steps > 1 and may_walk
    return not walks and not scenario.ages


def _shares_of_time(scenario: Scenario) -> str:
    downlink = scenario.throughput.downlink_share
    if "downlink" in scenario.links:
        return f"{100 * downlink:.3g}% of the time for the downlink"
    return f"{100 * (1 - downlink):.3g}% of the time for the uplink"
