"""Counting runs on a private copy of a scheme. It leaves no trace, misses no work in silence, and ends no run."""

import logging
import random
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from own_schemes import write
from stripenet import StripenetWarning
from stripenet.analysis.costs.operations.dry_nodes import DryTx
from stripenet.analysis.costs.operations.per_drop import DropCounter
from stripenet.analysis.costs.operations.stored_counts import counts_of
from stripenet.store.reader import Reader

K = 6
KEYS = {"drops": 2, "users.count": K, "layout.antennas": 1, "power.constraints": "sum"}
KEYS |= {"samples.training": 12, "samples.evaluation": 10}
MATCHED = """
import contextlib, dataclasses, functools, logging, random, sys, threading, typing
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import numpy as np
from stripenet import Message, Scheme
{top}

class Mine(Scheme):
    messages = [Message("u", "down", "use")]
    kept = []

    def master_u(self, master, symbols):
        return master.targets @ symbols

    def tx_u(self, tx, u):
        {step}
        return tx.A.conj().mT @ u, u
"""
COUNTING = "'Counted' in repr(u)"


def notebook(top, step):
    names = {"__name__": "__main__"}
    exec(compile(MATCHED.format(top=top, step=step), "<cell>", "exec"), names)
    return names


@pytest.fixture(params=["file", "notebook"])
def scheme(request):
    def made(top, step):
        if request.param == "file":
            return write("mine.py", MATCHED.format(top=top, step=step)) + ":Mine"
        return notebook(top, step)["Mine"]

    return made


def counts(made, name="Mine"):
    with Reader(made.folder) as run:
        return counts_of(run, name, "sum", "downlink")


def test_a_scheme_with_a_cached_table_has_the_rates_of_mr(run):
    mine = write("mine.py", MATCHED.format(top="unit = functools.cache(lambda n: np.eye(n))", step=(
        "table = unit(u.shape[2]); u = u * (float(table[0, 0]) if len(table) else 1.0)"
    )))  # fmt: skip
    made = run("tiny", {"drops": 10, "users.count": 6, "users.serving_stripes": 1, "schemes": ["mr", mine]})
    np.testing.assert_allclose(made.rates("mine"), made.rates("mr"))


KEEPERS = {
    "a global": ("seen = []", "seen.append(tx.estimate)", "seen"),
    "a bound method": ("seen = []\nkeep = seen.append", "keep(tx.estimate)", "seen"),
    "a class attribute": ("", "self.kept.append(tx.estimate)", "Mine.kept"),
    "a default": ("def keep(x, seen=[]):\n    seen.append(x)", "keep(tx.estimate)", "keep.__defaults__[0]"),
    "a closure": (
        "def make(seen):\n    return seen, lambda x: seen.append(x)\nseen, keep = make([])",
        "keep(tx.estimate)",
        "seen",
    ),
    "an object": (
        "@dataclasses.dataclass\nclass Log:\n    seen: list\n    @property\n    def it(self): return self.seen\n"
        "class Pair(typing.NamedTuple):\n    log: Log\npair = Pair(Log([]))",
        "pair.log.it.append(tx.estimate)",
        "pair.log.seen",
    ),
    "a decorated function": (
        "seen = []\n@contextlib.contextmanager\ndef keeping(x):\n    yield seen.append(x)",
        "with keeping(tx.estimate): pass",
        "seen",
    ),
    "a helper": ("import kept_here", "kept_here.seen.append(tx.estimate)", "kept_here.seen"),
    "a helper's cache": ("from kept_here import shelf", "shelf().append(tx.estimate)", "shelf()"),
}


@pytest.mark.filterwarnings("ignore:.*keeps only its text")
@pytest.mark.parametrize("where", KEEPERS)
def test_a_notebook_gets_no_made_up_arrays(where, run, monkeypatch):
    write("lib/kept_here.py", "from functools import cache\nseen = []\n@cache\ndef shelf():\n    return []\n")
    monkeypatch.syspath_prepend(Path("lib").resolve())
    top, step, kept = KEEPERS[where]
    try:
        names = notebook(top, step)
        made = run("tiny", KEYS | {"schemes": [names["Mine"]]})
    finally:
        sys.modules.pop("kept_here", None)
    assert {type(array) for array in eval(kept, names)} == {np.ndarray}
    assert names["np"] is np
    assert counts(made).macs[1, 0] == K


def test_counting_prints_logs_writes_and_draws_nothing(scheme, run, capsys, caplog, monkeypatch):
    step = (
        "print(u.shape); print(u.shape, file=sys.stderr); logging.getLogger('mine').warning(u.shape); "
        "file = open('log.txt', 'a'); file.write(str(u.shape)); file.close(); np.random.rand(); random.random()"
    )

    def traces():
        caplog.clear()
        top = "np.random.seed(1); random.seed(1); Path('log.txt').write_text('')"
        made = run("tiny", KEYS | {"schemes": [scheme(top, step)]}, out=f"r{len(list(Path().glob('r*')))}")
        draws = np.random.rand(), random.random()  # noqa: NPY002
        return made, (capsys.readouterr(), caplog.messages, Path("log.txt").read_text(), draws)

    made, with_counting = traces()
    assert counts(made).macs[1, 0] == K
    monkeypatch.setattr(DropCounter, "add", lambda *_: None)
    assert traces()[1] == with_counting


