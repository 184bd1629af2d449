from dataclasses import replace

import numpy as np
import pytest

import stripenet
from helpers import world
from stripenet.contract.public import Message
from stripenet.scenario.loading import load_scenario
from stripenet.scenario.unused_keys import unused_key_warnings

FILE = {"channel.model": "file", "channel.path": "h.npz"}
OWN_BAND = {"fronthaul.subcarriers": 600, "fronthaul.symbols_per_s": 28_000}
GAINS = {"channel.model": "gains", "channel.path": "h.npz"}
SPREAD = {"layout.antennas": 2, "channel.angular_spread_deg": 10}
AGEING = {"motion.speed_m_s": 1, "estimation.delay_ms": 1}

# A key and a value, the other keys with which it has no effect, and those with which it has one.
CASES = [
    ("samples.training", 50, {"samples.reuse": True}, {}),
    ("channel.angular_spread_deg", 10, {}, {"layout.antennas": 2}),
    ("channel.scattering", "exact", {"layout.antennas": 2}, SPREAD),
    ("channel.scattering", "exact", SPREAD | FILE, SPREAD | GAINS),
    ("channel.los_phase", "geometric", {"channel.rician_k": 0}, {}),
    ("channel.shadowing_rx_distance_m", 5, {"channel.shadowing_db": 0}, {}),
    ("channel.carrier_ghz", 3.5, GAINS, GAINS | AGEING),
    ("channel.carrier_ghz", 28, GAINS | OWN_BAND | {"throughput.overhead": 0.1}, GAINS),
    ("channel.bandwidth_mhz", 20, GAINS | OWN_BAND, GAINS),
    ("channel.carrier_ghz", 3.5, GAINS | {"motion.speed_m_s": 1}, GAINS | {"channel.los_phase": "geometric"}),
    ("fronthaul.block_symbols", 7, {"schemes": "full-csit"}, {"schemes": "full-csit", "estimation.method": "pilots"}),
    ("fronthaul.refresh_ms", 10, {"schemes": "full-csit"}, {"schemes": "full-csit", "motion.steps": 2}),
    ("channel.covariance_array", "C", GAINS, FILE),
    ("channel.serving_array", "D", {}, GAINS),
    ("channel.serving_array", "D", FILE | {"users.service": "strongest"}, FILE),
    ("channel.serving_array", "D", FILE | {"users.serving": [[0]]}, FILE | {"users.service": "listed"}),
    ("channel.split", "alternate", FILE | {"samples.reuse": True}, FILE),
    ("channel.split", "alternate", GAINS, FILE),
    ("layout.height_m", 3, FILE, {}),
    ("layout.shape", "ring", GAINS, {}),
    ("users.radius_m", 9, {"layout.shape": "ring", "users.positions_m": [[0, 0]]}, {"layout.shape": "ring"}),
    ("estimation.known", "all", {"users.serving_stripes": 5}, {"users.serving_stripes": 4}),
    ("power.max_rounds", 5, {}, {"power.fairness": "max-min"}),
    ("power.max_rounds", 5, {}, {"power.constraints": ["per-tx-lowered"]}),
    (
        "power.max_rounds",
        5,
        {"power.constraints": "per-tx-optimal", "links": "uplink"},
        {"power.constraints": "per-tx-optimal"},
    ),
    ("fronthaul.matrix_format", "bfp9", {"schemes": ["local", "unidirectional"]}, {}),
    ("fronthaul.format", "bfp9", {"schemes": ["local-mmse"]}, {"schemes": ["local"]}),
    ("fronthaul.rounding", "truncate", {"fronthaul.format": "complex64"}, {"fronthaul.format": "bfp9"}),
    (
        "fronthaul.rounding",
        "truncate",
        {"fronthaul.matrix_format": "bfp9", "schemes": "local"},
        {"fronthaul.matrix_format": "bfp9"},
    ),
    ("fronthaul.subspace", "exact", {"schemes": ["local-mmse"]}, {}),
    ("fronthaul.mtu_bytes", 1500, {"schemes": ["local-mmse"]}, {}),
    ("fronthaul.mtu_bytes", 1500, {"fronthaul.header_bytes": 0}, {"fronthaul.header_bytes": 1}),
    ("fronthaul.mtu_bytes", 64, {"fronthaul.header_bytes": 0}, {"fronthaul.header_bytes": 0, "faults.frame_loss": 0.1}),
    ("samples.symbols", 4, {"schemes": ["local-mmse"]}, {"schemes": ["local-mmse"], "hardware.evm_percent": 8}),
    ("users.service", "strongest", {"users.serving_stripes": 5}, {"users.serving_stripes": 4}),
    ("estimation.delay_ms", 1, {}, {"motion.speed_m_s": 1}),
    ("motion.speed_m_s", 1, {}, {"motion.steps": 2}),
    ("motion.speed_m_s", 1, {}, {"estimation.delay_ms": 1}),
    ("motion.forgetting", 0.5, {}, {"motion.steps": 2}),
    ("motion.training", 2, {}, {"motion.steps": 2}),
    ("faults.retrain", True, {"faults.frame_loss": 0.1}, {"faults.dead_txs": ["tx-0-0"]}),
    ("faults.retrain", True, {}, {"faults.cuts": ["tx-0-1"]}),
    ("faults.retrain", True, {}, {"faults.tx_failure": 0.1}),
    ("hardware.peak_db", 6, {"links": ["uplink"]}, {}),
]


