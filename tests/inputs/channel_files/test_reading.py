import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import stripenet
from channel_arrays import SAVERS, scenario
from helpers import SCHEMES, gaussian, validate, world

S, K, L, N = 24, 3, 4, 2
H = 4 * gaussian(np.random.default_rng(0), S, K, L, N) + 2
H_HAT = H + gaussian(np.random.default_rng(1), S, K, L, N)
PHYSICAL = H * 10 ** (-87 / 20)  # the default noise is −87 dBm


def book(channel):
    """H(:, n, k) stacks the uplink vectors of the TXs."""
    stacked = np.zeros((L * N, S, K), complex)
    for tx in range(L):
        stacked[tx * N : (tx + 1) * N] = channel[:, :, tx].conj().transpose(2, 0, 1)
    return stacked


LAYOUTS = {
    "ours": ({}, {"H": H}),
    "own names and axes": ({"array": "G", "axes": ["antenna", "tx", "rx", "sample"]}, {"G": H.T}),
    "physical": ({"scale": "physical"}, {"H": PHYSICAL}),
    "book": ({"preset": "cell-free-book"}, {"H": book(H)}),
    "sionna": (
        {"preset": "sionna"},
        {"h_freq": np.einsum("btfkln->bklntf", PHYSICAL.reshape(2, 3, 4, K, L, N))[:, :, None]},
    ),
    "sionna-rt": (
        {"preset": "sionna-rt"},
        {"h_freq": np.einsum("tfkln->klntf", PHYSICAL.reshape(2, 12, K, L, N))[:, None]},
    ),
    "deepmimo": (
        {"preset": "deepmimo", "fft_size": 64},
        {"channel": np.einsum("fkln->lknf", PHYSICAL)[:, :, None] / 8},
    ),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_set_of_channels_gives_the_same_rates_in_every_format_and_preset(layout, name, run):
    keys, arrays = LAYOUTS[layout]
    from_file = scenario(arrays, name, split="halves", **keys)
    np.testing.assert_allclose(world(from_file, {"layout.antennas": N}).file_setups[0].true, H, rtol=1e-12)
    found = run(from_file, {"layout.antennas": N})
    expected = run({"layout.stripes": 2, "users.serving_stripes": 1}, channels=H)
    for scheme in SCHEMES:
        np.testing.assert_allclose(found.rates(scheme), expected.rates(scheme), rtol=0, atol=1e-9)


def test_the_books_estimates_are_read_too():
    read = world(
        scenario({"H": book(H), "Hhat": book(H_HAT)}, "h5.mat", preset="cell-free-book"),
        {"layout.antennas": N},
    )
    np.testing.assert_array_equal(read.file_setups[0].estimate, H_HAT)


@pytest.mark.parametrize("name", ["h5.mat", "h73.mat"])
def test_matlab_drops_trailing_axes_and_keeps_arrays_in_structs(name):
    assert world(scenario({"H": H[..., 0]}, name)).file_setups[0].true.shape == (S, K, L, 1)
    nested = {"data": {"H": H}} if name == "h5.mat" else {"data/H": H}
    np.testing.assert_array_equal(world(scenario(nested, name, array="data.H")).file_setups[0].true, H)


def test_the_first_half_trains_and_unserved_rxs_are_known_by_its_mean():
    drop = world(scenario({"H": H, "serving": np.array([[1, 0], [0, 1], [1, 1]])})).drop(0)
    np.testing.assert_array_equal(drop.true(1, "evaluation"), H[12:, :, 2:])
    np.testing.assert_array_equal(drop.estimate(1, "evaluation")[:, 1:], H[12:, 1:, 2:])
    np.testing.assert_allclose(drop.estimate(1, "evaluation")[5, 0], H[:12, 0, 2:].mean(axis=0))
    np.testing.assert_allclose(drop.error_covariance(1)[0, 0], np.cov(H[:12, 0, 2].T.conj(), ddof=0))


@pytest.mark.slow
def test_gains_alone_get_fading_on_top(run):
    gains_db = np.random.default_rng(0).uniform(0, 20, (5, K, L))
    from_book = scenario({"gainOverNoisedB": gains_db.T}, "h5.mat", model="gains", preset="cell-free-book")
    site = world(from_book, {"samples.evaluation": 20_000})
    assert site.scenario.drops == 5
    np.testing.assert_allclose(
        np.mean(np.abs(site.drop(3).true(1, "evaluation")[..., 0]) ** 2, axis=0),
        10 ** (gains_db[3, :, 2:] / 10),
        rtol=0.03,
    )
    one_setup = scenario({"gain_db": gains_db[0] - 87}, "h.npy", model="gains", scale="physical")
    np.testing.assert_allclose(
        run(one_setup, {"drops": 2}).rates("local")[0], run(from_book).rates("local")[0], rtol=0, atol=1e-9
    )
    assert validate(from_book, {"estimation.method": "pilots", "layout.antennas": 2}).passed


def test_files_validate_with_and_without_estimates():
    for arrays in ({"H": H}, {"H": H, "H_hat": H_HAT}):
        assert validate(scenario(arrays), {"links": ["downlink", "uplink"]}).passed


def test_an_estimate_under_another_name_is_pointed_out():
    assert any("Hhat is not read" in text for text in world(scenario({"H": H, "Hhat": H_HAT})).warnings)
    assert not any("not read" in text for text in world(scenario({"H": H, "other": H[0]})).warnings)


def poisoned(value):
    channel = H.copy()
    channel[5, 2, 1, 0] = value
    return channel


@pytest.mark.parametrize(
    ("arrays", "keys", "message"),
    [
        ({"H": poisoned(np.nan)}, {}, r"H holds 1 NaN.*\(5, 2, 1, 0\)"),
        ({"H": H, "H_hat": poisoned(np.inf)}, {}, "H_hat holds 1 NaN, infinite"),
        ({"H": H[..., 0]}, {}, r"shape \(24, 3, 4\).*Name each of its 3 axes"),
        ({"H": H, "H_hat": H[:5]}, {}, "H_hat has shape"),
        ({"H": H[:, :, :3]}, {}, "3 TXs do not divide into layout.stripes = 2"),
        ({"H": H[:1]}, {}, "1 sample.*samples.reuse"),
        ({"H": H[:0]}, {}, "H is empty"),
        ({"H": 0 * H}, {}, "every channel is zero"),
        ({"h": H}, {}, "no array is named H. Choose from: h"),
        ({"H": H}, {"estimate_array": "Hest"}, "no array is named Hest"),
        ({"H": np.array(["a"])}, {}, "cells, text or objects"),
        ({"H": H, "serving": np.ones((2, 3))}, {}, "serving covers 2 RXs and 3 stripes"),
        ({"H": H, "serving": np.full((3, 2), 2)}, {}, "array of 0 and 1"),
        ({"H": H, "H_hat": H, "error_covariance": -np.ones((K, L, N, N))}, {}, "not Hermitian and positive"),
        ({"H": book(H)}, {"preset": "cell-free-book"}, "Set layout.antennas"),
        ({"H": H}, {"axes": ["sample", "rx", "rx", "tx"]}, "rx and tx once each"),
        (
            {"gain_db": H[0].real},
            {"model": "gains", "axes": ["rx", "tx", "antenna"]},
            "antenna axis must have length 1",
        ),
        ({"gain_db": np.full((K, L), 1e-9)}, {"model": "gains"}, "looks linear"),
        ({"gain_db": H[0, :, :, 0]}, {"model": "gains"}, "is complex"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_array_names_the_file_and_the_cause(arrays, keys, message):
    with pytest.raises(stripenet.InputError, match=f"h.npz: .*{message}"):
        world(scenario(arrays, **keys))


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("kept", [0, 0.002, 0.05, 0.5, 0.98])
def test_a_truncated_file_is_refused(name, kept):
    keys = scenario({"H": H} if name == "h.npy" else {"H": H, "H_hat": H_HAT}, name)
    raw = Path(name).read_bytes()
    Path(name).write_bytes(raw[: int(kept * len(raw))])
    with pytest.raises(stripenet.InputError, match=f"{name}: (damaged or cut short|the file is empty|not an .npy)"):
        world(keys)


class Trap:
    def __reduce__(self):
        return Path("unpickled").touch, ()


@pytest.mark.parametrize("name", ["h.npz", "h.npy"])
def test_nothing_is_unpickled(name):
    keys = scenario({"H": np.array([Trap()])}, name)
    with pytest.raises(stripenet.InputError, match="never unpickled"):
        world(keys)
    Path(name).write_bytes(pickle.dumps(Trap()))
    with pytest.raises(stripenet.InputError, match=r"not an \.npy"):
        world(keys)
    assert not Path("unpickled").exists()


def test_what_was_understood_is_printed_and_a_wrong_scale_is_pointed_out(cli):
    np.savez("h.npz", H=np.full((S, K, L, N), 10.0), weak=PHYSICAL)
    command = "solve", "tiny", "--no-report", "--set", "channel.model=file", "--set", "channel.path=h.npz"
    err = cli(*command).err
    assert "K = 3 RXs, L = 4 TXs, N = 2 antennas, 24 samples, without estimates; median SNR 20.0 dB" in err
    assert "Warning: drops = 4 is not used" in err
    assert "implausible" not in err
    assert "median SNR 20.0 dB" in stripenet.load(next(Path("runs").iterdir())).summary()["inputs"][0]
    assert "implausible" in cli(*command, "--set", "channel.array=weak").err


@pytest.mark.parametrize("shape", [(10, 1, 100), (40, 7, 30), (400, 2, 8)])
def test_independent_txs_raise_no_alarm(shape):
    channel = 5 * gaussian(np.random.default_rng(2), *shape, 1) + 9
    assert not any("dependent" in text for text in world(scenario({"H": channel})).warnings)


@pytest.mark.parametrize("txs", [slice(2), slice(None)], ids=["one pair", "all"])
def test_dependent_txs_are_pointed_out(txs):
    channel = gaussian(np.random.default_rng(2), 300, K, 8, 1)
    channel[:, :, txs] += (1.5 if txs.stop else 0.8) * gaussian(np.random.default_rng(3), 300, K, 1, 1)
    (warning,) = world(scenario({"H": 5 * channel})).warnings
    assert "no longer optimal" in warning


@pytest.mark.slow
@pytest.mark.parametrize("fairness", ["weights", "max-min"])
def test_an_rx_with_no_channel_gets_nothing_and_the_others_are_served(fairness, run):
    schemes = [*SCHEMES, "local-mmse", "full-csit"]
    keys = {
        "layout.stripes": 2,
        "schemes": schemes,
        "links": ["downlink", "uplink"],
        "power.fairness": fairness,
    }
    with pytest.warns(stripenet.StripenetWarning, match="RX 1: an all-zero channel"):
        result = run(keys, channels=H * [[[1]], [[0]], [[1]]])
    without = run(keys, channels=H[:, ::2])
    for scheme in schemes:
        for link in ("downlink", "uplink"):
            assert result.rates(scheme, link=link)[0, 1] == 0
            np.testing.assert_allclose(
                result.rates(scheme, link=link)[:, ::2], without.rates(scheme, link=link), atol=1e-9
            )


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["npz", "mat"])
@pytest.mark.parametrize("name", ["workshop", "tiny"])
def test_an_exported_drop_reproduces_its_rates(name, ending, run, cli):
    original = run(name, {"drops": 2, "samples": {"training": 30, "evaluation": 20}, "users.serving_stripes": 1})
    assert cli("export", original.folder, f"drop.{ending}", "--drop", 1).status == 0
    again = run("drop.toml")
    for scheme in original.scenario["schemes"]:
        np.testing.assert_allclose(
            again.rates(scheme, "per-tx")[0], original.rates(scheme, "per-tx")[1], rtol=0, atol=1e-9
        )
    saved = np.load("drop.npz") if ending == "npz" else loadmat("drop.mat")
    effective = np.einsum("skln,slnj->skj", saved["H"][30:], saved["precoders_unidirectional_sum"])
    powers = saved["rx_powers_unidirectional_sum"].ravel()
    wanted = powers * np.abs(np.einsum("skk->k", effective) / 20) ** 2
    sinr = wanted / (np.mean(np.abs(effective) ** 2, axis=0) @ powers - wanted + 1)
    np.testing.assert_allclose(np.log2(1 + sinr), original.rates("unidirectional")[1], rtol=0, atol=1e-9)
    assert cli("export", original.folder, f"drop.{ending}", "--drop", 0).status == 2  # never overwrites


def test_rates_and_load_export_to_matlab(run):
    result = run("tiny")
    saved = loadmat(stripenet.export(result, "all.mat"), simplify_cells=True)
    np.testing.assert_array_equal(saved["rate_bidirectional_downlink_per_tx"], result.rates("bidirectional", "per-tx"))
    np.testing.assert_array_equal(saved["load_by_hop"]["load_gbps"], stripenet.trace(result, "hop")["load_gbps"])
    assert saved["rates"]["scheme"][0] == "local"
    assert np.load(stripenet.export(result, "all.npz"))["rates_rate"].shape == (4 * 3 * 2 * 3,)


def test_a_drop_is_not_exported_from_changed_channels(run):
    result = run(scenario({"H": H}))
    np.savez("h.npz", H=2 * H)
    with pytest.raises(stripenet.InputError, match="has changed since this run"):
        stripenet.export(result, "drop.npz", drop=0)


@pytest.mark.parametrize("path", ["h.npz", Path("h.npz")])
def test_channels_may_be_a_path(path, run):
    from_keys = run(scenario({"H": H, "H_hat": H_HAT}))
    result = run({"layout.stripes": 2, "users.serving_stripes": 1}, channels=path)
    np.testing.assert_array_equal(result.rates("local"), from_keys.rates("local"))
    np.testing.assert_array_equal(np.load(stripenet.export(result, "drop.npz", drop=0))["H_hat"], H_HAT)
    with pytest.raises(stripenet.InputError, match=r"gone\.npz: cannot be read"):
        run({}, channels="gone.npz")
