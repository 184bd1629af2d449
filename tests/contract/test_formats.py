"""A wire format of one's own."""

import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest

import stripenet
from helpers import assert_same_results, query, validate
from own_schemes import BOTH_LINKS, write
from stripenet import Format, InputError, StripenetWarning

QUICK = {"drops": 1, "samples": {"training": 12, "evaluation": 10}, "power.constraints": "sum"}
SINGLE = """import numpy as np
from stripenet import Format

class Single(Format):
    def __init__(self, spare=0):
        self.spare = spare

    def encode(self, array):
        return array.astype(np.complex64).tobytes() + bytes(self.spare)

    def decode(self, data, shape):
        return np.frombuffer(data, np.complex64, np.prod(shape)).reshape(shape)
"""


class Halving(Format):
    def encode(self, array):
        return (array.astype(complex) / 2).tobytes()

    def decode(self, data, shape):
        return np.frombuffer(data, complex).reshape(shape)


def single(old="", new=""):
    return write("single.py", SINGLE.replace(old, new))


@pytest.mark.parametrize(
    "keys",
    [{}, {"faults.frame_loss": 0.2}, {"layout.wiring": "star", "samples.traced_drops": 1, "drops": 2}],
    ids=str,
)
@pytest.mark.slow
def test_it_gives_the_rates_and_the_load_of_the_built_in_format_that_it_copies(keys, run):
    keys = QUICK | BOTH_LINKS | {"schemes": ["local", "mr", "central"], "samples.modulation": "gaussian"} | keys
    own, built_in = (run("tiny", keys | {"fronthaul.format": format}) for format in (single(), "complex64"))
    columns = "SELECT rate, achieved_rate FROM rates", "SELECT items, payload_bytes, lost_items FROM messages"
    for sql in columns:
        assert query(own.folder, sql) == query(built_in.folder, sql)
    for column in ("load_gbps", "modelled_latency_us"):
        np.testing.assert_array_equal(*(stripenet.trace(result, "hop")[column] for result in (own, built_in)))
    assert dict(query(own.folder, "SELECT DISTINCT phase, format FROM messages WHERE kind = 'u'")) == {
        "probe": "complex128",
        "data": "single",
    }


def test_the_data_goes_through_it_on_every_hop_and_the_probe_does_not(run):
    """`mr` passes u on unchanged."""
    peaks = []

    class Noting(Halving):
        def encode(self, array):
            peaks.append(abs(array).max())
            return super().encode(array)

    keys = QUICK | {"schemes": "mr", "layout.stripes": 1}
    result, exact = run("tiny", keys | {"fronthaul.format": Noting}), run("tiny", keys)
    np.testing.assert_allclose(peaks[-3:], peaks[-3] / 2 ** np.arange(3))
    np.testing.assert_array_equal(result.rates("mr"), exact.rates("mr"))
    assert result.achieved_rates("mr").mean() < exact.rates("mr").mean()


def test_the_bytes_that_it_returns_are_the_load_even_when_their_number_varies(run):
    sizes = []

    class Zipped(Format):
        def encode(self, array):
            data = zlib.compress(np.round(8 * array).tobytes())
            sizes.append(len(data))
            return data

        def decode(self, data, shape):
            return np.frombuffer(zlib.decompress(data), complex).reshape(shape) / 8

    result = run("tiny", QUICK | {"schemes": "unidirectional", "fronthaul.format": Zipped})
    logged = [size for (size,) in query(result.folder, "SELECT payload_bytes FROM messages WHERE format = 'Zipped'")]
    assert sorted(logged) == sorted(sizes[-6:])
    assert len(set(logged)) > 3
    hops = stripenet.trace(result, "hop", phase="data", kind="u")
    np.testing.assert_allclose(sorted(hops["bytes_per_use"]), np.sort(logged) / (10 * 12))


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["bidirectional", "gram"])
def test_matrices_arrive_in_their_declared_form(scheme, run):
    class Skewed(Halving):
        def decode(self, data, shape):
            return 2 * super().decode(data, shape) + 1j * np.eye(shape[-1])

    class Negated(Halving):
        def decode(self, data, shape):
            return -super().decode(data, shape)

    class Nothing(Halving):
        def decode(self, data, shape):
            return np.zeros(shape)

    keys = QUICK | {"schemes": scheme, "samples.modulation": "gaussian"}  # as with any format of the user's
    skewed, negated, nothing = (run("tiny", keys | {"fronthaul.matrix_format": f}) for f in (Skewed, Negated, Nothing))
    np.testing.assert_allclose(skewed.measured_rates(scheme), run("tiny", keys).measured_rates(scheme), atol=1e-9)
    np.testing.assert_allclose(negated.achieved_rates(scheme), nothing.achieved_rates(scheme), atol=1e-9)


