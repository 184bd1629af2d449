"""Two ways to the same number agree: protocol and solver, rival schemes, wirings, and a broken and an unbroken run."""

from collections import Counter
from contextlib import suppress
from unittest.mock import patch

import numpy as np

import stripenet
from helpers import query, world
from laws.book import EXACT, NO_LOSS, TWO_DROPS, law, without
from laws.outcome import ACHIEVED, DESIGNED, ROUNDING, assert_same, observe
from laws.values import LINEAR, some
from stripenet.scenario.schema import Scenario
from stripenet.store.writer import Writer

_PROTOCOLS = [scheme for scheme in LINEAR if scheme not in ("local-mmse", "full-csit")]
_WIRED_BY_KEYS = {"layout.path": lambda keys: ["chains.csv" if keys["layout.shape"] == "file" else None]}
# What happens on a hop, or to all that lies beyond it, does depend on the cables.
_SOUND_CABLES = EXACT | NO_LOSS | without("faults.cuts", "hardware.phase_drift_deg")
_OFTEN_TRACKED = {"motion.steps": [None, 2, 3], "motion.forgetting": [0.3], "motion.speed_m_s": [None, 30.0, 30.0]}
_AS_DESIGNED = EXACT | NO_LOSS | {"faults.retrain": [True]}


@law({"schemes": some(_PROTOCOLS, 2), "fronthaul.subspace": [None, "exact", 1]}, without("motion.forgetting"))
def the_protocol_equals_the_solver(combination):
    solved = observe(combination.world, solver=True)
    assert_same(solved.curves, combination.outcome.curves, [*DESIGNED, "ideal_rate"])
    if known := {label: curve for label, curve in solved.curves.items() if np.isfinite(curve["achieved_rate"]).all()}:
        assert_same(known, combination.outcome.curves, ACHIEVED)


@law({"schemes": some(_PROTOCOLS, 1)}, share=0.3)
def validate_passes(combination):
    found = stripenet.validate(combination.path, tolerance=ROUNDING, runtime="local", progress=False)
    assert found.passed, found.differences


@law({"schemes": [("central", "bidirectional")]}, _AS_DESIGNED, without("motion.forgetting"))
def central_equals_bidirectional(combination):
    outcome = combination.outcome
    assert_same(outcome.of(scheme="central"), outcome.curves, scheme="bidirectional")


@law({"schemes": [("gram", "full-csit")], "fronthaul.subspace": [None, "exact"]}, _AS_DESIGNED, _OFTEN_TRACKED)
def gram_equals_full_csit(combination):
    if "power.fairness" in combination.keys:  # nodes track the weights that a search finds, and the solver cannot
        combination = combination.but({"motion.forgetting": None})
    outcome = combination.outcome
    assert_same(outcome.of(scheme="gram"), outcome.curves, ACHIEVED, scheme="full-csit")


@law(
    {"schemes": some(("local", "bidirectional", "gram", "central", "mr", "obe"), 1), "layout.txs_per_stripe": [3, 4]},
    {"layout.wiring": ["middle", "star"], "faults.retrain": [True]},
    _WIRED_BY_KEYS | _SOUND_CABLES | without("motion.forgetting"),
)
def the_wiring_changes_no_rate(combination):
    assert_same(combination.outcome.curves, combination.but({"layout.wiring": None}).outcome.curves)


@law(
    {"schemes": [("unidirectional", "local")], "layout.wiring": ["star"]},
    _WIRED_BY_KEYS | _AS_DESIGNED | without("motion.forgetting"),
)
def unidirectional_on_a_star_equals_local(combination):
    outcome = combination.outcome
    assert_same(outcome.of(scheme="unidirectional"), outcome.curves, scheme="local")


@law({"schemes": [("balanced", "unidirectional")]}, _AS_DESIGNED, _OFTEN_TRACKED)
def balanced_equals_unidirectional(combination):
    outcome = combination.outcome
    assert_same(outcome.of(scheme="balanced"), outcome.curves, scheme="unidirectional")


@law({"schemes": [("balanced",)], "users.count": [3, 5], "fronthaul.format": [None, None, "fit96"]})
def fewer_entries_shorten_the_vectors_and_keep_the_links_adjoint(combination):
    entries = combination.random.randint(1, 2)
    outcome = combination.but({"parameters.balanced.entries": entries}).outcome
    scenario = outcome.world.scenario
    for hop in outcome.hops:
        if (hop.kind, hop.phase, hop.format) == ("u", "data", "complex128"):
            assert hop.payload_bytes <= 16 * entries * hop.items, f"{hop} has more than {entries} entries"
    is_impaired = scenario.hardware != Scenario.hardware or scenario.faults.unplanned or scenario.faults.frame_loss
    if not is_impaired and not scenario.rounds("balanced"):
        for label, curve in outcome.curves.items():  # one probe designs both links, so the uplink's data checks it
            assert (curve["achieved_rate"] == curve["rate"]).all(), f"{label}: {curve}"


@law(TWO_DROPS, share=0.3)
def a_resumed_run_equals_an_unbroken_one(combination):
    add_drop, stored = Writer.add_drop, []

    def interrupted(writer, steps):
        if stored:
            raise KeyboardInterrupt
        stored.append(add_drop(writer, steps))

    with patch.object(Writer, "add_drop", interrupted), suppress(KeyboardInterrupt):
        combination.run()
    assert not stripenet.load(combination.path.parent / "run").finished
    (resumed, _), (unbroken, _) = combination.run(resume=True), combination.but({}).run()
    messages = '"drop", step, scheme, power, phase, kind, src, dst, items, payload_bytes, wire_bytes, lost_items'
    for table in ("rates", "tx_powers", "searches", "paths", "operations", "messages"):
        sql = f"SELECT {messages if table == 'messages' else '*'} FROM {table}"
        assert Counter(query(resumed.folder, sql)) == Counter(query(unbroken.folder, sql)), f"{table} differ"


@law({"schemes": some(LINEAR, 2), "drops": [1]}, share=0.3)
def an_exported_drop_gives_its_rates_again(combination):
    run, _ = combination.run()
    saved = stripenet.export(run, run.folder.parent / combination.random.choice(["drop.npz", "drop.mat"]), drop=0)
    again = observe(world(saved.with_suffix(".toml")))
    assert_same(again.curves, combination.outcome.curves, ["rate"])
