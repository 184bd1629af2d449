"""A key that is set changes some output or warns, and whatever ran can be shown, as it happened."""

import json
import re

import numpy as np

import stripenet
from helpers import query
from laws.book import EXACT, NO_LOSS, NO_SILENCE, law
from laws.combination import RefusedError, options
from laws.outcome import ACHIEVED, assert_same
from laws.values import ALWAYS, LINEAR, VALUES
from stripenet.scenario.schema import Scenario

_DEFAULTS = Scenario().as_keys()
_SEEDS = 8
_TIMED = "^measured|^idle|clock"  # these differ from run to run


def _numbers(combination):
    return repr(combination.outcome.curves), combination.world.warnings


def _all_outputs(combination):
    run, said = combination.run()
    # The assumptions only repeat the keys, so any key would seem to have an effect on them.
    ignored = "folder", "warnings", "assumptions"
    summary = {name: value for name, value in run.summary().items() if name not in ignored}
    tables = [query(run.folder, f"SELECT * FROM {table}") for table in ("drops", "paths", "searches")]
    traced = query(run.folder, "SELECT count(*) FROM messages")[0][0]
    by_hop = stripenet.trace(run, "hop") if traced else {}
    hops = {name: column.tolist() for name, column in by_hop.items() if not re.search(_TIMED, name)}
    return repr([summary, tables, hops]), said


def _shows(combination, key, outputs):
    """Whether some value of the key warns, is refused, or gives other outputs than its default."""
    seen = set()
    for value in dict.fromkeys([combination.keys[key], None, *options(VALUES[key], combination.keys)]):
        try:
            found, said = outputs(combination.but({key: value}))
        except RefusedError:
            return True
        seen.add(found)
        if len(seen) > 1 or (value is not None and any(key in text for text in said)):
            return True
    return False


# The site is large enough for every key to matter. A limit need not bind, and two rules may agree by luck: so
# all of the key's values are tried, and several seeds.
@law({"layout.stripes": [3], "layout.txs_per_stripe": [3], "users.count": [4], "power.max_rounds": [2]})
def a_key_changes_some_output_or_warns(combination):
    chosen = [key for key, value in combination.keys.items() if key not in ALWAYS and value != _DEFAULTS[key]]
    key = combination.random.choice(chosen)
    if key == "fronthaul.mtu_bytes":  # a frame of a few short vectors fits even the least MTU
        combination = combination.but({"fronthaul.vectors_per_frame": 273})
    if not any(curve["achieved_rate"].any() for curve in combination.outcome.curves.values()):
        # No key can show in a network that other faults have left dead.
        combination = combination.but({fault: None for fault in NO_SILENCE | NO_LOSS if fault != key})
    if _shows(combination, key, _numbers) or _shows(combination, key, _all_outputs):
        return
    others = (combination.but({"seed": seed}) for seed in range(_SEEDS))
    assert any(_shows(other, key, _numbers) for other in others), f"{key} changes nothing, and does not warn"


@law()
def a_key_that_is_said_to_have_no_effect_has_none(combination):
    idle = [key for key in combination.keys for text in combination.world.warnings if f"{key} has no effect" in text]
    bare = combination.but(dict.fromkeys(idle))
    assert_same(combination.outcome.curves, bare.outcome.curves, ACHIEVED)


@law(share=0.5)
def the_summary_tells_what_happened(combination):
    run, _ = combination.run()
    summary = run.summary()
    json.dumps(summary)
    for row in summary["rates"]:
        curves = combination.outcome.of(scheme=row["scheme"], link=row["link"], power=row["power"])
        achieved = np.array([curve["achieved_rate"] for curve in curves.values()])  # of every RX at every step
        told, happened = (
            [row["mean_achieved_rate"], row["p5_achieved_rate"]],
            [achieved.mean(), np.percentile(achieved, 5)],
        )
        assert np.allclose(told, happened, 0, 1e-9), f"the summary has {told} for {happened}"


@law(share=0.5)
def any_run_can_be_traced_and_exported(combination):
    run, _ = combination.run()
    assert run._repr_html_()
    assert stripenet.export(run, run.folder / combination.random.choice(["all.npz", "all.mat"])).exists()
    for by in ("hop", "stripe", "kind", "message") if combination.world.scenario.protocol_schemes else ():
        for name, column in stripenet.trace(run, by).items():
            assert not (name.endswith(("gbps", "bytes")) and (column < 0).any()), f"{name} by {by} is {column}"


@law(share=0.02)
def any_run_has_a_report(combination):
    run, _ = combination.run(report=True)
    page = (run.folder / "report.html").read_text("utf-8")
    assert all(scheme in page for scheme in run.scenario["schemes"])


@law(EXACT, {"schemes": [("local", scheme) for scheme in LINEAR if scheme != "local"]}, share=0.5)
def every_built_in_scheme_has_its_costs(combination):
    run, _ = combination.run()
    nodes = stripenet.trace(run, "node", drop=0, overrides={"energy.preset": "o-ran"})
    for name in ("macs_per_use", "macs_per_block", "macs_per_refresh", "gops", "watts") if nodes else ():
        assert (nodes[name] >= 0).all(), f"{name} is {nodes[name]}"
    # Under `local`, a TX that works multiplies each entry of u once for each antenna. The log tells how many it has.
    sent = """SELECT power, dst, avg(payload_bytes / 16.0 / items) FROM messages
        WHERE (scheme, kind, phase, "drop") = ('local', 'u', 'data', 0) AND step >= {} GROUP BY 1, 2"""
    for power, tx, entries in query(run.folder, sent.format(int(run.scenario["motion.steps"] > 1))):
        own = (nodes["scheme"] == "local") & (nodes["power"] == power) & (nodes["node"] == tx)
        (macs,) = nodes["macs_per_use"][own & (nodes["link"] == "downlink")]
        is_silent = not nodes["gops"][own].any() and combination.outcome.silent[0]
        assert is_silent or np.isclose(macs, entries * run.scenario["layout.antennas"]), f"{tx}: {macs} for {entries}"
