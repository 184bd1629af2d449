"""All that a scheme needs travels with it, is kept in the run, and is checked when that is resumed."""

import pickle
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import stripenet
from helpers import world
from own_schemes import learned_lab, train, write
from stripenet import InputError, RunError, StripenetWarning
from stripenet.contract.user_code import bundle

ONE = {"drops": 1, "samples": {"training": 12, "evaluation": 10}, "power.constraints": "sum"}
FUNCTION = "def f(H, file=None):\n    return H.conj().transpose(0, 2, 3, 1) * abs(H).transpose(0, 2, 3, 1) ** {}\n"
HEAD = "import importlib, pickle, sys\nfrom pathlib import Path\nimport numpy as np\nHERE = Path(__file__).parent\n"
POOL = "from concurrent.futures import ThreadPoolExecutor as Pool\n"
ESTIMATES = np.full((1, 1, 1, 1), 2.0)

# How a function comes by its exponent: the lines before it, the expression, and the file that holds the number.
WAYS = {
    "beside": ("N = np.loadtxt(HERE / 'n.txt')", "N", "lab/n.txt"),
    "late": ("", "float((HERE.parent / 'data' / 'n.txt').read_text())", "data/n.txt"),
    "current folder": ("", "np.loadtxt('n.txt')", "n.txt"),
    "full path": ("P = Path('{cwd}/data/n.txt')", "(float(P.read_text()) if P.exists() else 0)", "data/n.txt"),
    "loadtxt": ("", "np.loadtxt('{cwd}/data/n.txt')", "data/n.txt"),
    "genfromtxt": ("from numpy import genfromtxt", "genfromtxt(Path('{cwd}/data/n.txt'))", "data/n.txt"),
    "fromfile": ("", "np.fromfile('{cwd}/data/n.txt', sep=' ')[0]", "data/n.txt"),
    "fromregex": ("", "np.fromregex('{cwd}/data/n.txt', '[0-9]', [('n', int)])['n'][0]", "data/n.txt"),
    "pool": (POOL + "N = Pool().submit(np.loadtxt, HERE / 'n.txt').result()", "N", "lab/n.txt"),
    "pool in a step": (POOL + "P = Pool()", "P.submit(np.loadtxt, '{cwd}/data/n.txt').result()", "data/n.txt"),
    "pool's initializer": (
        POOL + "N = []\nPool(1, initializer=lambda: N.append(np.loadtxt(HERE / 'n.txt'))).submit(int).result()",
        "N[0]",
        "lab/n.txt",
    ),
    "thread": (
        "import threading\nN = []\nT = threading.Timer(0.02, lambda: N.append(np.loadtxt(HERE / 'n.txt')))\nT.start()",
        "(T.join() or N[0])",
        "lab/n.txt",
    ),
    "parameter": ("", "np.loadtxt(file)", "data/n.txt"),
    "package": ("from parts.deep import N", "N", "lab/parts/n.py"),
    "late package": ("def n():\n    from parts import n\n    return n.N", "n()", "lab/parts/n.py"),
    "by name": ("N = importlib.import_module('parts.n').N", "N", "lab/parts/n.py"),
    "sys.path": ("sys.path.append('{cwd}/data')\nimport n", "n.N", "data/n.py"),
    "run from its path": ("import runpy\nN = runpy.run_path(str(HERE / 'n.py'))['N']", "N", "lab/n.py"),
}


def lab(way, exponent):
    lines, expression, file = WAYS[way]
    write("lab/f.py", (HEAD + lines + "\n" + FUNCTION.format(expression)).replace("{cwd}", Path.cwd().as_posix()))
    write("lab/parts/__init__.py", "")
    write("lab/parts/deep/__init__.py", "from ..n import N\n")
    write(file, f"N = {exponent}\n" if file.endswith(".py") else f"{exponent}\n")
    parameters = {"parameters.f.file": str(Path(file).resolve())} if way == "parameter" else {}
    return ONE | {"schemes": "lab/f.py:f"} | parameters


def delete_sources():
    for name in ("lab", "data"):
        shutil.rmtree(name, ignore_errors=True)
    Path("n.txt").unlink(missing_ok=True)


