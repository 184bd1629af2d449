"""Ratios of whole commands."""

import compileall
import io
import subprocess
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

import stripenet
from benchmarks import batched_script, plain_script
from benchmarks.measuring import Ratio, python, run, typical
from stripenet.inputs.assembly import assemble
from stripenet.inputs.provenance import plain_tables
from stripenet.scenario.loading import load_scenario

_TIMED_DROPS = 5
_WALLS = 5_000
_ROOT = Path(__file__).parents[2]
_BASELINE = "8a3a536"  # the last commit before the meter and the counting of operations


def _plain_mses(channels, total_mw):
    names = "local", "unidirectional", "bidirectional"
    return {name: plain_script.mse(getattr(plain_script, name), channels, total_mw) for name in names}


def _script_seconds(script, world, index, ours):
    """A script on one drop, scaled to all. It must give our numbers, or it is no yardstick."""
    drop, started = world.drop(index), time.perf_counter()
    mses = script(drop.true(0, "evaluation").swapaxes(1, 2) * np.sqrt(drop.weights)[:, None], drop.total_mw)
    seconds = time.perf_counter() - started
    for name, mse in mses.items():
        np.testing.assert_allclose(mse, ours.mse(name)[index], rtol=1e-6)
    return world.scenario.drops * seconds


def ring():
    world, rounds = assemble(load_scenario("ring")), []
    with tempfile.TemporaryDirectory() as folder:
        options = {"runtime": "local", "out": folder, "report": False, "progress": False}
        ours = stripenet.run("ring", overrides={"drops": _TIMED_DROPS}, **options)
        for index in range(_TIMED_DROPS):  # in turn, so that a busy spell of the machine slows all
            scripts = [_script_seconds(script, world, index, ours) for script in (_plain_mses, batched_script.mses)]
            settings = "fronthaul.format=complex128", "fronthaul.format=bfp9", "samples.traced_drops=3"
            costs = [run(f"ring --runtime local --set {setting}") for setting in settings]
            rounds.append(scripts + [cost.seconds for cost in costs])
    plain, batched, local, rounded, short = np.median(rounds, axis=0)
    on_actors = typical(lambda: run("ring"), 3).seconds
    yield Ratio("`ring` with 3 drops traced, against batched NumPy", short, batched, "s", 0.75)
    yield Ratio("`ring` fully traced, against the same", local, batched, "s", None)
    yield Ratio("`ring` with 3 drops traced, against a plain script", short, plain, "s", 70, speedup=True)
    yield Ratio("`ring` fully traced on 31 actors, against the same", on_actors, plain, "s", 16, speedup=True)
    yield Ratio("`ring` in `bfp9`, against `complex128`", rounded, local, "s", 1.4)


