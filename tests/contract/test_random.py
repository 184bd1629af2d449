"""`tx.rng` and `master.rng`."""

from collections import defaultdict

import numpy as np
import pytest

import stripenet
from helpers import assert_same_results, validate
from own_schemes import write
from stripenet import Message, Scheme, StripenetWarning

QUICK = {"drops": 2, "samples": {"training": 12, "evaluation": 10}, "power.constraints": "sum"}
SLEEPY = """import numpy as np
from stripenet import Message, Scheme

class Sleepy(Scheme):
    messages = [Message("awake", "up", "block", "real"), Message("u", "down", "use")]

    def __init__(self):
        self.own = {"rng": np.random.default_rng(7)}
        self.codebook = self.own["rng"].random(4)

    def tx_awake(self, tx, awake):
        self.on = (tx.rng.random(len(tx.A)) < 0.5)[:, None, None]
        return self.on[:, 0] + (0.0 if awake is None else awake)

    def master_u(self, master, symbols):
        return master.targets @ symbols * master.rng.uniform(1, 2)

    def tx_u(self, tx, u):
        x = self.on * tx.rng.uniform(0.5, 1) * (tx.mmse() @ u)
        return x, u - tx.A @ x
"""


def test_each_node_drop_step_and_seed_has_draws_of_its_own(run):
    drawn = defaultdict(set)

    class Noting(Scheme):
        messages = (Message("a", "up", "block"), Message("u", "down", "use"))

        def tx_a(self, tx, a):
            drawn["tx_a", len(tx.A)].update(tx.rng.random(2))
            return tx.A

        def master_a(self, master, a):
            drawn["master_a", len(a)].add(master.rng.random())

        def master_u(self, master, symbols):
            drawn["master_u", 10].add(master.rng.random())
            return master.targets @ symbols

        def tx_u(self, tx, u):
            drawn["tx_u", len(tx.A)].add(tx.rng.random())
            return tx.mmse() @ u, u

    # With rounded matrices, the probe and the data each take the steps per block. The trial repeats drop 0.
    keys = {"schemes": [Noting], "motion": {"steps": 2, "speed_m_s": 1}, "fronthaul.matrix_format": "complex64"}
    for seed in (1, 2):
        run("tiny", QUICK | keys | {"seed": seed})
    moments, txs, masters = 2 * 2 * 2, 6, 2
    counts = {"tx_a": 2 * txs, "master_a": masters, "master_u": masters, "tx_u": txs}
    for (step, _), values in drawn.items():
        assert len(values) == moments * counts[step], step
    assert len(drawn) == 6
    everything = np.array(sorted(set().union(*drawn.values())))
    assert len(everything) == sum(map(len, drawn.values()))
    assert np.abs(everything - np.linspace(0, 1, len(everything))).max() < 1.63 / np.sqrt(len(everything))


@pytest.mark.parametrize(
    "keys",
    [{}, {"fronthaul.matrix_format": "complex64", "samples.reuse": True}, {"power.constraints": "per-tx-lowered"}],
    ids=str,
)
def test_the_probe_draws_what_the_data_does(keys, run):
    keys = {"drops": 2, "samples.evaluation": 10, "schemes": write("sleepy.py", SLEEPY)} | keys
    result, power = run("tiny", keys), keys.get("power.constraints", "sum")
    np.testing.assert_array_equal(result.achieved_rates("sleepy", power), result.rates("sleepy", power))


@pytest.mark.slow
def test_validate_passes_it_and_notices_a_generator_that_init_has_seeded(cli):
    assert validate("tiny", QUICK | {"schemes": write("sleepy.py", SLEEPY)}).passed
    write("seeded.py", SLEEPY.replace("tx.rng.random", "self.own['rng'].random"))
    status, out, _ = cli("validate", "tiny", "--runtime", "local", "--set", "schemes=seeded.py", "--set", "drops=1")
    assert status == 1
    assert "seeded: it draws from a generator that starts alike at every node and in every drop" in out
    with pytest.warns(StripenetWarning, match="seeded draws from a generator.*Use `tx.rng`"):
        stripenet.run("tiny", overrides=QUICK | {"schemes": "seeded.py"}, runtime="local", report=False)


@pytest.mark.slow
def test_the_draws_do_not_depend_on_the_other_schemes_or_on_a_restart(run):
    keys = QUICK | {"schemes": write("sleepy.py", SLEEPY)}
    run("tiny", keys | {"drops": 1}, out="r")
    whole = run("tiny", keys)
    assert_same_results(run("tiny", keys, out="r", resume=True).folder, whole.folder)
    among = run("tiny", keys | {"schemes": ["sleepy.py as first", "sleepy.py"]})
    np.testing.assert_array_equal(among.rates("sleepy"), whole.rates("sleepy"))