@pytest.mark.parametrize("ending", ["sys.exit(3)", "raise GeneratorExit", "1 / 0"])
def test_nothing_in_counting_ends_a_run(ending, scheme, run):
    made = run("tiny", KEYS | {"schemes": ["mr", scheme("", f"if {COUNTING}: {ending}")]})
    np.testing.assert_allclose(made.rates("Mine"), made.rates("mr"))
    assert "line 17 fails on counting arrays" in counts(made).uncounted


def test_a_scheme_that_cannot_be_copied_is_not_counted(run):
    names = notebook("lock = threading.Lock()", "with lock: self.kept.append(u)")
    with pytest.warns(StripenetWarning, match="keeps only its text"):
        made = run("tiny", KEYS | {"schemes": [names["Mine"]]})
    assert "cannot be copied for counting" in counts(made).uncounted
    assert all("Counted" not in repr(u) for u in names["Mine"].kept)


@pytest.mark.parametrize(
    ("top", "step", "expected"),
    [
        ("", "if isinstance(tx.R, np.ndarray): np.ones(5) * 2", 5),
        ("", "if type(tx.R) is np.ndarray: np.ones(5) * 2", 5),
        ("", "np.outer(tx.weights, tx.weights)", K * K),
        ("", "np.sqrt(tx.total_mw)", 1),
        ("", "np.exp(tx.estimated)", K),
        ("W = np.ones((3, 3))", "if W[0, 0] > 0: W @ W", 27),
        ("W = np.load('w.npz')['w']", "W @ W", 27),
        ("from numpy import ones", "ones(5) * 2", 5),
        ("", "import numpy; numpy.ones(5) * 2", 5),
    ],
)
def test_work_beside_the_channel_is_counted(top, step, expected, scheme, run):
    np.savez("w.npz", w=np.eye(3))
    made = run("tiny", KEYS | {"users.serving_stripes": 2, "schemes": [scheme(top, step)]})
    np.testing.assert_array_equal(counts(made).macs[1], [K, 0, expected])


@pytest.mark.parametrize("work", ["np.square", "np.linalg.matrix_rank"])
def test_work_in_another_thread_is_not_counted(work, scheme, run):
    step = f"with ThreadPoolExecutor() as pool: pool.submit({work}, u)"
    assert "another thread" in counts(run("tiny", KEYS | {"schemes": [scheme("", step)]})).uncounted


def test_a_file_that_builds_on_a_built_in_scheme_has_its_counts(run):
    mine = write("mine.py", "import numpy as np\nfrom stripenet.schemes.central import Central\n"
                 "class Mine(Central):\n    def unit(self): return np.eye(2)\n")  # fmt: skip
    made = run("tiny", KEYS | {"schemes": ["central", mine]})
    assert counts(made, "mine").uncounted is None
    np.testing.assert_array_equal(counts(made, "mine").macs, counts(made, "central").macs)


@pytest.mark.slow
def test_another_threads_run_is_undisturbed_in_the_middle_of_a_count(run, monkeypatch):
    names = notebook("", "self.kept.append(np.zeros(1))")
    keys = KEYS | {"schemes": ["central", names["Mine"]]}
    alone = run("tiny", keys, out="alone")
    relay, others = DryTx.relay, []

    def interrupted(*arguments):
        if threading.current_thread() is threading.main_thread() and not others:
            with ThreadPoolExecutor() as pool:
                others.append(pool.submit(run, "tiny", keys, out="other").result())
        return relay(*arguments)

    monkeypatch.setattr(DryTx, "relay", interrupted)
    for made in (run("tiny", keys, out="first"), *others):
        for name in ("central", "Mine"):
            np.testing.assert_array_equal(made.rates(name), alone.rates(name))
            np.testing.assert_array_equal(counts(made, name).macs, counts(alone, name).macs)
    assert {type(array) for array in names["Mine"].kept} == {np.ndarray}


def test_another_thread_prints_logs_and_writes_during_a_counted_step(run, monkeypatch, capsys, caplog):
    def chatter():
        print("heard")
        logging.getLogger("other").warning("heard")
        Path("other.txt").write_text("heard")

    with ThreadPoolExecutor() as pool:
        submit = pool.submit  # as it is outside the scheme, so that the job is the program's
        submit(int).result()
        monkeypatch.setattr(sys, "chatter", lambda: submit(chatter).result(), raising=False)
        run("tiny", KEYS | {"schemes": [notebook("", f"if {COUNTING}: sys.chatter()")["Mine"]]})
    assert "heard" in "".join(capsys.readouterr())
    assert "heard" in caplog.messages
    assert Path("other.txt").read_text() == "heard"


def test_two_threads_keep_their_own_helpers_of_one_name(run):
    for folder, size in (("a", 3), ("b", 5)):
        write(f"{folder}/sized.py", f"import numpy as np\ndef work():\n    return np.ones({size}) * 2\n")
        step = f"import time; time.sleep(1e-4); import sized; assert len(sized.work()) == {size}"
        write(f"{folder}/mine.py", MATCHED.format(top="", step=step))
    before = sys.path, sys.stdout, open, threading.Thread.start
    with ThreadPoolExecutor() as pool:
        runs = [pool.submit(run, "tiny", KEYS | {"schemes": f"{name}/mine.py"}, out=f"r{name}") for name in "ab"]
    assert [counts(made.result(), "mine").macs[1, 2] for made in runs] == [3, 5]
    assert (sys.path, sys.stdout, open, threading.Thread.start) == before
    assert "sized" not in sys.modules
