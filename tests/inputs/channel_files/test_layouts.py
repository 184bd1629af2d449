"""Patterns of files, cells, unusual axes, and the order of a file's TXs."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

import stripenet
from channel_arrays import RANDOM, mean_rates, read, save_mat73, scenario, warned
from helpers import CASES, assert_same_results, world
from stripenet import InputError

NOISE = 10 ** (-87 / 20)


def test_antenna_axes_merge_and_one_rx_needs_no_axis():
    planar = RANDOM.reshape(200, 4, 2, 2, 4)
    found = read({"H": planar.transpose(3, 0, 1, 4, 2)}, axes=["antenna", "sample", "rx", "antenna", "tx"])
    np.testing.assert_array_equal(found.file_setups[0].true, RANDOM.reshape(200, 4, 2, 8))
    found = read({"H": RANDOM[:, 2]}, name="h.npy", axes=["sample", "tx", "antenna"])
    np.testing.assert_array_equal(found.file_setups[0].true, RANDOM[:, 2:3])


def pattern(arrays, axes, folder="samples"):
    Path(folder).mkdir(parents=True)
    for number, array in enumerate(arrays, 8):  # so that 10 follows 9
        np.save(f"{folder}/at{number}.npy", array)
    Path(folder, "._at8.npy").write_text("what macOS leaves")
    channel = {"model": "file", "path": f"{folder}/*.npy", "axes": axes}
    return {"layout.stripes": 2, "schemes": ["local"], "channel": channel}


def test_a_pattern_is_a_first_axis_in_natural_order():
    arrays = [RANDOM[:, 0].real, *RANDOM.swapaxes(0, 1)[1:]]
    found = world(pattern(arrays, ["rx", "sample", "tx", "antenna"], "day[1]"))
    np.testing.assert_array_equal(found.file_setups[0].true, np.stack(arrays, axis=1))
    assert any("4 files" in note and note.endswith("at11.npy.") for note in found.notes)


@pytest.mark.slow
def test_a_run_of_a_pattern_resumes_and_exports_after_a_move_but_not_after_a_change(run):
    setups = RANDOM.reshape(4, 50, 4, 8, 2)
    keys = pattern(setups, ["drop", "sample", "rx", "tx", "antenna"], "old/samples")
    run(keys, {"drops": 2}, out="old/run")
    assert_same_results(run(keys, out="old/run", resume=True).folder, run(keys, channels=setups).folder)
    shutil.move("old", "new")
    np.testing.assert_array_equal(np.load(stripenet.export("new/run", "drop.npz", drop=2))["H"], setups[2])
    np.save("new/samples/at11.npy", setups[0])
    with pytest.raises(InputError, match="changed"):
        run(keys, {"channel.path": "new/samples/*.npy"}, out="new/run", resume=True)


def test_a_fault_in_a_pattern_names_its_file():
    keys = pattern([RANDOM[:, 0], RANDOM[:, 1], RANDOM[:9, 2]], ["rx", "sample", "tx", "antenna"])
    with pytest.raises(InputError, match=r"at10\.npy: H has shape \(9, 8, 2\), but .*at8\.npy: H has shape \(200,"):
        world(keys)
    Path("samples/at9.npy").write_bytes(Path("samples/at9.npy").read_bytes()[:500])
    with pytest.raises(InputError, match=r"at9\.npy: damaged"):
        world(keys)
    with pytest.raises(InputError, match="The first runs along the files"):
        world(keys, {"channel.axes": ["sample", "tx", "antenna"]})
    with pytest.raises(InputError, match=r"\*\.npz: no file matches"):
        world(keys, {"channel.path": "samples/*.npz"})


def test_the_files_of_a_pattern_must_list_their_hosts_in_one_order():
    raw = (CASES / "netcdf" / "xarray_classic.nc").read_bytes()
    Path("1.nc").write_bytes(raw)
    Path("2.nc").write_bytes(raw)
    axes = {"file": "drop", "cycle": "sample", "ue": "rx", "host": "tx"}
    keys = {"layout.stripes": 1, "channel": {"model": "file", "path": "?.nc", "axes": axes}}
    assert world(keys).scenario.drops == 2
    Path("2.nc").write_bytes(raw.replace(b"A1A2", b"A2A1"))
    with pytest.raises(InputError, match=r"2\.nc: H has host in another order"):
        world(keys)


def quadriga(path, **channel):
    return {"layout.stripes": 2, "channel": {"model": "file", "path": path, "preset": "quadriga", **channel}}


def test_quadrigas_output_gives_the_rates_of_its_cells_stacked_by_hand():
    cells = loadmat(CASES / "quadriga.mat")["F"]
    by_hand = np.array([[cell[0, 0] for cell in row] for row in cells]).transpose(2, 0, 1)[..., None] / NOISE
    expected = mean_rates({"layout.stripes": 2, "channel.split": "alternate"}, "local", channels=by_hand)
    assert mean_rates(quadriga(CASES / "quadriga.mat"), "local") == pytest.approx(expected, abs=1e-9)
    assert mean_rates(quadriga(None), "local", channels=cells) == pytest.approx(expected, abs=1e-9)
    with pytest.raises(InputError, match='preset = "quadriga"'):
        world(quadriga(CASES / "quadriga.mat", preset=None))


def save_cells_73(path, cells):
    save_mat73(path, {f"#refs#/{rx}{tx}": cell for (rx, tx), cell in np.ndenumerate(cells)})
    with h5py.File(path, "r+") as file:
        references = [[file[f"#refs#/{rx}{tx}"].ref for rx in range(len(cells))] for tx in range(cells.shape[1])]
        file.create_dataset("F", data=references, dtype=h5py.ref_dtype).attrs["MATLAB_class"] = np.bytes_("cell")


@pytest.mark.parametrize("save", [lambda path, cells: savemat(path, {"F": cells}), save_cells_73], ids=["v7", "v7.3"])
def test_cells_hold_antennas_and_snapshots(save):
    channel, cells = RANDOM.reshape(2, 100, 2, 2, 8, 2), np.empty((2, 8), object)
    for rx, tx in np.ndindex(cells.shape):
        cells[rx, tx] = channel[:, :, rx, :, tx].transpose(2, 3, 1, 0) * NOISE
    save("f.mat", cells)
    axes = ["rx", "tx", "rx_antenna", "antenna", "sample", "step"]
    steps = world(quadriga("f.mat", axes=axes, split="halves")).file_setups[0].steps()
    np.testing.assert_allclose(np.concatenate([step.true for step in steps]), RANDOM)
    merged = world(quadriga("f.mat", split="halves")).file_setups[0].true
    np.testing.assert_allclose(merged, channel.swapaxes(0, 1).reshape(RANDOM.shape))
    cells[1, 2] = cells[1, 2][:, :1]
    save("f.mat", cells)
    with pytest.raises(InputError, match=r"\{2, 3\} has shape \(2, 1, 100, 2\)"):
        world(quadriga("f.mat"))


def test_octaves_hdf5_holds_cells_too():
    path = CASES / "octave_struct.mat"
    keys = quadriga(
        path, array="stations", axes=["drop", "tx", "sample", "rx", "antenna", "sample"], scale="normalised"
    )
    with h5py.File(path) as file:
        second = file["stations/value/_1/value"][()].view(complex).T
    found = world(keys, {"samples.reuse": True}).file_setups[0].true
    np.testing.assert_array_equal(found[:, :, 1], second.transpose(0, 3, 1, 2).reshape(8, 3, 4))


ROWS = ["west,2,0,5,A01", "east,2,30,5,A02", "west,1,0,0,A03", "east,3,30,9,B01", "east,1,30,0,B02", "west,3,0,9,B03"]
PLACES = [4, 1, 3, 2, 0, 5]  # of east 1, 2, 3 and west 1, 2, 3


def on_table(rows):
    Path("txs.csv").write_text("\n".join(["stripe,order,x,y,name", *rows]))
    return {"layout.shape": "file", "layout.path": "txs.csv"}


@pytest.mark.parametrize("drops", [1, 2])
def test_a_file_may_follow_the_rows_of_the_table(drops):
    channel = RANDOM[:, :, :6].reshape(drops, -1, 4, 6, 2)
    covariance = np.einsum("k,l,mn->klmn", np.ones(4), np.arange(20.0, 26), np.eye(2))
    serving = np.tile([0, 1, 0, 1, 1, 0], (4, 1)) ^ np.array([[0], [1], [1], [0]])
    arrays = {"H": channel, "H_hat": channel / 2, "error_covariance": covariance, "serving": serving}
    found = read(arrays, on_table(ROWS), tx_order="rows", axes=["drop", "sample", "rx", "tx", "antenna"])
    recording = found.file_setups[drops - 1]
    np.testing.assert_array_equal(recording.true, channel[-1][:, :, PLACES])
    np.testing.assert_array_equal(recording.estimate, channel[-1][:, :, PLACES] / 2)
    np.testing.assert_array_equal(recording.error_covariance, covariance[:, PLACES])
    np.testing.assert_array_equal(found.serving, [[1, 0], [0, 1], [0, 1], [1, 0]])


def test_so_may_gains():
    gains_db = np.arange(24.0).reshape(4, 6) + 1
    found = read({"gain_db": gains_db}, on_table(ROWS), model="gains", tx_order="rows")
    np.testing.assert_allclose(found.drop(0).gain, 10 ** (gains_db[:, PLACES] / 10))


def test_an_order_that_is_in_doubt_gets_a_warning():
    arrays = {"H": RANDOM[:, :2, :6]}
    assert warned(read(arrays, on_table(ROWS)), 'tx_order = "rows"')
    stated = read(arrays, on_table(ROWS), tx_order="stripes")
    np.testing.assert_array_equal(stated.file_setups[0].true, arrays["H"])
    assert not warned(stated, "tx_order")
    assert not warned(read(arrays, on_table(sorted(ROWS))), "tx_order")
    Path("rxs.csv").write_text("rx,x,y\nphone,1,1\ncart,5,5")
    assert warned(world(scenario(arrays), {"users.path": "rxs.csv"}), "RXs are taken in the order of their names")


def test_the_files_names_for_its_txs_settle_the_doubt():
    channel = {"model": "file", "path": CASES / "netcdf" / "testbed.nc", "array": "csi_real", "missing": "skip"}
    keys = {"channel": channel | {"imaginary_array": "csi_imag", "axes": ["rx", "sample", "tx"]}}
    with pytest.raises(InputError, match=r"'A01' would be taken for .*name B02\)\. Set channel\.tx_order"):
        world(keys, on_table(ROWS))
    assert not warned(world(keys, on_table(ROWS) | {"channel.tx_order": "rows"}), "tx_order")
    with pytest.raises(InputError, match="Put the table's rows in the file's order"):
        world(keys, on_table(ROWS[::-1]) | {"channel.tx_order": "rows"})
    in_order = [f"{row[:-3]}{name[-3:]}" for row, name in zip(sorted(ROWS), ROWS, strict=True)]
    assert not warned(world(keys, on_table(in_order[::-1])), "tx_order")
