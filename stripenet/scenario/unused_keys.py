"""Warns of the keys that the user set, but that another choice switches off.

Each function below yields rules. A rule has a condition, the keys that have no effect under it, and the reason.
"""

from collections.abc import Iterator

from stripenet.contract.catalogue import BFP_FORMATS
from stripenet.scenario.band import bandwidth_matters, carrier_sets_band
from stripenet.scenario.schema import Scenario

_Rule = tuple[bool, str, str]  # whether it applies, its keys between spaces, and the reason
_DEFAULTS = Scenario().as_keys()


def is_chosen(scenario: Scenario, key: str) -> bool:
    """Whether the user set a key to another value than its default. A default that is spelt out is no choice."""
    return key in scenario.given and scenario.as_keys()[key] != _DEFAULTS[key]


def unused_key_warnings(scenario: Scenario) -> list[str]:
    """Returns one warning for each such key. Call it once the user's files have settled the scenario's values."""
    reasons: dict[str, str] = {}
    for rules in (_site, _channel_file, _propagation, _design, _cable, _imperfections, _costs):
        for applies, keys, reason in rules(scenario):
            for key in keys.split():
                if applies and is_chosen(scenario, key):
                    reasons.setdefault(key, reason)
    return [f"{key} has no effect {reason}." for key, reason in reasons.items()]


def _of(section: str, names: str) -> str:
    """Puts a section before each name: "layout" and "shape rows" give "layout.shape layout.rows"."""
    return " ".join(f"{section}.{name}" for name in names.split())


def _site(scenario: Scenario) -> Iterator[_Rule]:
    layout = scenario.layout
    users = scenario.users
    from_file = scenario.channel.from_file
    yield (
        from_file and not layout.path,
        _of("layout", "shape area_m radius_m height_m outline_m walls") + " users.radius_m users.positions_m",
        "with a channel file and no table of TXs",
    )
    yield layout.shape != "ring", "layout.radius_m users.radius_m", 'unless layout.shape = "ring"'
    yield layout.shape == "ring", "layout.area_m", 'with layout.shape = "ring"'
    floor_unused = from_file or (bool(users.path or users.positions_m) and scenario.motion.steps == 1)
    yield floor_unused, "users.radius_m", "when the RXs are not drawn"
    yield floor_unused and layout.shape == "file", "layout.area_m", "on a table of TXs when the RXs are not drawn"
    yield layout.shape == "file" and bool(layout.outline_m), "layout.area_m", "on a table of TXs with an outline"
    yield users.service == "listed", "users.serving_stripes", "when the serving stripes are listed"
    all_serve = users.service != "listed" and users.serving_stripes == layout.stripes
    yield all_serve, "estimation.known", "when every stripe serves every RX"
    overrules_list = from_file or bool(users.path or users.serving)
    yield all_serve and users.service == "strongest" and not overrules_list, "users.service", "when every stripe serves"


def _channel_file(scenario: Scenario) -> Iterator[_Rule]:
    channel = scenario.channel
    model = f'with channel.model = "{channel.model}"'
    from_file = channel.from_file
    of_samples = "estimate_array covariance_array fft_size training_samples split imaginary_array missing"
    yield not from_file, _of("channel", "preset array serving_array axes scale tx_order"), model
    yield not scenario.layout.path, "channel.tx_order", "without a table of TXs"
    yield channel.model != "file", _of("channel", of_samples), model
    yield channel.model != "gains", "channel.gain_unit", model
    yield channel.is_normalised, "channel.noise_figure_db", "on normalised channels"
    yield not bandwidth_matters(scenario), "channel.bandwidth_mhz", "on normalised channels, with fronthaul.subcarriers"
    yield scenario.users.serving is not None, "channel.serving_array", "with users.serving"
    by_rule = scenario.users.service in ("closest", "strongest") and "users.service" in scenario.given
    yield by_rule, "channel.serving_array", f'with users.service = "{scenario.users.service}"'
    # A channel file overrules samples.training, and says so itself.
    reused = "channel.training_samples channel.split" if channel.model == "file" else "samples.training"
    yield scenario.samples.reuse, reused, "with samples.reuse = true"


