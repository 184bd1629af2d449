import numpy as np
import pytest
from scipy.integrate import quad_vec

from helpers import world
from stripenet.radio.propagation import local_scattering, small_angle_error
from stripenet.scenario.sections import Channel

UMI = {"channel.model": "umi", "layout.height_m": 10}
SPREAD = {"layout.antennas": 4, "channel.angular_spread_deg": 45}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (UMI | {"channel.carrier_ghz": 28}, "TR 36.814, for 2 to 6 GHz"),
        (UMI | {"layout.height_m": 3}, "TR 36.814, for 10 to 2,000 m. An RX can be 3."),
        ({"channel.carrier_ghz": 140}, "TR 38.901, for 0.5 to 100 GHz"),
        ({"layout.area_m": [9000, 20]}, "TR 38.901, for 1 to 600 m"),
        ({"users": {"count": 1, "positions_m": [[5, 5, 6.5]]}}, "An RX is 0.5 m from its nearest TX"),
        (SPREAD, 'up to 77% off. Set channel.scattering = "exact"'),
        ({"layout.antennas": 64, "channel.angular_spread_deg": 10}, "with 64 antennas"),
    ],
)
def test_a_model_outside_its_range_is_pointed_out(keys, words):
    assert [words in text for text in world("tiny", keys).warnings] == [True]


@pytest.mark.parametrize(
    "keys",
    [
        UMI | {"channel.carrier_ghz": 6},
        {"channel.carrier_ghz": 28},
        {"layout": {"area_m": [3000, 20], "txs_per_stripe": 100}},
        SPREAD | {"channel.scattering": "exact"},
        SPREAD | {"channel.angular_spread_deg": 15},
    ],
)
def test_a_model_within_its_range_is_not(keys):
    assert world("tiny", keys).warnings == ()


@pytest.mark.parametrize(("antennas", "spread_deg"), [(1, 10), (2, 20), (4, 45), (8, 90), (32, 3), (256, 0.1)])
def test_exact_scattering_is_the_integral(antennas, spread_deg):
    sines, lags = np.array([[-1, -0.4, 0, 0.9]]), np.arange(antennas)

    def integrand(t):
        angles = np.arcsin(sines)[..., None] + np.radians(spread_deg) * t
        return np.exp(1j * np.pi * lags * np.sin(angles) - t**2 / 2) / np.sqrt(2 * np.pi)

    found = local_scattering(sines, antennas, Channel(angular_spread_deg=spread_deg, scattering="exact"))
    np.testing.assert_allclose(found[..., 0, :], quad_vec(integrand, -9, 9, epsrel=1e-12)[0], rtol=0, atol=1e-11)
    np.testing.assert_allclose(found, found.conj().swapaxes(-1, -2), rtol=0, atol=1e-14)
    np.testing.assert_array_equal(found[..., 1:, 1:], found[..., :-1, :-1])


def test_the_two_forms_meet_at_small_spreads():
    assert small_angle_error(4, 0) < 1e-13
    assert small_angle_error(4, 1) < 1e-3
    assert small_angle_error(2, 20) == pytest.approx(0.13, abs=0.005)


def test_drawn_channels_have_the_exact_correlation():
    keys = {"channel.scattering": "exact", "channel.rician_k": 0, "samples.training": 5000}
    built = world("tiny", SPREAD | keys | {"users.positions_m": [[30, 5, 7]]})  # in line with the first stripe
    drop = built.drop(0)
    rows = drop.true(0, "training")[:, 0, 0] / np.sqrt(drop.gain[0, 0])
    expected = local_scattering(np.ones(1), 4, built.scenario.channel)[0]
    np.testing.assert_allclose(rows.conj().T @ rows / len(rows), expected, rtol=0, atol=0.05)
    assert abs(expected[0, 3]) < 0.6  # the small-angle form has 1 there
