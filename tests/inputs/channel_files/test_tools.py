"""The presets, on the real output of their tools. cases/README.md says how each file was made."""

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.linalg import block_diag

import stripenet
from channel_arrays import mean_rates, read, warned
from helpers import CASES, gaussian, world

SIONNA_AXES = ["sample", "rx", "rx_antenna", "tx", "antenna", "sample", "sample"]
BOOK = {"preset": "cell-free-book"}


def case(name, stripes=2, **channel):
    return {"layout.stripes": stripes, "channel": {"model": "file", "path": str(CASES / name), **channel}}


def about(rate):
    return pytest.approx(rate, abs=0.005)


@pytest.mark.parametrize("preset", ["sionna-rt", "sionna"])
def test_sionna_rts_pair_is_read_as_complex(preset):
    assert mean_rates(case("sionna_rt_pair.npz", preset=preset, split="halves"), "unidirectional") == about(9.16)
    keys = case("sionna_rt_pair.npz", preset=preset)
    assert mean_rates(keys, "local") == about(7.89)
    assert "read as (real, imaginary)" in world(keys).notes[0]


def test_sionna_rts_complex_output_gives_the_same_channels():
    real, imaginary = np.load(CASES / "sionna_rt_pair.npz")["h_freq"]
    np.testing.assert_array_equal(
        read({"h_freq": real + 1j * imaginary}, preset="sionna-rt").file_setups[0].true,
        world(case("sionna_rt_pair.npz", preset="sionna-rt")).file_setups[0].true,
    )


def test_fft_size_is_for_deepmimo_alone():
    assert warned(world(case("sionna_rt_pair.npz", preset="sionna-rt", fft_size=64)), "fft_size", "18.1 dB")
    assert warned(world(case("deepmimo.npz", preset="deepmimo", fft_size=64)), "less than the file's 256 subcarriers")
    assert not warned(world(case("deepmimo.npz", preset="deepmimo", fft_size=512)), "fft_size")
    with pytest.raises(stripenet.InputError, match=r"Set channel\.fft_size"):
        world(case("deepmimo.npz", preset="deepmimo"))


def test_subcarriers_train_and_evaluate_in_turn():
    keys = case("deepmimo.npz", preset="deepmimo", fft_size=512)
    assert mean_rates(keys, "unidirectional") == about(9.16)
    assert not warned(world(keys), "plainly differ")


def test_halves_of_a_band_are_pointed_out():
    keys = case("deepmimo.npz", preset="deepmimo", fft_size=512, split="halves")
    assert mean_rates(keys, "unidirectional") == about(6.64)
    assert warned(world(keys), "plainly differ", 'channel.split = "alternate"')
    assert warned(read({"H": world(keys).file_setups[0].true}), "plainly differ")  # with no preset


def test_a_batch_of_different_setups_becomes_drops():
    keys = case("sionna_umi.npz", preset="sionna")
    assert mean_rates(keys, "local").tolist() == about([5.27, 4.64, 4.97, 5.24])
    assert warned(world(keys), "4 items of the batch", "each is taken as a drop")
    by_name = case("sionna_umi.npz", preset="sionna", axes=["drop", *SIONNA_AXES[1:]])
    assert not world(by_name).warnings
    np.testing.assert_array_equal(world(by_name).file_setups[3].true, world(keys).file_setups[3].true)


def test_a_batch_that_the_user_merges_is_pointed_out():
    keys = case("sionna_umi.npz", preset="sionna", axes=SIONNA_AXES)
    assert mean_rates(keys, "local") == about(3.61)
    assert warned(world(keys), "gains differ", "sample axis of length 4", '"drop"')


@pytest.mark.parametrize("axes", [None, SIONNA_AXES])
@pytest.mark.parametrize("flat", [False, True], ids=["fast fading", "flat fading"])
def test_a_batch_of_more_fading_stays_one_drop_in_halves(flat, axes):
    generator = np.random.default_rng(0)
    batch = gaussian(generator, 64, 4, 1, 8, 2, 1, 1) + (0.1 if flat else 3) * gaussian(generator, 64, 4, 1, 8, 2, 3, 8)
    found = read({"h_freq": batch}, preset="sionna", scale="normalised", axes=axes)
    assert found.scenario.drops == 1
    assert not warned(found, "differ ") and not warned(found, "plainly")
    np.testing.assert_array_equal(found.file_setups[0].true, np.einsum("bkalntf->btfkln", batch).reshape(-1, 4, 8, 2))


