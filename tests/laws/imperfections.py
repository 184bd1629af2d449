"""An imperfection that is vanishingly small, or strikes where nothing is served, changes nothing."""

import csv

import numpy as np

from laws.book import ALL_TRACED, NO_SILENCE, law, without
from laws.outcome import ACHIEVED, ROUNDING, SIGMAS, assert_same
from laws.values import BOTH_LINKS, VALUES, for_each_rx, labels

_VANISHING = {
    "hardware.phase_error_deg": 1e-10,
    "hardware.phase_drift_deg": 1e-10,
    "hardware.evm_percent": 1e-10,
    "hardware.peak_db": 60.0,
    "faults.frame_loss": 1e-15,
    "faults.tx_failure": 1e-15,
    "estimation.delay_ms": 1e-12,
    "motion.speed_m_s": 1e-20,  # shadowing changes by the root of the distance
    "motion.forgetting": 1 - 2**-53,  # `obe` makes full use of an RX whose weight is only 1e-12
}
_OF_DATA = ("measured_rate", "achieved_rate")
_STILL = without("motion.speed_m_s", "motion.training") | {"motion.steps": [3], "motion.forgetting": [0.0, 0.3]}


def _less_chance(outcome, **wanted):
    """An RX with next to no power measures its chance correlation with the others: a SINR of about 1/n over n uses."""
    samples = outcome.world.scenario.samples
    chance = np.log2(1 + SIGMAS**2 / (samples.evaluation * samples.symbols))
    return {
        label: curve | {name: curve[name] * ((curve["rate"] > ROUNDING) | (curve[name] > chance)) for name in _OF_DATA}
        for label, curve in outcome.of(**wanted).items()
    }


def _assert_unchanged(outcome, sound, **wanted):
    """Any imperfection may have data sent through a scheme of the solver, which has none otherwise."""
    found, expected = _less_chance(outcome, **wanted), _less_chance(sound)
    assert_same(found, expected, ACHIEVED)
    if measured := {label: found[label] for label in found if not np.isnan(expected[label]["measured_rate"]).any()}:
        assert_same(measured, expected, ["measured_rate"])


@law(ALL_TRACED)
def a_vanishing_imperfection_changes_nothing(combination):
    keys = combination.random.sample(sorted(_VANISHING), 3)
    model = combination.keys["channel.model"]
    lacks_directions = model == "gains" and "estimation.doppler" in combination.keys  # motion may then be refused
    if model == "file" or lacks_directions or combination.keys.get("users.path") == "routes.csv":
        keys = [key for key in keys if key not in ("motion.speed_m_s", "estimation.delay_ms")]
    if "hardware.peak_db" in keys and "samples.modulation" not in combination.keys:
        combination = combination.but({"samples.modulation": "gaussian"})  # or the peak alone would change the symbols
    faint = combination.but({key: _VANISHING[key] for key in keys})
    _assert_unchanged(faint.outcome, combination.but(dict.fromkeys(keys)).outcome)


@law({"faults.frame_loss": [1e-9], "schemes": [("local",), ("bidirectional", "mr")]}, NO_SILENCE, share=0.3)
def a_loss_too_rare_to_be_drawn_warns(combination):
    _, said = combination.run()
    assert any("faults.frame_loss" in text for text in said), said


@law(
    {"layout.stripes": [2, 3], "links": [BOTH_LINKS]},
    {"users.serving": lambda keys: for_each_rx([labels(keys)[:1], labels(keys)[:-1]])(keys)},
    ALL_TRACED,
)
def a_fault_in_a_stripe_that_serves_nobody_changes_nothing(combination):
    keys, random = combination.keys, combination.random
    key, idle = random.choice(["faults.cuts", "faults.dead_txs"]), keys["layout.stripes"] - 1
    lengths = combination.world.site.lengths
    if idle >= len(lengths):  # an outline has taken a stripe, so none is idle
        return
    sound = combination.but({key: None}).outcome
    struck = combination.but({key: (f"tx-{idle}-{random.randrange(lengths[idle])}",)}).outcome
    _assert_unchanged(struck, sound, link="uplink")
    # The sum of the limits is the survivors' alone. After retraining, every design starts from that sum.
    if not keys.get("faults.retrain"):
        for constraint in {*keys["power.constraints"]} - {"sum"}:
            _assert_unchanged(struck, sound, link="downlink", power=constraint)