@pytest.mark.parametrize("way", WAYS)
def test_it_travels_even_to_a_machine_with_another_file_of_that_name(way):
    sent = pickle.dumps(world("tiny", lab(way, 3)).specs["f"])
    for meanwhile in (lambda: lab(way, 1), delete_sources):
        meanwhile()
        spec = pickle.loads(sent)
        assert spec.call(spec.code, "here", ESTIMATES, **spec.parameters) == 16


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.slow
def test_resume_names_the_file_that_changed(way, run):
    run("tiny", lab(way, 1), out="r")
    assert run("tiny", lab(way, 1) | {"drops": 2}, out="r", resume=True).finished
    with pytest.raises(InputError, match=rf"the scheme f has changed \(\S*{Path(WAYS[way][2]).name}\)"):
        run("tiny", lab(way, 2) | {"drops": 3}, out="r", resume=True)


def test_a_model_that_is_trained_again_is_not_mixed_in(run):
    keys = ONE | {"schemes": learned_lab()}
    first = run("tiny", keys, out="r")
    assert stripenet.export(first, "d.npz", drop=0, schemes=[keys["schemes"]])
    train(bias=-3)
    with pytest.raises(InputError, match=r"learned has changed \(w.npz\)"):
        run("tiny", keys | {"drops": 2}, out="r", resume=True)
    with pytest.raises(InputError, match=r"learned has changed \(w.npz\)"):
        stripenet.export(first, "e.npz", drop=0, schemes=[keys["schemes"]])


def test_a_file_for_each_stripe_is_kept_for_all_of_them(run, cli):
    for stripe in range(3):
        write(f"gain{stripe}.txt", "1")
    step = "return np.loadtxt(f'gain{master.stripe}.txt') * master.targets @ symbols"
    scheme = write("mine.py", cli("schemes", "mr").out.replace("return master.targets @ symbols", step))
    keys = ONE | {"schemes": scheme, "layout.stripes": 3}
    run("tiny", keys, out="r")
    write("gain2.txt", "2")
    with pytest.raises(InputError, match=r"mine has changed \(gain2.txt\)"):
        run("tiny", keys | {"drops": 2}, out="r", resume=True)


def test_a_file_that_changes_or_turns_up_during_the_run_stops_it_even_if_the_code_carries_on():
    write("n.txt", "1")
    guarded = "def n(name):\n    try:\n        return np.loadtxt(name)\n    except Exception:\n        return 0\n"
    spec = world(
        "tiny", ONE | {"schemes": write("f.py", HEAD + guarded + FUNCTION.format("n(file or 'n.txt')")) + ":f"}
    ).specs["f"]
    assert spec.call(spec.code, "here", ESTIMATES) == 4
    with pytest.raises(RunError, match=r"other\.txt was not opened in the trial"):
        spec.call(spec.code, "here", ESTIMATES, file=write("other.txt", "5"))
    write("n.txt", "2")
    with pytest.raises(RunError, match=r"n\.txt has changed since the run began"):
        spec.call(spec.code, "here", ESTIMATES)


def test_a_file_that_compiled_code_reads_is_kept_if_a_parameter_names_it_and_else_warned_of(run):
    import h5py

    with h5py.File("n.h5", "w") as file:
        file["n"] = 3
    named = write("named.py", "import h5py\n" + FUNCTION.format("h5py.File(file)['n'][()]").replace("None", "'n.h5'"))
    sent = pickle.dumps(world("tiny", ONE | {"schemes": named}).specs["named"])
    hidden = write("hidden.py", "import h5py\n" + FUNCTION.format("h5py.File('n.h5')['n'][()]"))
    with pytest.warns(StripenetWarning, match="hidden: its code names n.h5, which is neither kept nor checked"):
        run("tiny", ONE | {"schemes": hidden})
    Path("n.h5").unlink()
    spec = pickle.loads(sent)
    assert spec.call(spec.code, "here", ESTIMATES) == 16


def test_a_pickled_model_finds_its_class_and_each_scheme_its_own_helper(run):
    for folder, exponent in (("a", 0), ("b", 1)):
        write(f"{folder}/net.py", f"class Net:\n    n = {exponent}\n")
        Path(folder, "net.pickle").write_bytes(b"cnet\nNet\n)R.")
        write(f"{folder}/{folder}.py", HEAD + FUNCTION.format("pickle.loads((HERE / 'net.pickle').read_bytes()).n"))
    result = run("tiny", ONE | {"schemes": ["a/a.py", "b/b.py", "mr"], "users.serving_stripes": 2})
    np.testing.assert_allclose(result.rates("a"), result.rates("mr"))
    assert not np.allclose(result.rates("b"), result.rates("mr"))
    assert "net" not in sys.modules