def test_uplink_output_is_pointed_out_and_can_be_turned_round():
    downlink = np.load(CASES / "sionna_umi.npz")["h_freq"][:1, :, :, :, :1]
    uplink = {"h_freq": downlink.transpose(0, 3, 4, 1, 2, 5, 6)}
    assert warned(read(uplink, preset="sionna"), "more RXs (8) than TX antennas in all (4)", "uplink")
    turned = read(uplink, preset="sionna", axes=["drop", "tx", "antenna", "rx", "rx_antenna", "sample", "sample"])
    np.testing.assert_array_equal(
        turned.file_setups[0].true, read({"h_freq": downlink}, preset="sionna").file_setups[0].true
    )


def test_octaves_hdf5_gives_the_rates_of_its_v7():
    expected = mean_rates(case("octave_v7.mat"), "unidirectional")
    assert expected == about(3.94)
    for array in (None, "H.value"):
        assert mean_rates(case("octave_hdf5.mat", array=array), "unidirectional") == expected


def test_octaves_dataset_is_read_as_stored_if_its_axes_are_named():
    found = world(case("octave_hdf5.mat", array="H.value", axes=["antenna", "tx", "rx", "sample"]))
    np.testing.assert_array_equal(found.file_setups[0].true, loadmat(CASES / "octave_v7.mat")["H"])
    assert warned(found, "axes last to first")


def test_octaves_text_format_names_the_way_out():
    with pytest.raises(stripenet.InputError, match=r"octave_text\.mat: this is Octave's text format.*save -v7"):
        world(case("octave_text.mat"))


def test_the_books_c_and_d_are_offered():
    found = world(case("cell_free_book.mat", **BOOK), {"layout.antennas": 2})
    assert warned(found, "C is not read", 'channel.covariance_array = "C"')
    assert warned(found, "D is not read", 'channel.serving_array = "D"')


def test_the_books_c_and_d_are_read():
    saved, keys = loadmat(CASES / "cell_free_book.mat"), {"covariance_array": "C", "serving_array": "D", **BOOK}
    found = world(case("cell_free_book.mat", 10, **keys), {"layout.antennas": 2})
    assert not found.warnings
    np.testing.assert_array_equal(found.drop(0).serving, saved["D"].T)
    np.testing.assert_array_equal(found.drop(0).error_covariance(7)[3, 0], saved["C"][:, :, 7, 3])
    with pytest.raises(stripenet.InputError, match=r"only some TXs of stripe 0.*layout\.stripes = 10"):
        world(case("cell_free_book.mat", 2, **keys), {"layout.antennas": 2})


def test_the_books_covariance_gives_its_spectral_efficiency():
    """Uplink MMSE, written out from what was read. A conjugated or transposed C would miss it."""
    saved = loadmat(CASES / "cell_free_book.mat", squeeze_me=True)
    keys = case("cell_free_book.mat", 1, covariance_array="C", **BOOK)
    recording = world(keys, {"layout.antennas": 2, "samples.reuse": True}).file_setups[0]
    true, estimate = recording.true.reshape(60, 5, 20), recording.estimate.reshape(60, 5, 20)
    errors = block_diag(*recording.error_covariance.sum(axis=0))
    combiners = np.linalg.solve(estimate.conj().mT @ estimate + errors + np.eye(20) / saved["p"], estimate.conj().mT)
    powers = saved["p"] * np.abs(true @ combiners) ** 2
    wanted = np.einsum("skk->sk", powers)
    sinr = wanted / (powers.sum(axis=1) - wanted + np.linalg.norm(combiners, axis=1) ** 2)
    efficiency = (1 - saved["tau_p"] / saved["tau_c"]) * np.log2(1 + sinr).mean(axis=0)
    np.testing.assert_allclose(efficiency, saved["SE_genie_all"], rtol=0, atol=1e-9)