def release():
    """Against an earlier commit, taken from git. Both are byte-compiled, and the pairs run in turn."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", _BASELINE], cwd=_ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        for source in (folder, _ROOT / "stripenet"):
            compileall.compile_dir(source, quiet=1)
        for name in ("ring", "warehouse"):
            words = f"{name} --runtime local"
            pairs = [(run(words).seconds, run(words, source=folder).seconds) for _ in range(7)]
            yield Ratio(f"`{name}` fully traced, against {_BASELINE}", *np.median(pairs, axis=0), "s", 1)


def scaling():
    usual = "warehouse --runtime local"
    base = typical(lambda: run(usual), 3)
    larger = {
        "10× the TXs (longer stripes)": "layout.txs_per_stripe=200",
        "10× the TXs (more stripes)": "layout.stripes=50",
        "10× the samples": "samples.training=2000 --set samples.evaluation=2000",
        "10× the drops": "drops=100",
    }
    for what, setting in larger.items():
        cost = run(f"{usual} --set {setting}")
        yield Ratio(f"{what} of `warehouse`, local", cost.seconds, base.seconds, "s", 12)
    yield Ratio("10× the drops: peak memory", cost.peak_gb, base.peak_gb, "GB", 1.1)
    few, many = (run(f"{usual} --set drops=2 --set users.count={count}") for count in (10, 100))
    yield Ratio("100 RXs against 10 (2 drops)", many.seconds, few.seconds, "s", 100)
    few, many = (run(f"night-shift --runtime local --set drops=1 --set motion.steps={count}") for count in (20, 200))
    yield Ratio("10× the steps of `night-shift`: peak memory", many.peak_gb, few.peak_gb, "GB", 1.1)


def star():
    one_master = "warehouse --set layout.stripes=1 --set layout.txs_per_stripe=100"
    for where, runtime in {"in one process": "local", "on actors": "ray"}.items():
        wired = f"{one_master} --runtime {runtime} --set layout.wiring"
        # In turn, so that a busy spell of the machine slows both.
        pairs = [(run(f"{wired}=star").seconds, run(f"{wired}=chain").seconds) for _ in range(5)]
        yield Ratio(f"A star of 100 TXs {where}, against their chain", *np.median(pairs, axis=0), "s", 1.5)


def balanced():
    ours = "warehouse --runtime local --set schemes=balanced --set fronthaul.format=fit120"
    plain = "warehouse --runtime local --set schemes=unidirectional --set fronthaul.format=bfp9"
    pairs = [(run(ours).seconds, run(plain).seconds) for _ in range(5)]
    yield Ratio("`balanced` in `fit120`, against `unidirectional` in `bfp9`", *np.median(pairs, axis=0), "s", 3)


def factory():
    full, exact = (run(f"factory --runtime local --set fronthaul.subspace={form}") for form in ("full", "exact"))
    yield Ratio("`factory` in its `exact` subspace, against `full`", exact.seconds, full.seconds, "s", 5, speedup=True)
    yield Ratio("`factory` in `full`: peak memory, against 4 GB", full.peak_gb, 4, "GB", 1)


def walls():
    """Walls and racks of 2 to 20 m at random places and angles. Half of them are lower than the TXs."""
    generator = np.random.default_rng(0)
    starts_m = generator.random((_WALLS, 2)) * load_scenario("factory").layout.area_m
    spans_m = generator.uniform(2, 20, _WALLS) * np.exp(2j * np.pi * generator.random(_WALLS))
    ends_m = starts_m + np.column_stack([spans_m.real, spans_m.imag])
    rows = np.column_stack([starts_m, ends_m, generator.uniform(1, 5, _WALLS), generator.choice([3, 10], _WALLS)])
    usual = "factory --runtime local --set fronthaul.subspace=exact"
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/walls.csv", rows, "%.3f", ",", header="x1,y1,x2,y2,loss,height")
        own_s = _walls_cpu_s(f"{folder}/walls.csv")
        pairs = [(run(f"{usual} --set layout.walls={folder}/walls.csv").seconds, run(usual).seconds) for _ in range(3)]
    walled_s, bare_s = np.median(pairs, axis=0)
    yield Ratio(f"`factory` in its subspace with {_WALLS:,} walls, against none", walled_s, bare_s, "s", 1.25)
    yield Ratio("The walls' own part of that, against the same", own_s, bare_s, "s", 0.25)


def _walls_cpu_s(path):
    """To read the walls, keep them and find their losses. In a whole run, savings elsewhere can hide that."""
    started = time.process_time()
    world = assemble(load_scenario("factory", {"layout.walls": path}))
    plain_tables(world.scenario)
    world.drop(0)
    return time.process_time() - started


def campus():
    local = run("campus --runtime local")
    yield Ratio("`campus` in one process, against 5 minutes", local.seconds, 300, "s", 1)
    yield Ratio("`campus` in one process: peak memory, against 6 GB", local.peak_gb, 6, "GB", 1)
    middle = run("campus --runtime local --set layout.wiring=middle")
    yield Ratio("`campus` fed in the middle, against its chains", middle.seconds, local.seconds, "s", 1.5)
    packed = run("campus", whole_tree=True)
    what = f"`campus` on Ray ({packed.seconds:.0f} s, {packed.peak_gb:.1f} GB): the driver's CPU time, against all"
    yield Ratio(what, packed.own_cpu_s, packed.cpu_s, "s", 0.25)


def help_time():
    ours = typical(lambda: python("-m", "stripenet", "--help"), 9)
    numpy = typical(lambda: python("-c", "import numpy"), 9)
    yield Ratio("`stripenet --help`, against importing NumPy", ours.seconds, numpy.seconds, "s", 3)