@law({"layout.shape": ["file"]}, NO_SILENCE, without("layout.wiring"))
def a_fault_strikes_the_rows_that_it_names(combination):
    rows = list(csv.DictReader(combination.files[combination.keys["layout.path"]].splitlines()))
    key, named = combination.random.choice(["faults.cuts", "faults.dead_txs"]), combination.random.choice(rows)
    struck = [named]
    for feeding in struck if key == "faults.cuts" else ():  # the list grows on the way
        struck += [row for row in rows if row["stripe"] == named["stripe"] and _feeder(row) == feeding["order"]]
    outcome = combination.but({key: (named.get("name", f"{named['stripe']}/{named['order']}"),)}).outcome
    silent_m = {(x, y) for x, y, _ in outcome.world.site.txs_m[outcome.silent[0]]}
    assert silent_m == {(float(row["x"]), float(row["y"])) for row in struck}, f"{silent_m} fell silent, for {struck}"


def _feeder(row):
    return row.get("parent", str(int(row["order"]) - 1))


@law({"channel.model": ["file"], "channel.axes": [("step", "sample", "rx", "tx", "antenna")]}, _STILL)
def tracking_the_same_samples_keeps_the_rates(combination):
    name = combination.keys["channel.path"]
    arrays = {key: x[[0, 0, 0]] if x.ndim == 5 else x for key, x in combination.files[name].items()}
    tracked = combination.but({}, combination.files | {name: arrays})
    if not tracked.world.scenario.fronthaul.exact or "faults.frame_loss" in tracked.keys:
        # Tracking gives a subspace one more direction, so other vectors would be rounded, and other frames lost.
        tracked = tracked.but({"fronthaul.subspace": None})
    searched = {"per-tx-lowered", "per-tx-optimal"} if "power.fairness" not in tracked.keys else set()
    if searched & {*tracked.keys["power.constraints"]}:
        tracked = tracked.but({"power.max_rounds": 30})
    found, fresh = tracked.outcome, tracked.but({"motion.forgetting": None}).outcome
    for label, curve in found.curves.items():
        if label.power not in searched:
            assert_same({label: curve}, fresh.curves)
        elif label.power == "per-tx-optimal" and label.step:
            # Its search stops once no TX is over the limit, which many sets of multipliers achieve. Those that it
            # meets on tracked statistics share the rate out otherwise. `physics.py` still holds them to the limit.
            continue
        elif (label.drop, label.scheme) not in found.unsettled | fresh.unsettled:
            # This search runs on the tracked statistics, so it comes another way. Each stops within 1% of the limit.
            assert_same({label: curve}, fresh.curves, ["rate"], 2 * np.log2(1.01))


@law(
    {"channel.model": ["inf-dh", "umi"], "samples.training": [400], "samples.evaluation": [100], "drops": [1]},
    {"power.fairness": ["weights", "max-min", "max-min"], "power.max_rounds": [25], "users.count": [4, 5]},
    {"schemes": [("local",), ("obe",), ("unidirectional",), ("bidirectional",)], "samples.symbols": [1]},
    {
        "power.constraints": [("sum",)],
        "users.path": [None, "rxs.csv"],
        "links": [("downlink",)],
        "samples.reuse": [None],
    },
    _STILL,
    share=0.2,
)
def tracking_while_nobody_moves_keeps_the_rates(combination):
    """Both are judged on the same blocks, and differ by the means of two sets of 400: by √(2/400) of a power."""
    fresh = combination.but({"motion.forgetting": None}).outcome.curves
    assert_same(combination.outcome.curves, fresh, ["rate"], np.log2(1 + SIGMAS * np.sqrt(2 / 400)))


@law({"faults.cuts": VALUES["faults.cuts"]})
def the_ideal_is_the_rate_with_nothing_wrong(combination):
    wrong = [*NO_SILENCE, "estimation.delay_ms", "motion.forgetting", "motion.training"]
    ideal = {label: {"rate": curve["ideal_rate"]} for label, curve in combination.outcome.curves.items()}
    assert_same(ideal, combination.but(dict.fromkeys(wrong)).outcome.curves, ["rate"])
