"""The latency of idle stripes, on stand-ins for actors whose hops take a known time. tests/runtime/ has real ones."""

import math
from contextlib import closing

import numpy as np
import pytest

import stripenet
from helpers import query, world
from stripenet.analysis.reporting.wording import details_for_reading
from stripenet.emulation.transport.hops import Delivery
from stripenet.engines.engine import Options
from stripenet.engines.in_process import compute
from stripenet.engines.ray.actors import idle_timing
from stripenet.engines.ray.actors.relay import Relay
from stripenet.store.writer import Writer

KEYS = {
    "drops": 2,
    "samples": {"training": 16, "evaluation": 8},
    "layout.txs_per_stripe": 4,
    "power.constraints": "sum",
    "links": ["downlink", "uplink"],
    "schemes": ["local", "bidirectional", "gram"],
}
HOP_US, HOLD_US, ERROR_US = 100, 10, 3


class Actors:
    """One relay for each node. The first round is a hundred times as slow as the others."""

    def relay(self, routes):
        names = {name for route in routes for leg in route for name in leg[:2]}
        self.relays, self.rounds = {name: Relay([name], dict(enumerate(routes))) for name in names}, 0

    def compare_clocks(self):
        self.rounds += 1

    def submit(self, _, orders):
        self.hops = []
        while orders:
            relay = self.relays[orders[0][0]]
            relay.receive([orders.pop(0)])
            orders += relay.take_outbound()
            self.hops += relay.take_delivery().hops

    def next_finished(self):
        times = {
            "latency_us": HOP_US * (100 if self.rounds == 1 else 1),
            "work_us": HOLD_US,
            "clock_error_us": ERROR_US,
        }
        return 0, Delivery([], [hop._replace(**times) for hop in self.hops])


def timed(run, keys, drops_s=math.inf):
    folder, hall = run("tiny", KEYS | keys).folder, world("tiny", KEYS | keys)
    sizes = idle_timing.BlockSizes(hall)
    for result in compute(hall, range(2), Options("local")):
        sizes.note(result.hops)
    with closing(Writer(folder)) as store:
        store.add_idle_hops(idle_timing.measure(Actors(), sizes, drops_s))
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "depths"),
    [
        ({}, [4, 4]),
        ({"layout.wiring": "middle"}, [2, 2]),
        ({"layout.wiring": "star"}, [1, 1]),
        ({"faults.cuts": ["tx-0-3"]}, [3, 4]),
    ],
    ids=["chain", "middle", "star", "cut"],
)
def test_a_stripes_latency_adds_up_its_blocks_passes_along_the_longest_path(keys, depths, run):
    folder, depths = timed(run, keys), np.array(depths)
    hops = {"local": depths, "bidirectional": 2 * depths, "gram": 2 * depths + 1}  # up, across and down
    for scheme, count in hops.items():
        stripes = stripenet.trace(folder, "stripe", scheme=scheme)
        np.testing.assert_allclose(stripes["idle_latency_us"], count * (HOP_US + HOLD_US))
        np.testing.assert_allclose(stripes["idle_uplink_latency_us"], count * (HOP_US + HOLD_US))
        assert (stripes["idle_clock_error_us"] >= count * ERROR_US).all()
    summary = stripenet.load(folder).summary()["fronthaul"]
    assert [row["idle_latency_us"] for row in summary] == [max(count) * (HOP_US + HOLD_US) for count in hops.values()]
    assert {row["idle_hop_us"] for row in summary} == {HOP_US}


@pytest.mark.slow
def test_each_hop_that_carried_data_gets_frames_of_one_block(run, cli):
    folder = timed(run, {"fronthaul.format": "bfp9"}, drops_s=0)
    one_block = "SELECT DISTINCT scheme, kind, src, dst, payload_bytes / 8 FROM messages WHERE phase = 'data'"
    sent = query(folder, "SELECT scheme, kind, src, dst, payload_bytes FROM idle_hops")
    assert sorted(sent) == sorted(query(folder, one_block))  # once each, with no time for a second round
    hops = stripenet.trace(folder, "hop", scheme="bidirectional")
    np.testing.assert_array_equal(
        hops["idle_latency_us"], np.where(hops["direction"] == "across", np.nan, 100 * HOP_US)
    )
    assert "Idle latency is" in cli("trace", folder).out
    assert "latency of idle Ray actors" in stripenet.report(folder).read_text("utf-8")
    assert any("between idle actors" in title for title in details_for_reading(stripenet.load(folder).summary()))


def test_a_run_without_actors_shows_none_and_says_why(run, cli):
    folder = run("tiny", KEYS).folder
    assert np.isnan(stripenet.trace(folder, "stripe")["idle_latency_us"]).all()
    assert "Idle latency needs actors" in cli("trace", folder).out