@pytest.mark.parametrize(("key", "value", "without", "with_effect"), CASES, ids=[case[0] for case in CASES])
def test_a_key_warns_just_where_it_has_no_effect(key, value, without, with_effect):
    def warnings(others):
        return [
            text
            for text in unused_key_warnings(load_scenario(others, {key: value}))
            if text.startswith(f"{key} has no")
        ]

    assert (len(warnings(without)), warnings(with_effect)) == (1, [])


def test_a_schemes_own_messages_decide_whether_the_matrix_format_counts():
    scenario = replace(load_scenario({"fronthaul.matrix_format": "bfp9"}), schemes=("mine",))
    assert unused_key_warnings(replace(scenario, declared={"mine": (Message("m", "up", "block"),)})) == []
    assert len(unused_key_warnings(replace(scenario, declared={"mine": (Message("m", "up", "refresh"),)}))) == 1


def test_forgetting_needs_a_message_per_refresh():
    scenario = replace(load_scenario({"motion": {"steps": 2, "forgetting": 0.5}}), schemes=("mine",))
    assert unused_key_warnings(replace(scenario, declared={"mine": (Message("m", "up", "refresh"),)})) == []
    assert len(unused_key_warnings(replace(scenario, declared={"mine": (Message("m", "up", "block"),)}))) == 1


def test_a_default_that_is_only_spelt_out_does_not_warn():
    assert world("warehouse", {"samples.reuse": True}).warnings == ()


@pytest.mark.slow
def test_a_sweep_over_an_idle_key_warns_once_and_is_flat(cli):
    over, fixed = "samples.training=200,50", "samples.reuse=true"
    quick = ["--set", "drops=1", "--set", "schemes=local", "--runtime", "local", "--no-report", "--out", "s"]
    status, _, err = cli("sweep", "tiny", "--over", over, "--set", fixed, *quick)
    assert (status, err.count(f"Warning: {over.partition('=')[0]} has no effect")) == (0, 1)
    first, second = (stripenet.load(f"s/point-00{point}").rates("local") for point in (0, 1))
    np.testing.assert_allclose(first, second, rtol=0, atol=1e-12)


def test_forgetting_acts_on_the_weights_of_a_search_under_any_protocol():
    keys = {"schemes": ["mr"], "motion": {"steps": 2, "forgetting": 0.5}}
    assert len(unused_key_warnings(load_scenario(keys))) == 1
    assert unused_key_warnings(load_scenario(keys | {"power.fairness": "max-min"})) == []
