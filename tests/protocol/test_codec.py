import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from stripenet.protocol import codec

bits = st.integers(4, 16)
formats = st.sampled_from(sorted(codec.FORMATS))
roundings = st.sampled_from(["nearest", "truncate"])
rows = arrays(float, st.tuples(st.integers(1, 3), st.integers(1, 60)), elements=st.floats(-1e30, 1e30))


def round_trip(values, format, rounding="nearest"):
    return codec.unpack(bytes(codec.pack(values, format, rounding)), *values.shape, format)


def spelled_out(row, bits):
    """A row's bytes and what they are worth, a number and a bit at a time."""
    exponents, digits, worth = [], "", []
    for start in range(0, len(row), 24):
        group = row[start : start + 24]
        peak = max(map(abs, group))
        exponent = next(e for e in range(-128, 128) if peak <= (2 ** (bits - 1) - 1) * 2.0**e) if peak else 0
        exponents.append(exponent % 256)
        for value in group:
            mantissa = round(value / 2.0**exponent)
            digits += f"{mantissa % 2**bits:0{bits}b}"
            worth.append(mantissa * 2.0**exponent)
    digits += "0" * (-len(digits) % 8)
    return bytes(exponents) + int(digits, 2).to_bytes(len(digits) // 8), worth


@pytest.mark.parametrize("bits", range(4, 17))
def test_every_width_packs_as_spelled_out(bits):
    generator = np.random.default_rng(bits)
    for reals in (1, 7, 24, 25, 48, 100):
        values = generator.standard_normal((4, reals)) * [[1e-45], [1], [1e20], [0]]
        values[1, ::2] = np.round(values[1, ::2] * 2 ** (bits - 2)) / 2 ** (bits - 2)  # some fall on ties
        payloads, worth = zip(*(spelled_out(row, bits) for row in values.tolist()), strict=True)
        assert bytes(codec.pack(np.asfortranarray(values), f"bfp{bits}")) == b"".join(payloads)
        np.testing.assert_array_equal(round_trip(values, f"bfp{bits}"), worth)


@given(rows, bits)
def test_block_floating_point_errs_by_at_most_half_a_step_of_its_group(values, bits):
    errors = np.abs(round_trip(values, f"bfp{bits}") - values)
    for start in range(0, values.shape[1], 24):
        peaks = np.abs(values[:, start : start + 24]).max(axis=1, keepdims=True)
        # The step is a power of two, so it is below twice peak / largest mantissa.
        assert (errors[:, start : start + 24] <= np.maximum(peaks / (2 ** (bits - 1) - 1), 2.0**-129)).all()


@given(rows, formats, roundings)
def test_a_decoded_value_passes_on_unchanged(values, format, rounding):
    once = round_trip(values, format, rounding)
    np.testing.assert_array_equal(round_trip(once, format, rounding), once)


@given(rows, bits, roundings)
def test_sizes_are_exact(values, bits, rounding):
    count, reals = values.shape
    size = count * (math.ceil(reals / 24) + math.ceil(reals * bits / 8))
    assert len(codec.pack(values, f"bfp{bits}", rounding)) == size
    assert len(codec.pack(values, "complex64", rounding)) == 4 * values.size
    assert len(codec.pack(values, "complex128", rounding)) == 8 * values.size


@given(formats, roundings)
def test_rows_may_be_empty(format, rounding):
    assert len(codec.pack(np.zeros((3, 0)), format, rounding)) == codec.row_bytes(0, format) == 0
    assert round_trip(np.zeros((3, 0)), format, rounding).shape == (3, 0)


def test_bits_worked_out_on_paper():
    # The peak 3.5 = 7 × 2⁻¹, so the exponent is −1 and the mantissas are 7, −1, 2 and −7.
    assert bytes(codec.pack(np.array([[3.5, -0.5, 1.1, -3.4]]), "bfp4")) == bytes([0xFF, 0x7F, 0x29])
    # A resource block at 9 bits takes 28 bytes, as in O-RAN.
    assert codec.row_bytes(24, "bfp9") == 28


@pytest.mark.parametrize(
    ("format", "values", "payload", "worth"),
    [
        # 1000 has 10 bits and a sign, so 9 bits need a shift of 2. The mantissas 250, −251, 1 and −1 are
        # 011111010 100000101 000000001 111111111.
        ("bfp9", [1000, -1001, 7, -1], "02 7D 41 40 3F F0", [1000, -1004, 4, -4]),
        # In steps of ½ these are 7.8, −0.2, 2.8 and −6.2, which fall to 7, −1, 2 and −7.
        ("bfp4", [3.9, -0.1, 1.4, -3.1], "FF 7F 29", [3.5, -0.5, 1, -3.5]),
        # −8 fits in 4 bits, and +8 does not.
        ("bfp4", [-8, 3], "00 83", [-8, 3]),
        ("bfp4", [8, 3], "01 41", [8, 2]),
        # What 16 bits cannot tell from 3 is 3, and does not fall to 2.
        ("bfp4", [7, 3 - 1e-9], "00 73", [7, 3]),
    ],
)
def test_truncation_worked_out_on_paper(format, values, payload, worth):
    assert bytes(codec.pack(np.array([values], float), format, "truncate")) == bytes.fromhex(payload)
    assert round_trip(np.array([values], float), format, "truncate").tolist() == [worth]


def test_truncation_is_half_a_step_low_and_rounding_is_not():
    values = np.random.default_rng(0).uniform(-250, 250, (500, 24))
    values[:, 0] = 250  # so that a step of bfp9 is 1
    assert (round_trip(values, "bfp9", "truncate") - values)[:, 1:].mean() == pytest.approx(-0.5, abs=0.015)
    assert (round_trip(values, "bfp9") - values).mean() == pytest.approx(0, abs=0.015)


@pytest.mark.parametrize("rounding", ["nearest", "truncate"])
@pytest.mark.parametrize("value", [np.nan, -np.nan, np.inf, 1e60, 2.0**136])
def test_a_value_that_cannot_be_sent_is_refused(value, rounding):
    with pytest.raises(OverflowError):
        codec.pack(np.array([[1.0, value]]), "bfp9", rounding)


def test_truncation_costs_a_stripe_more_than_rounding_for_the_same_bytes(run):
    stripe = {"drops": 1, "schemes": "unidirectional", "layout.txs_per_stripe": 20, "fronthaul.format": "bfp9"}
    rounded, truncated = (run("tiny", stripe | {"fronthaul.rounding": rule}) for rule in ("nearest", "truncate"))
    exact = run("tiny", stripe | {"fronthaul.format": "complex128"}).measured_rates("unidirectional").mean()
    losses = [exact - result.measured_rates("unidirectional").mean() for result in (rounded, truncated)]
    assert losses[1] > 4 * losses[0] > 0
    assert rounded.summary()["fronthaul"] == [pytest.approx(truncated.summary()["fronthaul"][0], nan_ok=True)]


@pytest.mark.parametrize("bits", [4, 9, 16])
def test_a_decoder_that_adds_half_a_step_undoes_the_bias_of_truncation(bits):
    rows, format = np.random.default_rng(0).standard_normal((2000, 48)), f"bfp{bits}"
    rows[0] = 0

    def errors(rounding):
        return codec.unpack(bytes(codec.pack(rows, format, rounding)), *rows.shape, format, rounding) - rows

    nearest, centred = errors("nearest"), errors("truncate-centred")
    assert not centred[0].any()
    assert abs(centred.mean()) < 0.02 * centred.std()
    assert centred.std() <= 1.01 * nearest.std()
    same_encoder = (bytes(codec.pack(rows[1:], format, rule)) for rule in ("truncate", "truncate-centred"))
    assert len(set(same_encoder)) == 1


def test_centring_gives_a_truncating_stripe_three_bits_back(run):
    def rate(format, rounding):
        keys = {"drops": 1, "schemes": "unidirectional", "samples": {"training": 50, "evaluation": 50}}
        result = run("warehouse", keys | {"fronthaul": {"format": format, "rounding": rounding}})
        return result.achieved_rates("unidirectional").mean()

    assert rate("bfp6", "truncate-centred") > rate("bfp9", "truncate")
