import re

import numpy as np
import pytest

import stripenet

QUICK = {"drops": 1, "samples": {"training": 30, "evaluation": 2}}
TINY_BLOCKS = {"block_subcarriers": 1, "block_symbols": 1, "header_bytes": 5}


def problems(result):
    return result.summary()["fronthaul_problems"]


def advice(text):
    return dict(re.findall(r"(fronthaul\.\w+)=(\w+(?:\.\d+)?)", text))


def overloaded(result, overrides=None):
    return stripenet.trace(result, overrides=overrides)["overloaded_hops"].any()


@pytest.mark.slow
def test_the_first_run_ends_on_one_line_with_the_answer(run):
    result = run("tiny", QUICK)
    assert problems(result) == [
        "local, unidirectional and bidirectional: 6 hops overloaded, with up to 38.28 of 25 Gb/s on "
        "master-0 → tx-0-0. A link of 40 Gb/s (fronthaul.line_rate_gbps=40) carries it, with a latency of "
        "37.55 µs for local and unidirectional; 47.39 µs for bidirectional. "
        "The widest format that fits 25 Gb/s is fronthaul.format=complex64. The format fit238 fits."
    ]
    faster = stripenet.trace(result, overrides={"fronthaul.line_rate_gbps": 40})
    assert faster["modelled_latency_us"] == pytest.approx([37.555] * 4 + [47.39] * 2)
    assert problems(run("tiny", QUICK | {"fronthaul.format": "complex64"})) == []


@pytest.mark.slow
def test_schemes_that_one_remedy_mends_share_a_line_and_the_others_do_not(run):
    scenario = QUICK | {"links": ["downlink", "uplink"], "power.constraints": ["sum", "per-tx-lowered"]}
    (text,) = problems(run("tiny", scenario))
    assert text.startswith("local, unidirectional and bidirectional: 6 to 12 hops overloaded, with up to 38.8")
    apart = problems(run("tiny", scenario | {"fronthaul.block_symbols": 2}))
    assert [advice(text)["fronthaul.line_rate_gbps"] for text in apart] == ["40", "50"]
    assert apart[1].startswith("bidirectional (sum): 12 hops")


@pytest.mark.parametrize(
    ("cable", "named", "wider"),
    [
        ({"line_rate_gbps": 10}, {"format": "bfp12"}, "bfp13"),
        ({"line_rate_gbps": 8, "format": "bfp12"}, {"format": "bfp8"}, "bfp9"),
        (TINY_BLOCKS | {"format": "bfp9"}, {"matrix_format": "bfp16"}, "complex64"),
        (TINY_BLOCKS, {"format": "bfp16", "matrix_format": "bfp16"}, "complex64"),
    ],
)
def test_the_format_that_is_named_fits_and_the_next_does_not(cable, named, wider, run):
    def running(formats):
        return run("tiny", QUICK | {"schemes": "bidirectional", "fronthaul": cable | formats})

    found = advice(problems(running({}))[0])
    del found["fronthaul.line_rate_gbps"]
    assert found == {f"fronthaul.{key}": format for key, format in named.items()}
    assert not overloaded(running(named))
    assert overloaded(running(dict.fromkeys(named, wider)))


def test_what_is_set_already_is_not_advised(run):
    (text,) = problems(run("tiny", QUICK | {"schemes": "local", "fronthaul": {"format": "bfp4", "line_rate_gbps": 5}}))
    assert advice(text) == {"fronthaul.line_rate_gbps": "10"}
    assert "No bfp format fits 5 Gb/s. The format fit20 fits." in text


@pytest.mark.parametrize("format", ["bfp9", "fit200"])
@pytest.mark.parametrize(("line_rate_gbps", "named"), [(4, ["fit10"]), (3.7, [])])
def test_no_fit_format_is_named_that_would_be_refused(format, line_rate_gbps, named, run):
    keys = QUICK | {"schemes": "local", "users.count": 12, "samples.symbols": 12}
    (text,) = problems(run("tiny", keys | {"fronthaul": {"format": format, "line_rate_gbps": line_rate_gbps}}))
    assert re.findall(r"fit\d+(?= fits)", text) == named


def test_a_load_beyond_ethernet_says_so(run):
    (text,) = problems(run("tiny", QUICK | {"schemes": "local", "fronthaul.subcarriers": 100_000}))
    assert "too much for Ethernet of 800 Gb/s" in text
    assert advice(text) == {}


def test_training_that_overloads_a_hop_gets_a_period_that_fits(run):
    result = run("tiny", QUICK | {"schemes": "bidirectional", "fronthaul": {"format": "bfp9", "refresh_ms": 0.001}})
    (text,) = problems(result)
    assert "The data alone fits" in text
    assert not overloaded(result, {"fronthaul.refresh_ms": float(advice(text)["fronthaul.refresh_ms"])})


def test_a_missed_budget_names_the_slowest_link_that_meets_it_if_there_is_one(run):
    cable = {"format": "bfp9", "latency_budget_us": 8}
    result = run("tiny", QUICK | {"schemes": ["local", "unidirectional"], "fronthaul": cable})
    (text,) = problems(result)
    assert text.startswith("local and unidirectional: stripes 0 and 1 miss the 8 µs budget")
    assert advice(text) == {"fronthaul.line_rate_gbps": "100"}
    for rate, late in {50: True, 100: False}.items():
        assert np.all(stripenet.trace(result, overrides={"fronthaul.line_rate_gbps": rate})["over_budget"] == late)
    (text,) = problems(run("tiny", QUICK | {"schemes": "local", "fronthaul": cable | {"latency_budget_us": 2}}))
    assert text.endswith("No standard Ethernet rate meets the budget.")
