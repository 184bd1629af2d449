"""Messages that depend on a parameter, and one scheme under two names."""

import numpy as np
import pytest

import stripenet
from helpers import validate
from own_schemes import printed, write
from stripenet import InputError, Message, Scheme
from stripenet.api.commands import worlds_of
from stripenet.api.studies.sweeping import points_of

STRIPE = {
    "drops": 2,
    "layout": {"stripes": 1, "txs_per_stripe": 8, "area_m": [40, 10]},
    "users": {"count": 4},
    "samples": {"training": 50, "evaluation": 50},
    "power": {"constraints": ["sum"]},
    "fronthaul": {"line_rate_gbps": 100},
}
ONE = {"drops": 1, "samples": {"training": 20, "evaluation": 15}}


class Descent(Scheme):
    """Coordinate descent on the precoders. The error E = I − Σ A W goes up, and then down and up in each round."""

    def __init__(self, rounds=1):
        passes = [Message(f"e{i}", "down" if i % 2 else "up", "block") for i in range(2 * rounds - 1)]
        self.messages = [*passes, Message("u", "down", "use")]
        for message in passes[1:]:
            setattr(self, f"tx_{message.name}", self.improve)
            setattr(self, f"master_{message.name}", self.master_e0 if message.direction == "up" else self.resend)

    def tx_e0(self, tx, E):
        self.W = np.zeros_like(tx.A.mT)
        return self.improve(tx, np.eye(tx.A.shape[1]) if E is None else E)

    def improve(self, tx, E):
        E = (self.E if E is None else E) + tx.A @ self.W
        self.W = tx.mmse() @ E
        self.E = E - tx.A @ self.W
        return self.E

    def master_e0(self, master, E):
        self.E = E

    def resend(self, master):
        return self.E

    def master_u(self, master, symbols):
        return master.targets @ symbols

    def tx_u(self, tx, u):
        return self.W @ u, u


@pytest.mark.slow
def test_rounds_are_swept_each_with_its_own_messages_and_latency():
    over = {"parameters.Descent.rounds": [1, 2, 3]}
    sweep = stripenet.sweep(STRIPE | {"schemes": [Descent]}, over, runtime="local", report=False)
    np.testing.assert_allclose(sweep.table["mean_rate"], [2.416, 4.035, 5.041], atol=1e-3)
    assert [len(set(stripenet.trace(point, "kind")["kind"])) for point in sweep.runs] == [2, 4, 6]
    first, second = np.diff(sweep.table["modelled_latency_us"])
    assert min(first, second) > 16  # a round is 16 more hops, of over 1 µs each


def test_what_init_declares_is_checked_and_counts(run):
    class Forgetful(Descent):
        def __init__(self, rounds=1):
            super().__init__(rounds)
            vars(self).pop("tx_e2", None)
            self.constraints = ["sum"]

    assert run(STRIPE, ONE | {"schemes": [Forgetful]}).finished
    with pytest.raises(InputError, match=r"Forgetful needs the method `def tx_e2\(self, tx, e2\)`"):
        run(STRIPE, {"schemes": [Forgetful], "parameters.Forgetful.rounds": 2})
    with pytest.raises(InputError, match="does not support the power constraint per-tx"):
        run("tiny", {"schemes": [Forgetful]})


def test_an_attribute_that_only_shares_the_name_is_left_alone(run, cli):
    own = "self.step = step; self.messages, self.subspace, self.constraints = [], np.eye(2), {}"
    file = write("mine.py", cli("schemes", "sgd").out.replace("self.step = step", own))
    result = run("tiny", ONE | {"schemes": [file, "sgd"]})
    np.testing.assert_array_equal(result.rates("mine"), result.rates("sgd"))


def test_two_messages_per_use_in_one_direction_name_the_limit(run, cli):
    file = write("mine.py", cli("schemes", "mr").out.replace('"up", "use", fork="add"', '"down", "use"'))
    with pytest.raises(InputError, match="sends u and z down per use, and the limit is one message per use in each"):
        run("tiny", {"schemes": file})


@pytest.mark.slow
def test_a_scheme_of_any_kind_can_be_listed_twice_with_its_own_parameters(run, cli):
    file = printed(cli, "sgd")
    schemes = ["sgd", "SGD as Slow", file, f"{file} as half", Descent, ("twice", Descent)]
    parameters = {"Slow.step": 0.5, "half.step": 0.5, "twice.rounds": 2}
    result = run("tiny", ONE | {"schemes": schemes, "parameters": parameters})
    alone = run("tiny", ONE | {"schemes": ["sgd", Descent], "parameters": {"sgd.step": 0.5, "Descent.rounds": 2}})
    for name, twin in (("Slow", "sgd"), ("half", "sgd"), ("twice", "Descent")):
        np.testing.assert_array_equal(result.rates(name), alone.rates(twin))
        assert not np.allclose(result.rates(name), result.rates(twin))


@pytest.mark.filterwarnings("ignore::stripenet.StripenetWarning")
def test_a_renamed_built_in_scheme_keeps_its_solver_and_its_export(run):
    keys = ONE | {"schemes": "sgd as slow, full-csit as bound", "parameters.slow.step": 0.5}
    assert validate("tiny", keys).differences["slow"]["precoders"] < 1e-9
    result = run("tiny", keys)
    again = run(stripenet.export(result, "d.npz", drop=0).with_suffix(".toml"))
    for name in ("slow", "bound"):
        np.testing.assert_allclose(again.rates(name), result.rates(name), atol=1e-9)


@pytest.mark.parametrize(
    ("schemes", "complaint"),
    [
        ("sgd, sgd", 'give each a name of its own, as in "sgd as slow"'),
        ("sgd as a, sgd as A", 'taken by another scheme in the list. List it as "sgd as other"'),
        ("sgd as mr", "the name mr is taken by a built-in scheme"),
        ("sgd as 2nd", "'2nd' cannot name a scheme"),
        ([("descent", "mr"), Descent], r'list it as \("other", Descent\)'),
    ],
)
def test_each_name_is_usable_and_its_own(schemes, complaint, run):
    with pytest.raises(InputError, match=complaint):
        run("tiny", {"schemes": schemes})


@pytest.mark.parametrize(
    ("over", "key"),
    [
        ({"schemes": ["mr", "sgd"]}, "sgd.step"),
        ({"schemes": [["mr"], [Descent]]}, "Descent.rounds"),
        ({"fronthaul.format": ["bfp8", "lab/scaled.py"]}, "scaled.gain"),
        ({"fronthaul.matrix_format": ["bfp8", "lab/scaled.py as wide"], "schemes": ["gram"]}, "wide.gain"),
    ],
)
def test_a_sweep_takes_parameters_that_only_some_of_its_points_use(over, key):
    write(
        "lab/scaled.py",
        "import numpy as np, stripenet\n"
        "class Scaled(stripenet.Format):\n"
        "    def __init__(self, gain=1): self.gain = gain\n"
        "    def encode(self, array): return (self.gain * array).astype('c8').tobytes()\n"
        "    def decode(self, data, shape): return np.frombuffer(data, 'c8').reshape(shape) / self.gain\n",
    )
    points = points_of(over)
    worlds = map(worlds_of(STRIPE, points, {f"parameters.{key}": 2}, None), points)
    assert [(world.scenario.parameters.get(key), world.warnings) for world in worlds] == [(None, ()), (2, ())]
    with pytest.raises(InputError, match="no scheme or format is named other"):
        worlds_of(STRIPE, points, {"parameters.other.gain": 2}, None)(points[0])
