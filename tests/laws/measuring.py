"""How it is measured changes nothing beyond sampling error."""

import re

import numpy as np

from laws.book import ALL_TRACED, EXACT, IDEAL_HARDWARE, NO_LOSS, TWO_DROPS, law, without
from laws.combination import options
from laws.outcome import ACHIEVED, DESIGNED, EVERYTHING, SIGMAS, assert_same
from laws.values import BOTH_LINKS, LINEAR, ONE_BIT, STRIPE_NAMES, VALUES, some

_CABLE = (
    "vectors_per_frame mtu_bytes header_bytes line_rate_gbps hop_m cable_ns_per_m processing_us latency_budget_us "
    "subcarriers symbols_per_s"
)
_SYMBOLS = 480


def _assert_within_sampling_error(label, found, expected):
    """A mean over n uses is off by 1/√n of its size. At worst one block outweighs the rest, so n is its symbols."""
    one, other = np.sqrt(2**found - 1), np.sqrt(2**expected - 1)
    allowed = SIGMAS / np.sqrt(_SYMBOLS) * (np.maximum(one, other) + 1) / 2  # an amplitude has half a power's error
    assert (np.abs(one - other) <= allowed).all(), f"{label}: {found} b/s/Hz, against {expected}"


@law({"samples.symbols": [_SYMBOLS], "drops": [1], "samples.evaluation": [16]}, NO_LOSS)
def more_symbols_only_steady_the_rates(combination):
    few, many = combination.outcome, combination.but({"samples.symbols": 2 * _SYMBOLS}).outcome
    assert_same(few.curves, many.curves, DESIGNED)
    for label, curve in few.curves.items():
        _assert_within_sampling_error(label, curve["achieved_rate"], many.curves[label]["achieved_rate"])


@law(
    {"samples.symbols": [_SYMBOLS], "drops": [1], "schemes": some(LINEAR, 1), "faults.retrain": [True]},
    EXACT | IDEAL_HARDWARE | NO_LOSS,
)
def the_data_bears_out_the_design(combination):
    for label, curve in combination.outcome.curves.items():
        if not np.isnan(curve["measured_rate"]).all():
            _assert_within_sampling_error(label, curve["measured_rate"], curve["rate"])


@law(
    {"faults.frame_loss": [0.02, 0.1], "fronthaul.vectors_per_frame": [24, 273], "fronthaul.mtu_bytes": [64, 1500]},
    {"samples.symbols": [12], "schemes": [("local",), ("unidirectional",), ("gram",)], "samples.evaluation": [100]},
    {"links": [("downlink",)], "power.constraints": [("sum",)], "drops": [1]},
)
def the_symbols_do_not_change_the_share_that_is_lost(combination):
    """Each kind has a share of its own: a message per block has smaller frames, and no more items with more symbols."""
    few, many = combination.outcome, combination.but({"samples.symbols": 96}).outcome
    for message in combination.world.scenario.messages_of(combination.keys["schemes"][0]):
        (one, hops), (other, _) = _lost_share(few, message.name), _lost_share(many, message.name)
        share = (one + other) / 2
        frames = max(hops, 1) * few.world.scenario.samples.evaluation  # each block of a hop has luck of its own
        allowed = SIGMAS * np.sqrt(2 * share * (1 - share) / frames)
        assert abs(one - other) <= allowed, f"{one:.1%} of {message.name} are lost, or {other:.1%}"


def _lost_share(outcome, kind):
    """The share of the data's items of this kind that were lost, and the number of hops that they took."""
    hops = [hop for hop in outcome.hops if (hop.phase, hop.kind) == ("data", kind)]
    items = sum(hop.items for hop in hops)
    return sum(hop.lost_items for hop in hops) / max(items, 1), len(hops)