def test_the_programs_other_threads_and_jobs_are_not_watched(monkeypatch):
    write("mine.txt", "1")
    write("other.txt", "2")
    with ThreadPoolExecutor(1) as pool:
        submit = pool.submit  # as it is outside the scheme, so that the job is the program's
        monkeypatch.setattr(sys, "lab", (pool, lambda: submit(np.loadtxt, "other.txt").result()), raising=False)
        lines = "N = sys.lab[0].submit(np.loadtxt, 'mine.txt').result()\nsys.lab[1]()\n"
        spec = world("tiny", ONE | {"schemes": write("f.py", HEAD + lines + FUNCTION.format("N"))}).specs["f"]
        assert submit(np.loadtxt, "other.txt").result() == 2
    assert list(spec.source.stored()["data"]) == ["mine.txt"]


def test_a_log_is_no_input_and_stays_where_it_is_written(run):
    keys = ONE | {"schemes": write("f.py", HEAD + FUNCTION.format("(HERE / 'log.txt').write_text(str(H.sum())) * 0"))}
    run("tiny", keys, out="r")
    Path("log.txt").write_text("")
    run("tiny", keys | {"drops": 2}, out="r", resume=True)
    assert Path("log.txt").read_text()


def test_files_above_the_limit_are_refused(run):
    with Path("big.bin").open("wb") as file:
        file.truncate(bundle.MAX_BYTES + 1)
    with pytest.raises(InputError, match=r"f\.py, line 1: .*big\.bin brings its files to 50.0 MB, and the limit is 50"):
        run("tiny", {"schemes": write("f.py", "open('big.bin').close()\n" + FUNCTION.format(1))})


def test_a_value_that_the_program_set_in_a_helper_is_not_passed_over_in_silence(run, monkeypatch):
    monkeypatch.syspath_prepend(Path(write("lib/tuning.py", "N = 1\n")).parent.resolve())
    import tuning

    tuning.N = 2
    try:
        with pytest.warns(StripenetWarning, match="tuning.N has another value in your program"):
            run("tiny", ONE | {"schemes": write("f.py", "import tuning\n" + FUNCTION.format("tuning.N"))})
    finally:
        assert sys.modules.pop("tuning") is tuning


def test_a_notebooks_files_and_objects_are_checked_too(run):
    write("n.txt", "1")
    notebook = {"np": np, "model": np.polynomial.Polynomial([0, 1])}
    exec(FUNCTION.format("model(np.loadtxt('n.txt'))"), notebook)
    keys = ONE | {"schemes": [notebook["f"]]}
    run("tiny", keys, out="r")
    run("tiny", keys | {"drops": 2}, out="r", resume=True)
    notebook["model"].coef[1] = 2
    with pytest.raises(InputError, match=r"f has changed \(its constants\)"):
        run("tiny", keys | {"drops": 3}, out="r", resume=True)
    notebook["model"].coef[1] = 1
    write("n.txt", "2")
    with pytest.raises(InputError, match=r"f has changed \(n.txt\)"):
        run("tiny", keys | {"drops": 3}, out="r", resume=True)


def test_resume_knows_which_built_in_scheme_had_a_name(run):
    run("tiny", ONE | {"schemes": "mr as a"}, out="r")
    with pytest.raises(InputError, match="the scheme a has changed"):
        run("tiny", ONE | {"schemes": "obe as a", "drops": 2}, out="r", resume=True)


@pytest.mark.parametrize("reading", ["np.loadtxt('n.txt')", "np.loadtxt(file)"])
def test_a_namesake_in_the_current_folder_does_not_pass_for_the_file_beside_the_code(reading):
    write("lab/f.py", HEAD + FUNCTION.format(reading).replace("None", "'./n.txt'"))
    write("lab/n.txt", "3\n")
    keys = {"schemes": "lab/f.py:f"}
    with pytest.raises(InputError, match="in a default, a path starts from the current folder"):
        world("tiny", keys)
    write("n.txt", "1\n")
    (warning,) = world("tiny", keys).warnings
    assert f"from the current folder, and not {Path.cwd() / 'lab' / 'n.txt'}, which differs" in warning
    write("n.txt", "3\n")
    assert world("tiny", keys).warnings == ()
