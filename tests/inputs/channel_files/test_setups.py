"""Files with a `drop` axis."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import stripenet
from channel_arrays import SAVERS, read, scenario, warned
from helpers import assert_same_results, gaussian, world
from stripenet.inputs.files.arrays import array_file

AXES = ["drop", "sample", "rx", "tx", "antenna"]
H = 5 * gaussian(np.random.default_rng(0), 5, 60, 3, 4, 2) * np.arange(1, 6)[:, None, None, None, None]
SERVING = np.array([np.roll([[1, 0], [0, 1], [1, 1]], drop, axis=0) for drop in range(5)])
COVARIANCE = np.einsum("d,kl,mn->dklmn", 6 * np.arange(1, 6) ** 2, np.ones((3, 4)), np.eye(2))
ARRAYS = {"H": H, "H_hat": H / 2, "serving": SERVING, "error_covariance": COVARIANCE}


@pytest.mark.slow
def test_each_drop_has_the_rates_of_its_setup_alone_and_the_mean_an_interval(run):
    result = run(scenario(ARRAYS, axes=AXES))
    for drop in (0, 4):
        alone = run({"layout.stripes": 2}, channels={name: array[drop] for name, array in ARRAYS.items()})
        np.testing.assert_allclose(result.rates("bidirectional")[drop], alone.rates("bidirectional")[0], atol=1e-12)
    row = result.summary()["rates"][0]
    assert row["mean_rate_low"] < row["mean_rate"] < row["mean_rate_high"]


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("place", [0, 2, 4])
def test_the_drop_axis_may_stand_anywhere_in_any_format(place, name):
    axes = [*AXES[1 : place + 1], "drop", *AXES[place + 1 :]]
    found = read({"H": np.moveaxis(H, 0, place)}, name=name, axes=axes)
    assert found.scenario.drops == 5
    for drop in (3, 0, 4):
        np.testing.assert_array_equal(found.file_setups[drop].true, H[drop])


def test_companions_may_be_shared_by_all_drops():
    drop = read(ARRAYS | {"serving": SERVING[1], "error_covariance": COVARIANCE[1]}, axes=AXES).drop(3)
    np.testing.assert_array_equal(drop.serving, SERVING[1])
    np.testing.assert_array_equal(drop.error_covariance(0), COVARIANCE[1, :, :2])


@pytest.mark.parametrize("name", ["h5.mat", "h73.mat"])
def test_in_the_books_layout_the_drop_axis_comes_last(name):
    stacked = H.conj().transpose(3, 4, 1, 2, 0).reshape(8, 60, 3, 5)
    arrays = {"H": stacked, "Hhat": stacked / 2, "C": COVARIANCE.T, "D": SERVING.repeat(2, axis=2).T}
    keys = {"covariance_array": "C", "serving_array": "D", "axes": ["tx*antenna", "sample", "rx", "drop"]}
    recording = read(arrays, {"layout.antennas": 2}, name, preset="cell-free-book", **keys).file_setups[2]
    np.testing.assert_array_equal(recording.true, H[2])
    np.testing.assert_array_equal(recording.error_covariance, COVARIANCE[2])
    np.testing.assert_array_equal(recording.serving, SERVING[2])


@pytest.mark.slow
def test_a_run_can_be_resumed_with_more_setups_but_not_with_other_ones(run):
    keys = scenario(ARRAYS, axes=AXES) | {"schemes": ["local"]}
    begun = run(keys, {"drops": 2})
    assert_same_results(run(keys, out=begun.folder, resume=True).folder, run(keys).folder)
    scenario(ARRAYS | {"serving": SERVING[[0, 1, 2, 3, 0]]})
    with pytest.raises(stripenet.InputError, match="changed"):
        run(keys, out=begun.folder, resume=True)


def test_more_drops_than_setups_are_not_made_up():
    found = read({"H": H}, {"drops": 9}, axes=AXES)
    assert found.scenario.drops == 5
    assert warned(found, "drops = 9 is not used")


def test_a_job_needs_no_file():
    sent = pickle.dumps(read(ARRAYS, axes=AXES).portable([3]))
    Path("h.npz").unlink()
    assert len(sent) < H.nbytes / 2
    np.testing.assert_array_equal(pickle.loads(sent).drop(3).true(1, "evaluation"), H[3, 30:, :, 2:])


@pytest.mark.ray
@pytest.mark.slow
def test_jobs_give_the_same_results(run):
    keys = scenario(ARRAYS, axes=AXES)
    assert_same_results(run(keys, runtime="ray", jobs=2).folder, run(keys).folder)


def test_a_fault_names_its_drop():
    channel = H.copy()
    channel[3:, :30, 1] = 0
    assert warned(read({"H": channel}, axes=AXES), "drop 3: RX 1: zero in all the training", "1 other drop")
    channel[4, 0, 0, 0, 0] = np.nan
    with pytest.raises(stripenet.InputError, match="drop 4: H holds 1 NaN"):
        read({"H": channel}, axes=AXES)
    assert warned(read({"H": H[[0, 1, 0]]}, axes=AXES), "3 drops hold only 2 distinct setups")


def test_a_file_that_changes_during_a_run_is_refused():
    found = read({"H": H}, axes=AXES)
    scenario({"H": H[:4]})
    with pytest.raises(stripenet.InputError, match="changed or moved while in use"):
        found.drop(1)


def test_a_drop_with_empty_samples_is_exported_with_its_own_split(run):
    channel = H[:2].copy()
    channel[1, :10] = 0
    result = run(scenario({"H": channel}, axes=AXES, split="alternate"))
    stripenet.export(result, "drop.npz", drop=1)
    np.testing.assert_allclose(run("drop.toml").rates("local")[0], result.rates("local")[1], rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["h.npy", "h.npz", "h73.mat"])
def test_memory_does_not_grow_with_the_setups(name, monkeypatch):
    monkeypatch.setattr(array_file, "_NUMBERS_READ_AHEAD", 2**13)  # so that a small file is enough
    setup, peaks = 5 * gaussian(np.random.default_rng(0), 64, 4, 8, 2), []
    for count in (1, 12, 60):  # the first is for the imports
        keys = scenario({"H": np.multiply.outer(np.linspace(1, 2, count), setup)}, name, axes=AXES)
        tracemalloc.start()
        found = world(keys)
        found.fingerprint()
        found.drop(count - 1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 48 * setup.nbytes / 8
