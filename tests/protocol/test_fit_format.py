"""`fitN` spends N bits on each channel use, and gives them to the entries that are large."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stripenet
from helpers import assert_same_results, query
from stripenet.contract.catalogue import BUILT_IN
from stripenet.protocol import fit_format

QUICK = {"drops": 1, "samples": {"training": 30, "evaluation": 30}, "power.constraints": "sum"}


def through(values, bits):
    payload = fit_format.pack(values, bits)
    assert len(payload) == len(values) * -(-bits * values.shape[2] // 8)
    return fit_format.unpack(payload, values.shape, bits)


@given(
    entries=st.integers(0, 9),
    uses=st.sampled_from([1, 5, 12, 13, 24, 41]),
    parts=st.sampled_from([1, 2]),
    spare_bits=st.integers(0, 400),
    decades=st.integers(-100, 100),
)
def test_any_vector_takes_the_same_bytes_and_no_value_is_off_by_more_than_its_peak(
    entries, uses, parts, spare_bits, decades
):
    generator = np.random.default_rng(spare_bits)
    sizes = 10.0**decades * generator.choice([0, 1e-9, 1e-3, 0.1, 1], (3, entries, 1, 1))
    values = sizes * generator.standard_normal((3, entries, uses, parts))
    found = through(values, fit_format.least_bits(entries, uses, parts) + spare_bits)
    assert not found[values == 0].any()
    peaks = np.abs(values).max(axis=(2, 3), keepdims=True, initial=0)
    assert (abs(found - values) <= peaks + 2**-15 * peaks.max(axis=1, keepdims=True, initial=0)).all()


def test_the_bits_go_to_the_large_entries_so_that_all_errors_are_alike():
    sizes = np.array([1, 1 / 4, 1 / 16, 1e-4])
    values = sizes[:, None, None] * np.random.default_rng(0).standard_normal((500, 4, 12, 2))
    found = through(values, 39)  # 3 bits of header, and 18 planes: 8, 6, 4 and none
    errors = (found - values).std(axis=(0, 2, 3))
    step = 2 * 2.4 / 2**8  # the peak of 24 Gaussian numbers is about 2.2, and its level rounds it up
    np.testing.assert_allclose(errors[:3], step / np.sqrt(12), rtol=0.15)
    assert not found[:, 3].any()


def test_each_two_bits_more_for_an_entry_halve_its_error():
    values = np.random.default_rng(0).standard_normal((300, 1, 12, 2))
    errors = [(through(values, bits) - values).std() for bits in range(10, 32, 2)]
    np.testing.assert_allclose(np.diff(np.log2(errors)), -1, atol=0.05)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
def test_what_it_cannot_hold_is_refused(value):
    with pytest.raises(OverflowError):
        fit_format.pack(np.full((1, 1, 12, 2), value), 100)


def test_every_scheme_sends_just_these_bits_on_both_links_and_keeps_its_rate(run):
    keys = QUICK | {"schemes": list(BUILT_IN), "links": ["downlink", "uplink"], "samples.modulation": "gaussian"}
    fitted, exact = run("tiny", keys | {"fronthaul.format": "FIT75"}), run("tiny", keys)
    sizes = "SELECT DISTINCT 8.0 * payload_bytes / items FROM messages WHERE format = 'fit75'"
    assert query(fitted.folder, sizes) == [(8 * 113 / 12,)]  # 900 bits in whole bytes
    for row in fitted.summary()["rates"]:
        if row["source"] == "protocol":
            curve = row["scheme"], "sum", row["link"]
            lost = exact.measured_rates(*curve) - fitted.achieved_rates(*curve)
            assert 0 < abs(lost).max() < 0.01, curve


def test_a_vector_that_cannot_fit_is_refused_before_anything_is_written(cli):
    status, _, err = cli("run", "tiny", "--set", "users.count=40", "--set", "fronthaul.format=fit20", "--out", "r")
    assert (status, Path("r").exists()) == (2, False)
    assert "fit20 cannot carry u: the sizes of its 40 entries leave no bits" in err
    assert "over fit23" in err


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("format", "fit0", "fitN for N bits"),
        ("format", "fit12.5", "fitN for N bits"),
        ("matrix_format", "fit120", "Keep it for fronthaul.format"),
    ],
)
def test_a_wrong_name_is_refused(key, value, words, run):
    with pytest.raises(stripenet.InputError, match=words):
        run("tiny", {f"fronthaul.{key}": value})


@pytest.mark.parametrize("keys", [{}, {"fronthaul.format": "fit400"}, {"links": ["downlink", "uplink"]}], ids=str)
def test_the_advice_names_the_largest_n_that_fits(keys, run):
    keys = QUICK | {"schemes": "bidirectional"} | keys
    (advice,) = run("tiny", keys).summary()["fronthaul_problems"]
    bits = int(re.search(r"The format fit(\d+) fits", advice)[1])
    loads = [run("tiny", keys | {"fronthaul.format": f"fit{n}"}).summary()["fronthaul"][0] for n in (bits, bits + 1)]
    assert loads[0]["utilisation"] <= 1 < loads[1]["utilisation"]


def test_the_advice_names_no_n_that_would_be_refused(run):
    keys = QUICK | {"schemes": "mr", "users.count": 40, "fronthaul.line_rate_gbps": 5}
    assert "No format fits" in run("tiny", keys).summary()["fronthaul_problems"][0]


def test_a_users_format_may_keep_such_a_name(run, cli):
    Path("fit8.py").write_text((Path(__file__).parents[1] / "laws" / "half.py").read_text())
    first = run("tiny", QUICK | {"fronthaul.format": "fit8.py"})
    assert query(first.folder, "SELECT min(payload_bytes / items) FROM messages WHERE format = 'fit8'") == [(12,)]
    assert cli("scenarios", first.folder, "--out", "again").status == 0
    assert_same_results(run("again/scenario.toml").folder, first.folder)
