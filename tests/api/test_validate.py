import json

import pytest

from helpers import SCHEMES, validate
from stripenet.contract.catalogue import built_in_code
from stripenet.protocol.master_precoder import MasterPrecoder

SMALL = {"drops": 2, "samples": {"training": 40, "evaluation": 30}, "links": ["downlink", "uplink"]}
ALL_CONSTRAINTS = ["sum", "per-tx", "per-tx-optimal"]


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"samples.reuse": True},
        {"links": "uplink"},
        {"layout.shape": "ring", "channel.model": "umi", "layout.antennas": 3},
        {"layout.txs_per_stripe": [1, 4, 2], "users.service": "strongest"},
        {"users.serving": [[0], [0], []]},
        {"layout.antennas": 4, "channel.los_phase": "geometric", "channel.angular_spread_deg": 5},
        {"channel.shadowing_rx_distance_m": 9, "channel.shadowing_tx_distance_m": 20},
        {"estimation": {"method": "pilots", "pilots": 2}, "layout.antennas": 2, "users.serving_stripes": 1},
        {"users.positions_m": [[1, 2], [20, 10, 1.5]], "estimation.known": "all", "users.serving_stripes": 1},
        {"power.constraints": ALL_CONSTRAINTS},
        {"power.fairness": "max-min", "users.weights": [3, 0, 1]},
        {"power": {"constraints": ALL_CONSTRAINTS, "fairness": "max-min"}, "samples.reuse": True},
        {"fronthaul": {"format": "bfp4", "matrix_format": "bfp6"}},
        {"power.constraints": "per-tx-lowered"},
        {"power": {"constraints": "per-tx-lowered", "fairness": "max-min", "max_rounds": 6}},
        {"hardware": {"phase_error_deg": 10, "evm_percent": 8, "peak_db": 0}},
        {"motion.speed_m_s": 10, "estimation.delay_ms": 0.5},
        {"motion": {"speed_m_s": 20, "steps": 3, "training": 9}, "estimation": {"method": "pilots", "delay_ms": 0.2}},
        {"faults": {"dead_txs": ["tx-0-0", "tx-1-2"], "retrain": True}},
        {"faults": {"cuts": ["tx-0-0", "tx-1-2"], "retrain": True}, "power.constraints": "per-tx-lowered"},
        {"faults": {"tx_failure": 0.5, "frame_loss": 0.1}, "motion": {"steps": 2, "forgetting": 0.5}},
    ],
    ids=str,
)
def test_protocol_and_solver_agree(overrides):
    baselines = ["obe"] if "per-tx-optimal" in str(overrides) else ["obe", "mr", "sgd"]
    assert validate("tiny", SMALL | {"schemes": [*SCHEMES, *baselines]} | overrides).largest < 1e-10


@pytest.mark.parametrize(("antennas", "per_tx_mw"), [(2, 100), (4, 100), (16, 10)])
def test_precision_holds_at_high_snr(antennas, per_tx_mw):
    assert validate("tiny", SMALL | {"layout.antennas": antennas, "power.per_tx_mw": per_tx_mw}).passed


@pytest.mark.slow
@pytest.mark.parametrize("name", ["warehouse", "ring", "workshop"])
def test_bundled_scenarios_validate(name):
    assert validate(name, {"drops": 1}).passed


@pytest.mark.parametrize(
    ("scheme", "step", "quantity"),
    [
        ("unidirectional", "master_u", "precoders"),
        ("local", "gain", "precoders"),
        ("bidirectional", "tx_z", "uplink_estimate"),
        ("bidirectional", "tx_pbar", "rate"),
    ],
)
def test_a_slightly_corrupted_step_fails(scheme, step, quantity, monkeypatch, cli):
    sound = getattr(built_in_code(scheme), step)
    monkeypatch.setattr(built_in_code(scheme), step, lambda *arguments: sound(*arguments) * (1 + 1e-5))
    status, out, _ = cli("validate", "tiny", "--runtime", "local", "--set", "links=downlink,uplink", "--json")
    assert status == 1
    assert json.loads(out)["differences"][scheme][quantity] > 1e-9


@pytest.mark.slow
def test_a_fault_in_the_data_alone_fails(monkeypatch, cli):
    start = MasterPrecoder.start

    def corrupted(self, way, begin):
        return start(self, way, begin) * (-1 if way.phase == "data" else 1)

    assert cli("validate", "tiny", "--runtime", "local").status == 0
    monkeypatch.setattr(MasterPrecoder, "start", corrupted)
    status, out, _ = cli("validate", "tiny", "--runtime", "local")
    assert status == 1
    assert "FAILED" in out
