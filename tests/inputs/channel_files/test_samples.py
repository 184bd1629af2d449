"""Samples that are no channel or not of one distribution, and arrays that are not what their axes say."""

import numpy as np
import pytest

import stripenet
from channel_arrays import RANDOM, mean_rates, read, warned
from helpers import gaussian

AXES = ["sample", "rx", "tx", "antenna"]


def with_value(place, value):
    channel = RANDOM.copy()
    channel[place] = value
    return channel


def test_an_empty_sample_is_left_out():
    channel = with_value(150, 0)
    assert mean_rates({"layout.stripes": 2}, "full-csit", channels=channel) == pytest.approx(11.22, abs=0.005)
    found = read({"H": channel, "H_hat": RANDOM})
    (warning,) = found.warnings
    assert "left out 1 of 200 samples" in warning
    for array in (found.file_setups[0].true, found.file_setups[0].estimate):
        np.testing.assert_array_equal(array, np.delete(RANDOM, 150, axis=0))


@pytest.mark.parametrize(
    ("keys", "training", "evaluation"),
    [
        ({}, [0, 2, 3], [4, 5, 6, 7]),
        ({"training_samples": 3}, [0, 2], [3, 4, 5, 6, 7]),
        ({"split": "alternate"}, [0, 3, 5, 7], [2, 4, 6]),
        ({"split": "alternate", "training_samples": 2}, [0, 5], [2, 3, 4, 6, 7]),
    ],
)
def test_which_samples_train_when_the_second_is_empty(keys, training, evaluation):
    drop = read({"H": with_value(1, 0)[:8]}, **keys).drop(0)
    np.testing.assert_array_equal(drop.true(0, "training"), RANDOM[training, :, :4])
    np.testing.assert_array_equal(drop.true(0, "evaluation"), RANDOM[evaluation, :, :4])


def test_too_few_samples_are_left_to_split():
    with pytest.raises(stripenet.InputError, match="1 sample, beside 199 left out as all zero, cannot be split"):
        read({"H": with_value(np.s_[1:], 0)})


def test_channels_whose_power_underflows_are_refused():
    with pytest.raises(stripenet.InputError, match="every channel is zero"):
        read({"H": 1e-200 * RANDOM})


SETUPS = 10 ** np.random.default_rng(1).normal(0, 0.5, (200, 4, 8, 1))  # amplitudes with a deviation of 10 dB
DOUBTFUL = {
    "RX 1: zero in all the training samples": {"H": with_value(np.s_[:100, 1], 0)},
    "RX 2: zero in all the evaluation samples": {"H": with_value(np.s_[100:, 2], 0)},
    "RX 3: zero in 5 of 200 samples": {"H": with_value(np.s_[:5, 3], 0)},
    "TX 6: zero in 2 of 200 samples": {"H": with_value(np.s_[:2, :, 6], 0)},
    "RX 1 from antenna 0 of TX 4, are zero in 9 of 200": {"H": with_value(np.s_[:9, 1, 4:], 0)},
    "RX 0 from antenna 1 of TX 3, are zero in 1 of 200": {"H": with_value(np.s_[7, :, 3, 1], 0)},
    "estimates are all zero in 1 of 200": {"H": RANDOM, "H_hat": with_value(3, 0)},
    "in 1 of 200 samples, all the strong links are over 15 dB below": {"H": with_value(9, RANDOM[9] / 100)},
    "in 1 of 200 samples, all the strong links are over 15 dB above": {"H": with_value(9, -999)},
    "the first for RX 1 from antenna 1 of TX 5": {"H": with_value((9, 1, 5, 1), -9999)},
    "only 50 distinct channels": {"H": np.tile(RANDOM[:50], (4, 1, 1, 1))},
    "may be magnitudes": {"H": np.abs(RANDOM)},
    'I and Q on an axis. Call such an axis "part"': {"H": RANDOM[..., :1].copy().view(float)},
    "between the antennas of one TX": {"H": (RANDOM * SETUPS[0]).swapaxes(2, 3)},
    "tx*antenna has each TX's antennas together": {"H": (RANDOM * SETUPS[0]).swapaxes(2, 3).reshape(RANDOM.shape)},
    "same scale, order and conjugation": {"H": RANDOM, "H_hat": RANDOM.conj()},
    "in the square of the channels' scale": {
        "H": RANDOM,
        "H_hat": RANDOM / 2,
        "error_covariance": np.broadcast_to(np.eye(2), (4, 8, 2, 2)),
    },
    "plainly differ: their gains are 6 dB apart": {"H": with_value(np.s_[100:], 2 * RANDOM[100:])},
    "plainly differ: their means": {"H": RANDOM + np.repeat([8, -8], 100)[:, None, None, None]},
    "along the samples": {"H": RANDOM * SETUPS},
    'give them an axis named "drop"': {"H": RANDOM * SETUPS[:8].repeat(25, axis=0)},
    "need a Fourier transform": {"H": RANDOM * np.exp(-np.arange(200) / 20)[:, None, None, None]},
}


