"""A user's file, class or function, in place of a built-in scheme."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import stripenet
from helpers import query, validate
from own_schemes import BOTH_LINKS, assert_twins, printed, write
from stripenet import InputError, Message, Scheme, StripenetWarning
from stripenet.contract.catalogue import BUILT_IN

ONE = {"drops": 1, "samples": {"training": 40, "evaluation": 30}}


@pytest.mark.parametrize(
    "overrides",
    [
        {"power.constraints": ["sum", "per-tx", "per-tx-lowered"], "fronthaul.matrix_format": "bfp12"},
        {"links": "uplink", "samples.reuse": True, "layout.antennas": 2, "fronthaul.format": "bfp9"},
        {"fronthaul.subspace": 1, "users.count": 6, "users.serving_stripes": 1, "faults.dead_txs": ["tx-0-1"]},
    ],
    ids=str,
)
@pytest.mark.slow
def test_each_printed_scheme_gives_the_same_rates_and_bytes(overrides, run, cli):
    files = [printed(cli, name) for name in BUILT_IN]
    result = run("tiny", ONE | BOTH_LINKS | overrides | {"schemes": [*BUILT_IN, *files]})
    for name, file in zip(BUILT_IN, files, strict=True):
        assert_twins(result.folder, name, Path(file).stem)


def test_the_list_has_a_line_for_each(cli):
    assert [line.split()[0] for line in cli("schemes").out.splitlines()] == list(BUILT_IN)
    status, _, err = cli("schemes", "sdg")
    assert status == 2
    assert "Did you mean sgd?" in err


def test_a_function_runs_in_the_solver_and_is_marked_so(run, cli):
    def matched(estimates, serving):
        return estimates.conj().transpose(0, 2, 3, 1) * serving.T[:, None]

    result = run("tiny", BOTH_LINKS | {"schemes": ["mr", matched], "users.serving_stripes": 1})
    for link in BOTH_LINKS["links"]:
        np.testing.assert_allclose(result.rates("matched", link=link), result.rates("mr", link=link), atol=1e-12)
    assert dict(query(result.folder, "SELECT DISTINCT scheme, source FROM rates")) == {
        "mr": "protocol",
        "matched": "solver",
    }
    assert np.isnan(result.measured_rates("matched")).all()


def test_a_function_that_ignores_the_service_is_taken_at_its_word_with_a_warning(run):
    def everywhere(estimates):
        return estimates.conj().transpose(0, 2, 3, 1)

    known = {"estimation.known": "all"}
    with pytest.warns(StripenetWarning, match="stripes that do not serve them"):
        result = run("tiny", known | {"schemes": [everywhere], "users.serving_stripes": 1})
    np.testing.assert_allclose(result.rates("everywhere"), run("tiny", {"schemes": "mr"}).rates("mr"), atol=1e-12)


@pytest.mark.slow
def test_parameters_are_set_and_swept(run, cli):
    file = printed(cli, "sgd")
    sweep = stripenet.sweep(
        "tiny", {"parameters.sgx.step": [0.5, 1]}, overrides=ONE | {"schemes": file}, runtime="local", report=False
    )
    half, whole = (stripenet.load(point).rates("sgx") for point in sweep.runs)
    assert np.abs(half - whole).max() > 0.01
    np.testing.assert_allclose(half, run("tiny", ONE | {"schemes": "sgd", "parameters.sgd.step": 0.5}).rates("sgd"))
    with pytest.warns(StripenetWarning, match="parameters.sgd.step has no effect"):
        run("tiny", ONE | {"parameters.sgd.step": 0.5})
    for key, value, complaint in [
        ("sgd.stp", 1, "Did you mean step"),
        ("sgd.step", 3, "at most 2"),
        ("x.y", 1, "no scheme"),
    ]:
        with pytest.raises(InputError, match=complaint):
            run("tiny", {"schemes": "sgd", f"parameters.{key}": value})


class Polling(Scheme):
    """Its messages are neither square nor Hermitian, and go every way. Its combiners are not its precoders."""

    messages = (
        Message("count", "up", "refresh", "real"),
        Message("share", "down", "refresh", "real"),
        Message("norms", "up", "block", "real"),
        Message("norms0", "across", "block", "real"),
        Message("u", "down", "use"),
        Message("z", "up", "use"),
    )

    def tx_count(self, tx, count):
        return 1 + (count or 0)

    def master_count(self, master, count):
        self.count = count

    def master_share(self, master):
        return 1 / self.count

    def tx_share(self, tx, share):
        self.share = share
        return share

    def tx_norms(self, tx, norms):
        return (0 if norms is None else norms) + (abs(tx.A) ** 2).sum(axis=2)

    def master_norms(self, master, norms):
        self.norms = norms

    def master_norms0(self, master):
        return self.norms

    def master_u(self, master, symbols):
        return master.targets @ symbols / sum(master.heard("norms0").values())[..., None] / self.count**-1

    def tx_u(self, tx, u):
        return self.share * tx.A.conj().mT @ u, u

    def tx_z(self, tx, z, y):
        return (0 if z is None else z) + tx.A @ y

    def master_z(self, master, z):
        return master.targets.T @ z


def normalised(estimates):
    return estimates.conj().transpose(0, 2, 3, 1) / (abs(estimates) ** 2).sum(axis=(2, 3))[:, None, None]


@pytest.mark.slow
def test_any_arrays_can_travel_and_each_link_gets_its_own_rates(run):
    result = run("tiny", ONE | BOTH_LINKS | {"schemes": [Polling, normalised, "mr"]})
    np.testing.assert_allclose(result.rates("Polling"), result.rates("normalised"), atol=1e-9)
    np.testing.assert_allclose(result.rates("Polling", link="uplink"), result.rates("mr", link="uplink"), atol=1e-9)
    kinds = stripenet.trace(result, "kind", scheme="Polling")
    sizes = dict(zip(kinds["kind"], kinds["bytes_per_item"], strict=True))
    assert sizes == {"count": 8, "share": 8, "norms": 24, "norms0": 24, "u": 48, "z": 48}
    assert stripenet.report(result).stat().st_size > 10_000


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("import numpy as np", "import numpi as np", "ModuleNotFoundError: No module named 'numpi'"),
        ("return tx.A.conj().mT @ u, u", "return tx.A.conj().mT @ u, u)", "SyntaxError"),
        (
            "return tx.A.conj().mT @ u, u",
            "return tx.A @ u, u",
            "at tx-0-0, tx_u of the scheme mine failed with ValueError",
        ),
        ("return tx.A.conj().mT @ u, u", "return tx.A.conj().mT @ u / 0, u", "at tx-0-0.*NaN or infinity"),
        ("return tx.A.conj().mT @ u, u", "u -= 1", "read-only: write u = u - …"),
        ("return master.targets @ symbols", "raise KeyError('oops')", "at master-0.*KeyError: 'oops'"),
        ("(0 if z is None else z) + tx.A @ y", "z + tx.A @ y", "at tx-0-2.*given None"),
    ],
)
def test_a_mistake_names_its_file_line_node_and_cause_before_ray_starts(old, new, complaint, cli, monkeypatch):
    monkeypatch.setattr("stripenet.api.studies.running.open_engine", None)
    text = cli("schemes", "mr").out
    line = text[: text.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=rf"mine\.py, line {line}: .*{complaint}"):
        stripenet.run("tiny", overrides=BOTH_LINKS | {"schemes": write("mine.py", text.replace(old, new))})
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("old", "new", "overrides", "complaint"),
    [
        (
            "@ u, u",
            "@ u[..., :1], u",
            {},
            r"line \d+: at tx-0-0, .* returned x of shape \(99, 1, 1\). It must be \(99, 1, 3\)",
        ),
        ("@ u, u", "@ u", {}, "must return two arrays"),
        ("def tx_u(", "def tx_v(", {}, r"needs the method `def tx_u\(self, tx, u\)`"),
        ('"down"', '"dwon"', {}, "Did you mean down"),
        ('Message("z", "up", "use", fork="add")', "", {"links": "uplink"}, "mine does not support the uplink"),
        ("", "", {"power.constraints": "per-tx-optimal"}, "mine does not support the power constraint per-tx-optimal"),
    ],
)
def test_a_broken_contract_is_refused_by_name(old, new, overrides, complaint, cli, run):
    with pytest.raises(InputError, match=complaint):
        run("tiny", overrides | {"schemes": write("mine.py", cli("schemes", "mr").out.replace(old, new))})


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        ("return H", r"line 1: in the solver.*shape \(99, 3, 6, 1\). It must be \(99, 6, 1, 3\)"),
        ("return H.transpose(0, 2, 3, 1) / 0", "line 2: in the solver.*divide"),
        ("pass", "returned NoneType"),
    ],
)
def test_a_functions_mistake_is_named_too(function, complaint, run):
    with pytest.raises(InputError, match=complaint):
        run("tiny", {"schemes": write("f.py", f"def f(H):\n    {function}\n")})


def test_a_scheme_keeps_a_name_that_a_built_in_one_took_later(run, cli):
    own = write("central.py", cli("schemes", "mr").out)
    result = run("tiny", ONE | {"schemes": ["mr", own]})
    np.testing.assert_array_equal(result.rates("central"), result.rates("mr"))
    assert list(stripenet.trace(result, "stripe", scheme="central")["down_gbps"]) == list(
        stripenet.trace(result, "stripe", scheme="mr")["down_gbps"]
    )
    for schemes in (["central", own], [own, "central"]):
        with pytest.raises(InputError, match="the name central is taken by another scheme in the list"):
            run("tiny", {"schemes": schemes})


def test_names_are_unique_and_a_file_with_several_schemes_must_say_which(run, cli):
    text = cli("schemes", "mr").out
    with pytest.raises(InputError, match=r"the name local is taken by a built-in scheme\. Rename its file"):
        run("tiny", {"schemes": write("local.py", text)})
    many = write(
        "lab/many.py", text + "\nfrom shared_part import SIGN\n\nclass Second(MaximumRatio):\n    sign = SIGN\n"
    )
    write("lab/shared_part.py", "SIGN = 1\n")
    with pytest.raises(InputError, match=r"Name one, as in many\.py:Second"):
        run("tiny", {"schemes": many})
    assert run("tiny", {"schemes": f"{many}:Second"}).rates("Second").shape == (4, 3)


@pytest.mark.slow
def test_the_run_keeps_the_source_and_resume_refuses_a_changed_one(run, cli):
    file = printed(cli, "mr")
    run("tiny", {"schemes": file, "drops": 1}, out="r")
    ((stored,),) = query("r", "SELECT value FROM meta WHERE key = 'schemes'")
    assert list(json.loads(stored)["mx"]["files"].values()) == [Path(file).read_text("utf-8")]
    assert len(run("tiny", {"schemes": file, "drops": 2}, out="r", resume=True).drops) == 2
    write(file, Path(file).read_text("utf-8").replace("@ u, u", "@ u, u / 2"))
    with pytest.raises(InputError, match="the source of the scheme mx has changed"):
        run("tiny", {"schemes": file, "drops": 3}, out="r", resume=True)


def test_resume_notices_a_changed_value_that_a_notebooks_function_uses(run):
    notebook = {"POWER": 1}
    exec("def f(H):\n    return H.conj().transpose(0, 2, 3, 1) * abs(H).transpose(0, 2, 3, 1) ** POWER", notebook)
    resumed = partial(run, "tiny", out="r", resume=True)
    run("tiny", {"schemes": [notebook["f"]], "drops": 1}, out="r")
    resumed({"schemes": [notebook["f"]], "drops": 2})
    notebook["POWER"] = 2
    with pytest.raises(InputError, match="the source of the scheme f has changed"):
        resumed({"schemes": [notebook["f"]], "drops": 3})


@pytest.mark.slow
def test_reading_a_run_never_runs_its_code(run, cli):
    file = write("mine.py", cli("schemes", "mr").out + "\nopen('ran', 'w').close()\n")
    result = run("tiny", {"schemes": [file, "mr", "full-csit"]})
    Path("ran").unlink()
    for command in (["trace"], ["report"], ["export", "all.npz"], ["export", "drop.npz", "--drop", 1]):
        assert cli(command[0], result.folder, *command[1:]).status == 0
    assert stripenet.load(result).rates("mine").all()
    assert not Path("ran").exists()
    assert {"precoders_mr_sum", "precoders_full_csit_sum"} == {n for n in np.load("drop.npz") if "precoders" in n}
    assert cli("export", result.folder, "own.npz", "--drop", 1, "--scheme", file).status == 0
    np.testing.assert_array_equal(np.load("own.npz")["precoders_mine_sum"], np.load("drop.npz")["precoders_mr_sum"])


@pytest.mark.slow
def test_a_sound_scheme_passes_every_check_and_matches_its_reference():
    verdict = validate("tiny", ONE | {"schemes": [Polling]}, reference=normalised)
    assert verdict.passed
    assert {"linearity", "repeatability", "isolation", "precoders", "rate"} <= set(verdict.differences["Polling"])
    assert validate("tiny", ONE | {"schemes": [Polling]}, reference="mr").differences["Polling"]["precoders"] > 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("check", "signal"),
    [
        ("linearity", "tx.A.conj().mT @ (u * abs(u))"),
        ("repeatability", "tx.A.conj().mT @ u * np.random.default_rng().random()"),
        ("isolation", "tx.A.conj().mT @ u * abs(SEEN.get(tx.position - 1, tx.A)).mean(); SEEN[tx.position] = tx.A"),
        ("subspace", "tx.A.conj().mT @ u * (1 + tx.position * tx.A.shape[1])"),
    ],
)
def test_validate_catches_what_needs_no_reference(check, signal, cli):
    text = cli("schemes", "mr").out.replace("return tx.A.conj().mT @ u, u", f"x = {signal}\n        return x, u")
    keys = f"schemes={write('mine.py', text + 'SEEN = {}')}", "drops=1"
    status, out, _ = cli("validate", "tiny", "--runtime", "local", *(f"--set={key}" for key in keys))
    assert status == 1
    assert f"mine: {stripenet.cli.validation_text._MEANINGS[check]}" in out


def test_a_run_warns_that_a_scheme_is_not_linear(run, cli):
    file = write("mine.py", cli("schemes", "mr").out.replace("@ u, u", "@ u.real, u"))
    with pytest.warns(StripenetWarning, match="mine is not linear in the symbols"):
        run("tiny", ONE | {"schemes": file})


def test_a_list_of_numbers_arrives_as_an_array_and_prints_stay_out_of_the_results(cli):
    write("f.py", "def f(H, gains=None):\n    print(2 * gains)\n    return H.conj().transpose(0, 2, 3, 1)\n")
    keys = "--set", "schemes=f.py", "--set", "parameters.f.gains=[1,2]"
    status, out, err = cli("run", "tiny", "--runtime", "local", "--json", "--no-report", "--out", "r", *keys)
    assert (status, json.loads(out)["drops"]) == (0, 4)
    assert "[2 4]" in err
    assert cli("run", "tiny", "--runtime", "local", "--no-report", "--out", "r", "--resume", *keys).status == 0


@pytest.mark.slow
def test_classes_can_be_swept():
    sweep = stripenet.sweep("tiny", {"schemes": [Polling, "mr"]}, overrides=ONE, runtime="local", report=False)
    assert list(dict.fromkeys(sweep.table["schemes"])) == ['["Polling"]', '["mr"]']


def test_training_blocks_that_are_kept_for_the_data_are_caught(run):
    class Stale(Polling):
        def tx_share(self, tx, share):
            self.share = abs(tx.A[:, :1, :1])
            return share

    with pytest.raises(InputError, match=r"tx_u of the scheme Stale.*training has 100 blocks and the data 99"):
        run("tiny", {"schemes": [Stale]})


def test_a_false_claim_to_the_subspace_is_refused_where_it_would_count(run, cli):
    file = write("mine.py", cli("schemes", "unidirectional").out.replace("else B", "else np.diag(B.diagonal())"))
    assert run("tiny", ONE | {"schemes": file}).finished
    with pytest.raises(InputError, match="mine declares subspace = True, but its rates there differ"):
        run("tiny", ONE | {"schemes": file, "fronthaul.subspace": "exact"})


@pytest.mark.parametrize(
    ("scheme", "changes"),
    [
        ("unidirectional", {"else B": "else B.copy()"}),
        ("local", {"self.inverse = ": "self.kept = {}; self.inverse = ", "self.inverse": "self.kept['inverse']"}),
    ],
)
def test_tracking_does_not_depend_on_how_a_statistic_is_kept(scheme, changes, run, cli):
    text = cli("schemes", scheme).out
    for old, new in changes.items():
        text = text.replace(old, new)
    motion = {"steps": 3, "speed_m_s": 9, "forgetting": 0.3, "training": 2}
    result = run("tiny", ONE | {"schemes": [scheme, write("mine.py", text)], "motion": motion})
    np.testing.assert_allclose(result.rates("mine"), result.rates(scheme), atol=1e-12)


@pytest.mark.slow
def test_a_reference_takes_its_parameters(cli):
    keys = ONE | {"schemes": printed(cli, "sgd"), "parameters": {"sgx.step": 0.5, "sgd.step": 0.5}}
    assert validate("tiny", keys, reference="sgd").passed


def test_a_neighbour_that_a_step_imports_late_is_part_of_the_source(run):
    write("late.py", "SIGN = 1\n")
    file = write("f.py", "def f(H):\n    import late\n    return late.SIGN * H.conj().transpose(0, 2, 3, 1)\n")
    assert "precoders_f_sum" in np.load(
        stripenet.export(run("tiny", {"schemes": file}), "d.npz", drop=0, schemes=[file])
    )


def test_resume_notices_a_changed_call(run):
    def made(power):
        notebook = {"__name__": "__main__"}
        exec(f"class F:\n  def __call__(self, H): return H.conj().transpose(0, 2, 3, 1) ** {power}", notebook)
        return notebook["F"]()

    run("tiny", {"schemes": [made(1)], "drops": 1}, out="r")
    with pytest.raises(InputError, match="the source of the scheme F has changed"):
        run("tiny", {"schemes": [made(2)], "drops": 2}, out="r", resume=True)
