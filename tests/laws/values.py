"""What each scenario key may be drawn as. A key that is missing here fails the tests.

An entry is a list of values, or a function of the keys before it that gives one. None leaves the key out.
"""

from itertools import permutations
from typing import get_args

from stripenet.contract.catalogue import BUILT_IN
from stripenet.scenario.sections import Constraint

STRIPE_NAMES = ("east", "north", "west")
LINEAR = tuple(BUILT_IN)
ONE_BIT = "one_bit.py"
BOTH_LINKS = ("downlink", "uplink")
FORMATS = ["complex64", "bfp4", "bfp7", "bfp12", "half.py"]
L_SHAPE = ((0.0, 0.0), (30.0, 0.0), (30.0, 12.0), (14.0, 12.0), (14.0, 20.0), (0.0, 20.0))

# These keep a site small, or choose what runs on it. Every other key is set only now and then.
ALWAYS = (
    "seed", "drops", "schemes", "links", "layout.shape", "layout.stripes", "layout.txs_per_stripe", "layout.antennas",
    "layout.path", "users.count", "channel.model", "channel.path", "power.constraints", "power.max_rounds",
    "channel.fft_size", "samples.training", "samples.evaluation",
)  # fmt: skip
OFTEN = ("layout.wiring", "channel.axes", "estimation.delay_ms", "power.fairness", "faults.retrain")
OFTEN += ("motion.speed_m_s", "motion.steps", "motion.forgetting", "fronthaul.subspace", "users.serving_stripes")


def lengths(keys):
    txs = keys["layout.txs_per_stripe"]
    return txs if isinstance(txs, tuple) else (txs,) * keys["layout.stripes"]


def labels(keys):
    return (STRIPE_NAMES if "layout.path" in keys else (0, 1, 2))[: keys["layout.stripes"]]


def some(options, most):
    return [chosen for count in range(1, most + 1) for chosen in permutations(options, count)]


def for_each_rx(*cycles):
    return lambda keys: [tuple(cycle[rx % len(cycle)] for rx in range(keys["users.count"])) for cycle in cycles]


def _serving(keys):
    first, last, every = labels(keys)[:1], labels(keys)[-1:], labels(keys)
    return for_each_rx([first], [first, last], [every, last, first], [last, every, ()])(keys)


def _txs(keys):
    """By a node's name, and in a table by its stripe and order."""
    places = [(stripe, tx) for stripe, length in enumerate(lengths(keys)) for tx in range(length)]
    names = [f"tx-{stripe}-{tx}" for stripe, tx in places]
    in_table = [(f"{STRIPE_NAMES[stripe]}/{tx + 1}",) for stripe, tx in places if "layout.path" in keys]
    every_first = tuple(name for name in names if name.endswith("-0"))
    return [*((name,) for name in names), *in_table, tuple(names[::2]), every_first]


def _channel_paths(keys):
    return {"file": ["h.npz", "h.mat"], "gains": ["h.npz", "h.mat", "h.csv"]}.get(keys["channel.model"], [None])


def _axes(keys):
    if keys.get("channel.path") == "h.csv":
        return [("tx", "rx")]
    if keys["channel.model"] == "gains":
        return [("tx", "rx"), ("drop", "rx", "tx")]
    return [
        ("rx", "tx*antenna", "sample", "part"),
        ("drop", "sample", "rx", "tx", "antenna"),
        ("step", "sample", "rx", "tx", "antenna"),
        ("tx", "antenna", "rx", "sample", "step", "drop"),
    ]