@pytest.mark.parametrize("words", DOUBTFUL)
def test_a_doubtful_array_is_pointed_out(words):
    assert warned(read(DOUBTFUL[words]), "h.npz", words)


@pytest.mark.parametrize("rician_k", [0, 1, 20])
@pytest.mark.parametrize("shape", [(60, 1, 2, 1), (60, 3, 2, 4), (200, 4, 8, 2), (1000, 2, 4, 1)])
def test_plain_fading_raises_no_alarm(shape, rician_k):
    generator = np.random.default_rng(shape)
    for _ in range(3):
        gains = 10 ** generator.normal(0.5, 0.4, (*shape[1:3], 1))
        assert not read({"H": gains * (gaussian(generator, *shape) + np.sqrt(rician_k))}).warnings


def test_a_tx_or_an_antenna_that_is_zero_throughout_raises_no_alarm():
    assert not read({"H": with_value(np.s_[:, :, 3], 0)}).warnings
    assert not read({"H": with_value(np.s_[:, :, :4, 1], 0)}).warnings


@pytest.mark.parametrize("dtype", [np.int16, np.float32, ">f8"])
@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_part_axis_joins_i_and_q(place, dtype):
    whole = RANDOM.round()
    axes = [*AXES[:place], "part", *AXES[place:]]
    found = read({"H": np.stack([whole.real, whole.imag], place).astype(dtype)}, axes=axes)
    np.testing.assert_array_equal(found.file_setups[0].true, whole)


@pytest.mark.parametrize(
    ("array", "axes", "message"),
    [
        (RANDOM, ["sample", "rx", "tx", "part"], "complex already"),
        (RANDOM.real, ["sample", "rx", "part", "tx"], "part axis must have length 2"),
        (np.stack([RANDOM.real] * 2), None, r'An axis of \(real, imaginary\) is "part"'),
    ],
)
def test_a_wrong_or_missing_part_axis_is_refused(array, axes, message):
    with pytest.raises(stripenet.InputError, match=message):
        read({"H": array}, axes=axes)


def test_each_antenna_of_an_rx_counts_as_an_rx():
    polarised = RANDOM.reshape(200, 2, 2, 8, 2).swapaxes(1, 2)
    found = read({"H": polarised, "serving": np.eye(2)}, axes=["sample", "rx_antenna", "rx", "tx", "antenna"])
    np.testing.assert_array_equal(found.file_setups[0].true, RANDOM)
    np.testing.assert_array_equal(found.drop(0).serving, [[1, 0], [1, 0], [0, 1], [0, 1]])
    assert "Antenna a of RX k is RX 2k + a" in found.notes[1]
    by_preset = read({"channel": polarised.transpose(3, 2, 1, 4, 0)}, preset="deepmimo", fft_size=1)
    assert warned(by_preset, "counts as an RX")