@pytest.mark.slow
def test_formats_and_their_parameters_are_swept_and_each_key_can_have_its_own():
    keys = QUICK | {
        "schemes": "bidirectional",
        "fronthaul.matrix_format": "single.py as wide",
        "parameters.wide.spare": 5,
    }
    over = {"fronthaul.format": [single(), "complex64", Halving], "parameters.single.spare": [0, 120]}
    with pytest.warns(StripenetWarning, match="10 samples are crude") as caught:
        sweep = stripenet.sweep("tiny", over, overrides=keys, runtime="local", report=False)
    assert len(caught) == 1  # a parameter that some point uses is not idle
    sql = "SELECT DISTINCT format, payload_bytes FROM messages WHERE phase = 'data'"
    numbers = 10 * 3 * 12
    sizes = [("single", 8 * numbers), ("single", 8 * numbers + 120), *[("complex64", 8 * numbers)] * 2]
    sizes += [("Halving", 16 * numbers)] * 2
    assert [set(query(point, sql)) for point in sweep.runs] == [{size, ("wide", 10 * 9 * 8 + 5)} for size in sizes]
    assert sweep.table["fronthaul.format"][-1] == "Halving"


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        (
            "np.prod(shape))",
            "np.prod(shape) + 1)",
            "line 12: at tx-0-0, for u, decode of the format single failed with",
        ),
        (".tobytes() + bytes(self.spare)", "", r"line 8: at master-0, for u, encode .* ndarray. It must return bytes"),
        (".reshape(shape)", "", r"line 11: .* returned the shape \(324,\). It must be \(9, 3, 12\)"),
        (".reshape(shape)", ".reshape(shape) / 0", "line 11: .* returned NaN or infinity"),
        ("return array.", "array *= 2; return array.", "line 9: .* read-only"),
        ("bytes(self.spare)", "np.random.bytes(8)", "line 8: .* gave other bytes for the same array"),
        ("def decode(self, data, shape)", "def decode(self, data)", r"needs `def decode\(self, data, shape\)`"),
        ("def encode(", "def pack(", r"needs `def encode\(self, array\)`"),
        ("(Format)", "", "holds no stripenet.Format class"),
    ],
)
def test_a_mistake_names_its_file_and_line_before_the_run_starts(old, new, complaint, run):
    with pytest.raises(InputError, match=rf"single\.py.*{complaint}"):
        run(
            "tiny",
            QUICK
            | {"schemes": "mr", "samples.training": 10, "samples": {"evaluation": 10}}
            | {"fronthaul.format": single(old, new)},
        )


@pytest.mark.parametrize("holder", ["self", "Single"])
def test_nothing_gets_round_the_cable(holder, run):
    text = SINGLE.replace("self.spare = spare", "pass").replace("(Format):", "(Format):\n    spare, scale = 0, 1")
    text = text.replace("return array.", f"{holder}.scale = abs(array).max(); return (array / self.scale).")
    file = write("single.py", text.replace(".reshape(shape)", ".reshape(shape) * self.scale"))
    with pytest.raises(InputError, match="decode of the format single depends on more than the bytes"):
        run("tiny", QUICK | {"fronthaul.format": file})


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"fronthaul.format": "bpf9"}, "Did you mean bfp9"),
        ({"fronthaul.format": "single.py as bfp9"}, "the name bfp9 is taken by a built-in format"),
        ({"fronthaul.format": "single.py as mr"}, "the name mr is taken"),
        ({"fronthaul.format": Halving()}, "Pass its class"),
        ({"fronthaul.format": "single.py", "parameters.single.spar": 1}, "Did you mean spare"),
        ({"schemes": "single.py"}, "holds no stripenet.Scheme class"),
    ],
)
def test_a_wrong_key_is_explained(keys, complaint, run):
    single()
    with pytest.raises(InputError, match=complaint):
        run("tiny", keys)


@pytest.mark.slow
def test_it_is_kept_checked_and_repeated_like_a_scheme_and_reading_runs_none_of_it(run, cli):
    write("lab/spare.txt", "3")
    late = "bytes(int(Path(__file__).with_name('spare.txt').read_text()))"
    file = write(
        "lab/bfp_mine.py",
        "from pathlib import Path\n" + SINGLE.replace("bytes(self.spare)", late) + "open('ran', 'w').close()",
    )
    keys = QUICK | {
        "schemes": "bidirectional",
        "fronthaul": {"format": file, "matrix_format": "bfp9", "line_rate_gbps": 1},
    }
    assert validate("tiny", keys).passed
    run("tiny", keys, out="r")
    first = run("tiny", keys | {"drops": 2}, out="r", resume=True)
    write("lab/spare.txt", "4")
    with pytest.raises(InputError, match=r"the source of the format bfp_mine has changed \(spare.txt\)"):
        run("tiny", keys | {"drops": 3}, out="r", resume=True)
    shutil.rmtree("lab")
    Path("ran").unlink()
    assert "To fit 1 Gb/s, bfp_mine must send fewer bytes." in cli("trace", "r").out
    for command in (["report"], ["export", "a.mat"], ["export", "d.npz", "--drop", 0], ["scenarios", "--out", "again"]):
        assert cli(command[0], "r", *command[1:]).status == 0
    assert run("d.toml").finished
    assert not Path("ran").exists()
    assert_same_results(run("again/scenario.toml").folder, first.folder)
