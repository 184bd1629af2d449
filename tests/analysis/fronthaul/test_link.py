"""A stripe small enough to work out on paper.

K = 2, so a vector is 32 bytes and a matrix is 32 bytes. With the 18-byte header, a frame of 6 vectors is
210 bytes = 1,680 bits, and a frame of one matrix is 50 bytes = 400 bits.
  u:    24 subcarriers = 4 frames in each 100 µs            = 67.2 Mb/s
  pbar: 2 blocks = 2 frames in each 1,000 µs                =  0.8 Mb/s
  pi:   1 frame in each 10 ms                               = 0.04 Mb/s
  pbar for training: 5 frames in each 10 ms                 =  0.2 Mb/s
The hops are 5, 10 and 10 m long, at 100 ns/m, and each node takes 2 µs.
"""

import numpy as np
import pytest

import stripenet

SCENARIO = {
    "drops": 1,
    "layout": {"stripes": 1, "txs_per_stripe": 3, "area_m": [30, 10]},
    "users": {"count": 2},
    "samples": {"training": 5, "evaluation": 4},
    "fronthaul": {
        "line_rate_gbps": 0.1,
        "subcarriers": 24,
        "symbols_per_s": 10_000,
        "block_subcarriers": 12,
        "block_symbols": 10,
        "vectors_per_frame": 6,
        "header_bytes": 18,
        "refresh_ms": 10,
        "cable_ns_per_m": 100,
        "processing_us": 2,
        "latency_budget_us": 120,
    },
}
FIXED_US = np.array([2.5, 3, 3])
U_US = FIXED_US + 16.8 + [3 * 16.8, 0, 0]  # the last frame waits behind three others, at the first hop only
PBAR_US = FIXED_US + 4 + [0, 0, 4]  # it waits behind one, and training gives way


def test_load_and_latency_by_hop(run):
    hops = stripenet.trace(run(SCENARIO), "hop", scheme="bidirectional")
    assert list(hops["direction"]) == ["down"] * 3 + ["up"] * 3
    np.testing.assert_allclose(hops["length_m"], [5, 10, 10] * 2)
    np.testing.assert_allclose(hops["load_gbps"], [0.0672] * 3 + [0.001] * 3)
    np.testing.assert_allclose(hops["payload_gbps"][:3], 32 * 8 * 24 * 1e4 / 1e9)
    np.testing.assert_allclose(hops["utilisation"], [0.672] * 3 + [0.01] * 3)
    np.testing.assert_allclose(hops["modelled_latency_us"], [*U_US, *PBAR_US])
    assert not hops["overloaded"].any()
    # Centralized: 16 bytes per use, and 32 per block, for each of the 3, 2 and 1 TXs that lie beyond.
    beyond = np.array([3, 2, 1])
    down, up = 4 * (6 * 16 * beyond + 18) * 8e4, 2 * (32 * beyond + 18) * 8e3
    np.testing.assert_allclose(hops["centralized_gbps"] * 1e9, [*down, *up])


def test_latency_to_the_last_tx_includes_the_backward_pass(run):
    result = run(SCENARIO)
    stripes = stripenet.trace(result, "stripe")
    np.testing.assert_allclose(stripes["modelled_latency_us"], [109.3, 109.3, 109.3 + PBAR_US.sum()])
    np.testing.assert_allclose(stripes["up_gbps"], [0.00004, 0.00004, 0.001])
    assert list(stripes["over_budget"]) == [False, False, True]
    assert result.summary()["fronthaul_problems"] == [
        "bidirectional: stripe 0 misses the 120 µs budget, with a modelled latency of up to 133.8 µs. "
        "A link of 1 Gb/s (fronthaul.line_rate_gbps=1) meets it, with a latency of 28.68 µs."
    ]


def test_the_uplink_waits_for_what_shares_its_direction(run):
    stripes = stripenet.trace(run(SCENARIO, {"links": ["downlink", "uplink"]}), "stripe", scheme="bidirectional")
    z_us = 8.5 + 3 * 16.8 + 3 * 16.8 + 2 * 4  # behind three of its own frames and the block's two matrices
    assert stripes["modelled_uplink_latency_us"] == pytest.approx([z_us])
    assert stripes["modelled_latency_us"] == pytest.approx([109.3 + PBAR_US.sum()])
    assert stripes["up_gbps"] == pytest.approx([0.0682])


def test_an_overloaded_hop_is_named_and_has_no_finite_latency(run, cli):
    result = run(SCENARIO, {"fronthaul.line_rate_gbps": 0.05, "schemes": "local"})
    hops = stripenet.trace(result, "hop")
    np.testing.assert_allclose(hops["utilisation"][:3], 1.344)
    assert list(hops["overloaded"]) == list(np.isinf(hops["modelled_latency_us"])) == [True] * 3 + [False] * 3
    assert stripenet.trace(result, "stripe")["over_budget"].all()
    assert "3 hops overloaded, with up to 0.0672 of 0.05 Gb/s on master-0 → tx-0-0" in cli("trace", result.folder).out


def test_the_defaults_are_5g_nr_at_100_mhz(run):
    hops = stripenet.trace(run("tiny", {"schemes": "local"}), "hop", kind="u")
    np.testing.assert_allclose(hops["payload_gbps"], 3 * 16 * 8 * 3276 * 28_000 / 1e9)


@pytest.mark.slow
def test_listing_the_uplink_leaves_the_downlinks_latency_alone(run):
    few = {"drops": 1, "schemes": "bidirectional", "samples": {"training": 30, "evaluation": 2}}
    few["fronthaul"] = {"format": "bfp9", "matrix_format": "bfp9"}
    alone, both = (run("warehouse", few | {"links": links}) for links in (["downlink"], ["downlink", "uplink"]))
    assert stripenet.trace(both)["modelled_latency_us"] == pytest.approx([87.5] * 5, abs=0.05)
    for line_rate_gbps in (25, 20.5):  # the second is overloaded in the uplink period alone
        cable = {"fronthaul.line_rate_gbps": line_rate_gbps}
        first, second = (stripenet.trace(result, overrides=cable) for result in (alone, both))
        assert np.isfinite(first["modelled_latency_us"]).all()
        np.testing.assert_array_equal(first["modelled_latency_us"], second["modelled_latency_us"])
    assert np.isinf(second["modelled_uplink_latency_us"]).all()


@pytest.mark.parametrize(("mtu_bytes", "pieces"), [(192, 1), (191, 2), (96, 2), (64, 3)])
def test_each_piece_of_a_split_frame_has_a_header(mtu_bytes, pieces, run):
    result = run(SCENARIO, {"schemes": "local", "fronthaul.mtu_bytes": mtu_bytes})
    hops, frame_bits = stripenet.trace(result, "hop", kind="u"), 8 * (192 + 18 * pieces)
    np.testing.assert_allclose(hops["load_gbps"], 4 * frame_bits * 1e4 / 1e9)
    np.testing.assert_allclose(hops["modelled_latency_us"], FIXED_US + np.array([4, 1, 1]) * frame_bits / 100)