def _propagation(scenario: Scenario) -> Iterator[_Rule]:
    channel = scenario.channel
    model = f'with channel.model = "{channel.model}"'
    from_file = channel.from_file
    distances = "channel.shadowing_rx_distance_m channel.shadowing_tx_distance_m"
    yield from_file, f"channel.shadowing_db {distances}", model
    yield channel.shadowing_db == 0, distances, "with channel.shadowing_db = 0"
    yield channel.model == "file", _of("channel", "rician_k los_phase angular_spread_deg scattering"), model
    yield channel.rician_k == 0, "channel.los_phase estimation.doppler", "with channel.rician_k = 0"
    yield scenario.layout.antennas == 1, "channel.angular_spread_deg channel.scattering", "with one antenna"
    yield channel.angular_spread_deg is None, "channel.scattering", "without channel.angular_spread_deg"
    sets_phases = channel.model == "gains" and channel.los_phase == "geometric" and channel.rician_k > 0
    carrier_matters = sets_phases or scenario.ages or carrier_sets_band(scenario)
    yield from_file and not carrier_matters, "channel.carrier_ghz", model


def _design(scenario: Scenario) -> Iterator[_Rule]:
    pilots = _of("estimation", "pilots pilot_mw assignment")
    yield scenario.estimation.method != "pilots", pilots, 'unless estimation.method = "pilots"'
    yield "downlink" not in scenario.links, "power.constraints hardware.peak_db", "without the downlink"
    yield "uplink" not in scenario.links, "power.per_rx_mw", "without the uplink"
    limits_rxs = "downlink" not in scenario.links and scenario.power.per_rx_mw is not None
    yield limits_rxs, "power.per_tx_mw", "without the downlink, when power.per_rx_mw is set"
    yield (
        not any(map(scenario.searches, scenario.designs)),
        "power.max_rounds",
        'with power.fairness = "weights", unless the downlink has "per-tx-optimal" or "per-tx-lowered"',
    )


def _cable(scenario: Scenario) -> Iterator[_Rule]:
    fronthaul = scenario.fronthaul
    messages = [message for scheme in scenario.schemes for message in scenario.messages_of(scheme)]
    of_frames = (
        "format matrix_format rounding line_rate_gbps hop_m cable_ns_per_m processing_us header_bytes "
        "vectors_per_frame mtu_bytes latency_budget_us subspace"
    )
    yield not messages, "samples.traced_drops", "when no scheme uses the cable"
    yield not messages, _of("fronthaul", of_frames), "when no scheme uses the cable"
    counts_blocks = bool(messages) or scenario.estimation.method == "pilots"
    yield not counts_blocks, _of("fronthaul", "block_subcarriers block_symbols"), "with no cable in use and no pilots"
    counts_time = bool(messages) or scenario.motion.steps > 1
    yield not counts_time, "fronthaul.refresh_ms", "with no cable in use and motion.steps = 1"
    measured = messages or scenario.hardware != Scenario.hardware or scenario.faults != Scenario.faults
    yield not measured, "samples.symbols samples.modulation", "when no scheme uses the cable"
    per_refresh = any(message.per == "refresh" for message in messages)
    tracked = per_refresh or scenario.power.reweights  # the weights that a search finds are tracked too
    yield bool(messages) and not tracked, "motion.forgetting", "when no scheme sends a message per refresh"
    per_block = any(message.per == "block" for message in messages)
    yield not per_block, "fronthaul.matrix_format", "when no scheme sends a message per block"
    splits_for_free = fronthaul.header_bytes == 0 and scenario.faults.frame_loss == 0
    yield splits_for_free, "fronthaul.mtu_bytes", "with fronthaul.header_bytes = 0 and no faults.frame_loss"
    rounds = fronthaul.format in BFP_FORMATS or (per_block and fronthaul.matrix_format in BFP_FORMATS)
    yield not rounds, "fronthaul.rounding", "when no message has a bfp format"


def _imperfections(scenario: Scenario) -> Iterator[_Rule]:
    motion = scenario.motion
    faults = scenario.faults
    yield motion.speed_m_s == 0, "estimation.delay_ms", "without motion.speed_m_s"
    yield not scenario.ages, "estimation.doppler", "without both motion.speed_m_s and estimation.delay_ms"
    stands = motion.steps == 1 and scenario.estimation.delay_ms == 0
    yield stands, "motion.speed_m_s", "with motion.steps = 1 and no estimation.delay_ms"
    yield motion.steps == 1, "motion.forgetting motion.training", "with motion.steps = 1"
    yield not faults.silence, "faults.retrain", "without faults.dead_txs, faults.cuts or faults.tx_failure"


def _costs(scenario: Scenario) -> Iterator[_Rule]:
    overrides = _of("energy", "efficiency antenna_w node_w pj_per_op w_per_gbps")
    yield scenario.energy.preset is None, overrides, "without energy.preset, which it overrides"
    yield not scenario.protocol_schemes, f"energy.preset {overrides}", "when no scheme uses the cable"
    yield "downlink" not in scenario.links, "energy.efficiency", "without the downlink"
    prices = _of("prices", "tx antenna master cable_per_m link_per_gbps")
    yield not scenario.protocol_schemes, prices, "when no scheme uses the cable"
