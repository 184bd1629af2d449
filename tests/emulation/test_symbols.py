"""Gaussian symbols are sent where data is rounded or clipped, since QPSK would flatter it."""

import numpy as np
import pytest

import stripenet
from helpers import gaussian, world

BOTH_LINKS = ["downlink", "uplink"]
SIXTEEN_BY_FOUR = {
    "drops": 3,
    "layout": {"stripes": 1, "txs_per_stripe": 16},
    "users.count": 4,
    "power": {"per_tx_mw": 10, "constraints": ["per-tx"]},
}


def means(result, scheme):
    return [row["mean_achieved_rate"] for row in result.summary()["rates"] if row["scheme"] == scheme]


def rounded(vectors, bits):
    """Block floating point on (blocks, RXs, uses): each 12 uses of an entry share a step that is a power of two."""
    parts = np.ascontiguousarray(vectors).view(float).reshape(-1, 24)
    step = 2 ** np.ceil(np.log2(np.abs(parts).max(axis=1, keepdims=True) / (2 ** (bits - 1) - 1)))
    return (np.round(parts / step) * step).view(complex).reshape(vectors.shape)


def bound(received, symbols, noise):
    gain = (received * symbols.conj()).sum(axis=(0, 2)) / (abs(symbols) ** 2).sum(axis=(0, 2))
    unwanted = (abs(received - gain[:, None] * symbols) ** 2).mean(axis=(0, 2))
    return np.log2(1 + abs(gain) ** 2 / (unwanted + noise))


def test_a_rounded_chain_in_plain_numpy_agrees_on_each_link(run):
    """`unidirectional` on one stripe of TXs with one antenna. Only the channels are shared with the product."""
    generator, (blocks, rxs, txs, uses), bits = np.random.default_rng(5), (400, 2, 8, 48), 5
    H = 6 * gaussian(generator, blocks, rxs, txs)
    A, B, F = [H[..., [m]] / np.sqrt(rxs) for m in range(txs)], np.eye(rxs), [None] * txs
    for m in reversed(range(txs)):
        F[m] = A[m].conj().mT @ B / (A[m].conj().mT @ B @ A[m] + 1 / txs)
        B = B - (B @ A[m] @ F[m]).mean(axis=0)

    def down(u, on_hop):
        sent = []
        for m in range(txs):
            u = on_hop(u)
            sent.append(F[m] @ u)
            u = u - A[m] @ sent[-1]
        return np.concatenate(sent, axis=1)

    precoders = down(np.eye(rxs), lambda u: u)
    G, energy = H @ precoders, (abs(precoders) ** 2).sum(axis=1).mean(axis=0)
    leak = (abs(G) ** 2).mean(axis=0) - np.diag(abs(G.mean(axis=0).diagonal()) ** 2)
    powers = np.linalg.solve(np.diag(leak.sum(axis=0) + energy * rxs / txs) - leak, np.ones(rxs))
    U = gaussian(generator, blocks, rxs, uses)
    downlink = bound(H @ down(np.sqrt(powers)[:, None] * U, lambda u: rounded(u, bits)), U, noise=1)

    y, z = H.conj().mT @ U * np.sqrt(txs / rxs) + gaussian(generator, blocks, txs, uses), np.zeros_like(U)
    for m in reversed(range(txs)):
        z = rounded(z + F[m].conj().mT @ (y[:, [m]] - A[m].conj().mT @ z), bits)
    uplink = bound(z, U, noise=0)

    keys = {"drops": 1, "schemes": "unidirectional", "links": BOTH_LINKS, "layout.stripes": 1}
    keys |= {"samples": {"reuse": True, "symbols": uses}, "fronthaul.format": f"bfp{bits}", "power.constraints": "sum"}
    found = run(keys, channels=H[..., None])
    flattered = run(keys, {"samples.modulation": "qpsk"}, channels=H[..., None])
    for link, expected in zip(BOTH_LINKS, (downlink, uplink), strict=True):
        np.testing.assert_allclose(found.achieved_rates("unidirectional", link=link)[0], expected, atol=0.06)
        assert flattered.achieved_rates("unidirectional", link=link).mean() > expected.mean() + 0.2