# Rounding and the MTU act on the vectors as they travel, and those differ in a subspace.
@law({"fronthaul.subspace": ["exact"], "users.serving_stripes": [1], "fronthaul.mtu_bytes": [2**30]}, EXACT)
def the_exact_subspace_keeps_the_rates(combination):
    found, full = combination.outcome, combination.but({"fronthaul.subspace": None}).outcome
    faults = found.world.scenario.faults
    has_dead_txs = faults.unplanned and (faults.dead_txs or faults.tx_failure)
    assert found.curves
    for label, curve in found.curves.items():
        # So does a dead TX under `balanced`: it passes a vector on in a basis whose phases depend on the coordinates.
        is_misread = label.scheme == "balanced" and has_dead_txs and len(found.silent[label.drop])
        assert_same({label: curve}, full.curves, ("rate", "mse", "ideal_rate") if is_misread else EVERYTHING)


@law(NO_LOSS)
def the_packing_and_the_cable_keep_the_rates(combination):
    keys = [f"fronthaul.{name}" for name in _CABLE.split()]
    other = combination.but({key: combination.random.choice(options(VALUES[key], combination.keys)) for key in keys})
    assert_same(combination.outcome.curves, other.outcome.curves)


@law({"schemes": [pair for pair in some((*LINEAR, ONE_BIT), 2) if len(pair) == 2]}, ALL_TRACED)
def a_curve_does_not_depend_on_the_others_or_their_order(combination):
    changes = {"drops": combination.random.randint(1, combination.keys["drops"])}
    for key in ("schemes", "links", "power.constraints"):
        listed = combination.keys[key]
        changes[key] = combination.random.choice([listed[::-1], listed[-1:]])
    assert_same(combination.but(changes).outcome.curves, combination.outcome.curves)


def _renamed(combination, names):
    def rename(value):
        if isinstance(value, tuple):
            return tuple(map(rename, value))
        if isinstance(value, str):
            return re.sub("|".join(STRIPE_NAMES), lambda name: names[STRIPE_NAMES.index(name[0])], value)
        return value

    keys, files = ({name: rename(x) for name, x in each.items()} for each in (combination.keys, combination.files))
    return combination.but(keys, files)


@law({"layout.shape": ["file"]})
def the_names_of_stripes_change_nothing(combination):
    assert_same(_renamed(combination, ("hall2", "hall10", "yard")).outcome.curves, combination.outcome.curves)


# Random numbers go by a TX's number, so only a file can give it the same channel under another one.
@law(
    {"layout.shape": ["file"], "layout.stripes": [3], "channel.model": ["file"], "channel.tx_order": ["rows"]},
    {"layout.txs_per_stripe": [2, (3, 1, 2)], "users.serving_stripes": [1]},
    {"faults.cuts": [None, ("east/1",)], "faults.dead_txs": [None, ("north/1",)]},
    without("faults.tx_failure", "channel.serving_array"),
)
def nor_does_the_order_of_those_names(combination):
    assert_same(_renamed(combination, ("c", "b", "a")).outcome.curves, combination.outcome.curves, DESIGNED)


@law(TWO_DROPS, {"samples.traced_drops": [1]})
def untraced_drops_keep_their_rates(combination):
    traced = combination.but({"samples.traced_drops": None}).outcome
    assert_same(combination.outcome.curves, traced.curves, [*ACHIEVED, "ideal_rate"])
    assert all(hop.drop == 0 for hop in combination.outcome.hops), "the second drop is traced"


@law(
    {"channel.model": ["inf-dh", "umi"], "schemes": some(LINEAR, 2), "links": [BOTH_LINKS]},
    {"users.weights": VALUES["users.weights"]},
    EXACT,
)
def only_ratios_of_powers_and_of_weights_count(combination):
    scenario = combination.world.scenario
    louder = {
        "channel.noise_figure_db": scenario.channel.noise_figure_db + 10,
        "power.per_tx_mw": 10 * scenario.power.per_tx_mw,
        "power.per_rx_mw": scenario.power.per_rx_mw and 10 * scenario.power.per_rx_mw,
        "estimation.pilot_mw": 10 * scenario.estimation.pilot_mw,
        "users.weights": tuple(7 * weight for weight in scenario.users.weights),
    }
    columns = ["rate", "ergodic_rate", "measured_rate", "achieved_rate"]
    assert_same(combination.but(louder).outcome.curves, combination.outcome.curves, columns)