VALUES = {
    "name": ["hall", "<b>Halle $3$ & Süd"],
    "seed": range(1000),
    "drops": [1, 1, 2],
    "schemes": some((*LINEAR, ONE_BIT), 2),
    "links": [("downlink",), ("downlink",), ("uplink",), BOTH_LINKS, BOTH_LINKS, BOTH_LINKS[::-1]],
    "layout.shape": ["grid", "grid", "ring", "file", "file"],
    "layout.area_m": [(30.0, 20.0), (8.0, 60.0)],
    "layout.radius_m": [15.0, 40.0],
    "layout.path": lambda keys: ["chains.csv", "trees.csv"] if keys["layout.shape"] == "file" else [None],
    "layout.stripes": [1, 2, 2, 3],
    "layout.txs_per_stripe": lambda keys: [1, 2, 3, 4, (3, 1, 2)[: keys["layout.stripes"]]],
    "layout.antennas": [1, 1, 2, 3],
    "layout.height_m": [0.0, 3.0],
    "layout.wiring": ["middle", "star"],
    "layout.rows": [2, 3],
    "layout.outline_m": [L_SHAPE, "outline.csv"],
    "layout.walls": ["walls.csv", "racks.csv"],
    "users.count": [1, 2, 3, 3, 4, 5],
    "users.radius_m": [0.0, 10.0],
    "users.path": ["rxs.csv", "served.csv", "routes.csv"],
    "users.positions_m": for_each_rx([(2.0, 3.0), (21.0, 9.0, 1.5), (11.0, 17.0), (28.0, 1.0), (2.0, 3.0)]),
    "users.service": ["closest", "strongest", "listed"],
    "users.serving_stripes": [1, 1, 2, 3],
    "users.serving": _serving,
    "users.weights": for_each_rx([1.0, 2.0, 5.0], [1.0, 0.0, 3.0], [1e-3, 1.0]),
    "users.active": lambda keys: range(1, keys["users.count"] + 1),
    "channel.model": ["inf-dh", "inf-dh", "umi", "file", "gains"],
    "channel.carrier_ghz": [2.0, 28.0],
    "channel.bandwidth_mhz": [20.0, 400.0],
    "channel.noise_figure_db": [0.0, 15.0],
    "channel.shadowing_db": [0.0, 8.0],
    "channel.shadowing_rx_distance_m": [9.0],
    "channel.shadowing_tx_distance_m": [20.0],
    "channel.rician_k": [0.0, 1.0, 100.0],
    "channel.los_phase": ["geometric"],
    "channel.angular_spread_deg": [0.0, 10.0, 40.0],
    "channel.scattering": ["exact"],
    "channel.path": _channel_paths,
    "channel.preset": ["cell-free-book", "sionna", "sionna-rt", "deepmimo", "quadriga"],
    "channel.array": ["G"],
    "channel.estimate_array": ["guess"],
    "channel.covariance_array": ["spread"],
    "channel.serving_array": ["who"],
    "channel.axes": _axes,
    "channel.scale": ["normalised", "physical"],
    "channel.fft_size": lambda keys: [4] + [None] * 4 * (keys.get("channel.preset") != "deepmimo"),
    "channel.training_samples": [5, 20],
    "channel.split": ["halves", "alternate"],
    "channel.imaginary_array": ["Q"],
    "channel.missing": ["skip"],
    "channel.tx_order": ["rows"],
    "channel.gain_unit": ["loss-db", "linear"],
    "estimation.method": ["pilots"],
    "estimation.known": ["all"],
    "estimation.pilots": [1, 2, 8],
    "estimation.pilot_mw": [0.1, 1000.0],
    "estimation.assignment": lambda keys: ["round-robin", *for_each_rx([0], [1, 0, 0])(keys)],
    "estimation.delay_ms": [0.5, 4.0],
    "estimation.doppler": ["ignored"],
    "power.per_tx_mw": [0.001, 0.1, 30.0],
    "power.constraints": [(one,) for one in get_args(Constraint)] * 2 + some(get_args(Constraint), 2),
    "power.fairness": ["max-min", "sum-rate", "proportional"],
    "power.max_rounds": [1, 2, 4],
    "power.per_rx_mw": [0.01, 100.0],
    "samples.training": [3, 16, 30],
    "samples.evaluation": [16, 30],
    "samples.reuse": [True],
    "samples.symbols": [1, 5, 24],
    "samples.traced_drops": [1],
    "samples.modulation": ["gaussian", "qpsk"],
    "fronthaul.format": [*FORMATS, "fit96", "fit200"],
    "fronthaul.matrix_format": FORMATS,
    "fronthaul.line_rate_gbps": [0.1, 400.0],
    "fronthaul.hop_m": [0.0, 40.0],
    "fronthaul.cable_ns_per_m": [0.0, 3.3],
    "fronthaul.processing_us": [0.0, 30.0],
    "fronthaul.header_bytes": [0, 60],
    "fronthaul.vectors_per_frame": [1, 7, 273],
    "fronthaul.subcarriers": [12, 600],
    "fronthaul.symbols_per_s": [14_000.0],
    "fronthaul.block_subcarriers": [1, 7],
    "fronthaul.block_symbols": [1, 28],
    "fronthaul.refresh_ms": [10.0, 1000.0],
    "fronthaul.latency_budget_us": [0.0, 1e6],
    "fronthaul.subspace": ["exact", "exact", 0, 1],
    "fronthaul.rounding": ["truncate", "truncate-centred"],
    "fronthaul.mtu_bytes": [64, 1500],
    "hardware.phase_error_deg": [3.0, 40.0],
    "hardware.evm_percent": [8.0, 100.0],
    "hardware.peak_db": [-20.0, -6.0, 3.0],
    "hardware.phase_drift_deg": [2.0, 30.0],
    "faults.dead_txs": _txs,
    "faults.cuts": _txs,
    "faults.tx_failure": [0.3, 0.3, 1.0],
    "faults.frame_loss": [0.05, 0.3, 1.0],
    "faults.retrain": [True],
    "motion.speed_m_s": [1.4, 30.0],
    "motion.steps": [2, 3],
    "motion.forgetting": [0.0, 0.3],
    "motion.training": [1, 4],
    "throughput.downlink_share": [0.0, 0.5, 1.0],
    "throughput.overhead": [0.0, 0.3],
    "energy.preset": ["ngo", "o-ran"],
    "energy.efficiency": [0.1],
    "energy.antenna_w": [0.0, 2.0],
    "energy.node_w": [0.0, 3.0],
    "energy.pj_per_op": [12.0],
    "energy.w_per_gbps": [1.0],
    "prices.tx": [0.0, 120.0],
    "prices.antenna": [7.0],
    "prices.master": [900.0],
    "prices.cable_per_m": [0.0, 2.5],
    "prices.link_per_gbps": [0.4],
}