@pytest.mark.parametrize(
    ("scenario", "keys", "scheme", "downlink_and_uplink"),
    [
        ("tiny", {"fronthaul.format": "bfp9"}, "bidirectional", [11.84, 12.51]),
        ("tiny", {"fronthaul.format": "bfp7"}, "bidirectional", [8.85, 9.96]),
        ("tiny", {"fronthaul.format": "bfp7"}, "central", [11.48, 11.70]),
        ("tiny", {"hardware.peak_db": 0, "links": "downlink"}, "bidirectional", [4.29]),
        pytest.param("warehouse", {"fronthaul.format": "bfp9"}, "bidirectional", [5.67, 6.07], marks=pytest.mark.slow),
        pytest.param("warehouse", {"fronthaul.format": "bfp6"}, "bidirectional", [5.29, 5.63], marks=pytest.mark.slow),
        pytest.param("warehouse", {"fronthaul.format": "bfp6"}, "gram", [4.62, 3.05], marks=pytest.mark.slow),
    ],
)
def test_the_rates_are_those_of_a_separate_prototype(scenario, keys, scheme, downlink_and_uplink, run):
    site = SIXTEEN_BY_FOUR if scenario == "tiny" else {"drops": 3, "power.constraints": "per-tx"}
    result = run(scenario, site | {"schemes": scheme, "links": BOTH_LINKS} | keys)
    assert means(result, scheme) == pytest.approx(downlink_and_uplink, abs=0.1)


@pytest.mark.parametrize(
    ("keys", "gaussian_on"),
    [
        ({}, []),
        ({"fronthaul.format": "complex64", "hardware.evm_percent": 5}, []),
        ({"fronthaul.format": "bfp14"}, ["local down", "local up", "gram down", "gram up"]),
        ({"fronthaul.matrix_format": "bfp9"}, ["gram down", "gram up"]),
        ({"hardware.peak_db": 6}, ["local down", "gram down", "full-csit down"]),
        ({"hardware.peak_db": 6, "samples.modulation": "qpsk"}, []),
    ],
)
def test_only_data_that_is_rounded_or_clipped_is_gaussian(keys, gaussian_on):
    schemes = ["local", "gram", "full-csit"]
    drop, found = world("tiny", keys | {"schemes": schemes}).drop(0), []
    for scheme in schemes:
        for way in ("down", "up"):
            power = abs(drop.symbols(scheme, f"{way}link")) ** 2
            np.testing.assert_allclose(power.mean(axis=(0, 2)), 1, rtol=1e-12)
            if not np.allclose(power, 1):
                assert (power**2).mean() == pytest.approx(2, abs=0.2)  # the fourth moment of CN(0, 1)
                found.append(f"{scheme} {way}")
    assert found == gaussian_on


def test_gaussian_symbols_give_the_designed_rate_on_an_exact_fronthaul(run):
    keys = {"drops": 1, "schemes": "local", "links": BOTH_LINKS, "samples": {"modulation": "gaussian", "symbols": 400}}
    result = run("tiny", keys)
    for link in BOTH_LINKS:
        np.testing.assert_allclose(
            result.measured_rates("local", link=link), result.rates("local", link=link), atol=0.05
        )
        assert (result.achieved_rates("local", link=link) == result.rates("local", link=link)).all()


def test_four_bits_cannot_take_the_noise_out_of_a_strong_uplink(run):
    """QPSK arrives here as the very symbols, and would measure 103 b/s/Hz. Four bits carry at most 8."""
    keys = {"drops": 1, "links": "uplink", "schemes": "bidirectional", "fronthaul.format": "bfp4"}
    keys |= {"users": {"count": 1, "serving_stripes": 1}, "layout.antennas": 2, "power.per_tx_mw": 100}
    assert 3 < run("tiny", keys).achieved_rates("bidirectional", link="uplink").item() < 8


@pytest.mark.parametrize("keys", [{"fronthaul.format": "bfp9"}, {"hardware.peak_db": 3}])
def test_qpsk_that_is_rounded_or_clipped_earns_a_warning(keys, run):
    with pytest.warns(stripenet.StripenetWarning, match='samples.modulation = "qpsk" flatters'):
        run("tiny", keys | {"drops": 1, "schemes": "local", "samples.modulation": "qpsk"})
    assert not world("tiny", {"samples.modulation": "qpsk"}).warnings
