"""Files that name their dimensions, as testbeds save them, and xarray's arrays."""

import re
import shlex
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

import stripenet
from channel_arrays import RANDOM, mean_rates, read, warned
from helpers import CASES, ROOT, assert_same_results, world
from stripenet import InputError
from stripenet.inputs.assembly import assemble
from stripenet.scenario.loading import load_scenario
from stripenet.scenario.toml import write_toml

TABLE = {"experiment_id": "rx", "cycle_id": "sample", "hostname": "tx"}
BARE = {"layout.stripes": 2, "schemes": ["local"], "channel.model": "file"}
BARE["channel.path"] = str(CASES / "netcdf" / "testbed.nc")
TESTBED = BARE | {"channel": {"array": "csi_real", "imaginary_array": "csi_imag", "missing": "skip", "axes": TABLE}}
OURS = ("sample", "rx", "tx", "antenna")


class Labelled:
    """What is used of xarray's DataArray."""

    def __init__(self, values, dims, coords=None, **attrs):
        self.values, self.dims, self.coords, self.attrs = values, dims, coords or {}, attrs
        self.shape, self.dtype = values.shape, values.dtype

    def __getitem__(self, box):
        return Labelled(self.values[box], self.dims)


def given(arrays, **channel):
    return assemble(load_scenario({"layout.stripes": 2, "channel": channel}, channels_given=True), arrays)


@pytest.mark.parametrize("name", ["plain", "packed", "classic"])
def test_one_set_of_channels_gives_one_rate_however_it_is_stored(name):
    channel = {"model": "file", "path": CASES / "netcdf" / f"{name}.nc", "axes": ["sample", "rx", "tx", "part"]}
    assert mean_rates({"layout.stripes": 1, "channel": channel}, "bidirectional") == pytest.approx([2.94], abs=0.005)


def test_a_testbeds_file_is_read_without_its_padding():
    with netcdf_file(BARE["channel.path"], mmap=False) as file:
        saved = (file.variables["csi_real"][:] + 1j * file.variables["csi_imag"][:]).swapaxes(0, 1)
    found = world(TESTBED)
    np.testing.assert_array_equal(found.file_setups[0].true[..., 0], np.delete(saved[:50], 7, axis=0))
    assert any("left out 11 of 60 samples, which hold NaN" in note for note in found.notes)
    assert not warned(found, "testbed.nc")


@pytest.mark.parametrize("array", [None, "csi_real"])
def test_without_the_keys_the_error_names_them_and_the_dimensions(array):
    dimensions = r"experiment_id \(3\), cycle_id \(60\), hostname \(6\)"
    with pytest.raises(InputError, match=f'{dimensions}.*channel.axes.*imaginary_array = "csi_imag".*missing = "skip"'):
        world(BARE, {"channel.array": array})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"imaginary_array": None}, 'only a real part.*imaginary_array = "csi_imag"'),
        ({"imaginary_array": "csi_real"}, "two real arrays of one shape"),
        ({"missing": "refuse"}, r'61 NaN.*\(7, 2, 4, 0\).*missing = "skip"'),
        ({"axes": {"cycle_id": "sample", "hostname": "tx"}}, "Add experiment_id to channel.axes"),
        ({"axes.host_name": "tx"}, "none is host_name.*Did you mean hostname"),
        ({"axes": {"tx": "hostname"}}, "The file's name comes first"),
        ({"axes": {"hostname": "txs"}}, "Did you mean tx"),
        ({"axes": {"hostname": 1}}, "Write each entry as in"),
        ({"axes": ["rx", ["hostname", "tx"]]}, "Write each entry as in"),
        ({"axes": ["rx", "time", "tx"]}, "a list in which each is one of sample.*A table"),
    ],
)
def test_a_slip_in_the_keys_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        world(TESTBED, {"channel": keys})


@pytest.mark.slow
def test_the_table_is_one_value_however_it_is_written_and_resumes(run, cli):
    first = run(TESTBED)
    Path("stored.toml").write_text(write_toml(first.scenario))
    Path("s.toml").write_text(write_toml(first.scenario | {"channel.axes": None}))
    entries = [f'{name} = "{axis}"' for name, axis in reversed(TABLE.items())]
    Path("table.toml").write_text(Path("s.toml").read_text() + "[channel.axes]\n" + "\n".join(entries))
    for arguments in (
        ["stored.toml"],
        ["table.toml"],
        ["s.toml", "--set", f"channel.axes={{{', '.join(entries)}}}"],
        ["s.toml", "--set", "channel.axes=hostname=tx,experiment_id=RX", "--set", "channel.axes.cycle_id=sample"],
    ):
        outcome = cli("run", *arguments, "--runtime", "local", "--no-report", "--out", first.folder, "--resume")
        assert outcome.status == 0, outcome.err
    with pytest.raises(InputError, match=r"channel\.axes was"):
        run(TESTBED, {"channel.axes": TABLE | {"experiment_id": "rx_antenna"}}, out=first.folder, resume=True)
    stripenet.export(first, "drop.npz", drop=0)
    np.testing.assert_allclose(run("drop.toml").rates("local"), first.rates("local"), atol=1e-9)


@pytest.mark.slow
def test_the_manual_takes_it_to_a_plot(cli):
    section = (ROOT / "docs" / "your-data.md").read_text("utf-8").partition("### From a testbed to a plot")[2]
    scenario, commands = re.findall(r"^```.+?\n(.*?)^```", section, re.MULTILINE | re.DOTALL)[:2]
    shutil.copy(BARE["channel.path"], "testbed.nc")
    Path("testbed.toml").write_text(scenario)
    for command in commands.splitlines():
        assert cli(*shlex.split(command, comments=True)[1:]).status == 0
    assert list(Path("figures").glob("*cdf*.png"))


def test_a_data_array_goes_by_its_names(run):
    keys = {"layout.stripes": 2, "schemes": ["local"]}
    by_names = run(keys, channels=Labelled(RANDOM.T, OURS[::-1]))
    assert_same_results(by_names.folder, run(keys, channels=RANDOM).folder)
    packed = Labelled(2 * RANDOM.T[None], ("run", "Element", "tx", "UE", "t"), scale_factor=0.5)
    found = given({"H": packed}, axes={"Element": "antenna", "UE": "rx", "t": "sample"})
    np.testing.assert_array_equal(found.file_setups[0].true, RANDOM)


def test_each_array_of_a_dataset_may_have_its_own_order():
    square = RANDOM[:, :2, :2]
    arrays = {"H_re": Labelled(square.real, OURS), "H_im": Labelled(square.imag.T, OURS[::-1])}
    arrays["estRe"] = Labelled(square.real.swapaxes(1, 2) / 2, ("sample", "tx", "rx", "antenna"))
    arrays["estIm"] = Labelled(square.imag / 2, OURS)
    arrays["serving"] = Labelled(np.array([[1, 1], [0, 1]]), ("stripe", "rx"))
    keys = {"array": "H_re", "imaginary_array": "H_im", "estimate_array": "estRe"}
    found = given(arrays, **keys)
    np.testing.assert_array_equal(found.file_setups[0].true, square)
    np.testing.assert_array_equal(found.file_setups[0].estimate, square / 2)
    np.testing.assert_array_equal(found.serving, [[1, 0], [1, 1]])
    with pytest.raises(InputError, match="estRe has the dimensions"):
        given(arrays | {"estRe": Labelled(square.real, ("t", "tx", "rx", "antenna"))}, **keys)
    del arrays["estIm"]
    with pytest.raises(InputError, match="estRe is only a real part"):
        given(arrays, **keys)


def test_names_that_disagree_with_the_axes_do_not_pass_in_silence():
    swapped = {"H": Labelled(RANDOM, ("t", "tx", "rx", "n"))}
    with pytest.raises(InputError, match="against the name of tx and rx"):
        given(swapped)
    assert warned(given(swapped, axes=OURS), "against the name of tx and rx")
    assert warned(given({"H": Labelled(RANDOM, tuple("abcd"))}), "taken for (sample, rx, tx, antenna)")
    with pytest.raises(InputError, match="no names for its 4 axes"):
        read({"H": RANDOM}, axes=TABLE)


def test_the_labels_that_h5py_gives_axes_are_names_too():
    with h5py.File("h.h5", "w") as file:
        for axis, name in zip(file.create_dataset("H", data=RANDOM.T).dims, OURS[::-1], strict=True):
            axis.label = name
    np.testing.assert_array_equal(world(BARE, {"channel.path": "h.h5"}).file_setups[0].true, RANDOM)


def test_units_that_are_not_the_models_are_refused_or_pointed_out():
    with pytest.raises(InputError, match="units 'dBm'"):
        given({"H": Labelled(RANDOM, OURS, units="dBm")})
    with pytest.raises(InputError, match="units 'linear'"):
        given({"gain_db": Labelled(np.ones((4, 8)), ("rx", "tx"), units="linear")}, model="gains")
    assert warned(given({"H": Labelled(RANDOM, OURS, units="mV")}), "units 'mV'")
    assert not given({"H": Labelled(RANDOM, OURS, units="mV")}, scale="normalised").warnings


def test_a_missing_estimate_takes_its_sample_along_and_a_dead_tx_is_named():
    channel, estimate = RANDOM.copy(), RANDOM.copy()
    channel[3, 1, 2, 0], estimate[5, 0, 0, 1], channel[8] = np.nan, complex(1, np.nan), 0
    found = read({"H": channel, "H_hat": estimate}, missing="skip")
    for array in (found.file_setups[0].true, found.file_setups[0].estimate):
        np.testing.assert_array_equal(array, np.delete(RANDOM, [3, 5, 8], axis=0))
    assert warned(found, "left out 1 of 200 samples, in which every channel is zero")
    channel[:150, 0] = np.nan
    assert warned(read({"H": channel}, missing="skip"), "left out 150 of 200 samples, which hold NaN")
    channel[:, :, 6] = np.nan
    with pytest.raises(InputError, match="every sample has a missing value, at TX 6,"):
        read({"H": channel}, missing="skip")
    channel[199, 0, 0, 0] = np.inf
    with pytest.raises(InputError, match="1 NaN, infinite"):
        read({"H": channel}, missing="skip")


@pytest.mark.parametrize(("key", "value"), [("missing", "skip"), ("imaginary_array", "Q"), ("tx_order", "rows")])
def test_a_key_that_cannot_act_warns(key, value):
    assert warned(world("tiny", {f"channel.{key}": value}), f"channel.{key} has no effect")
    assert warned(read({"gain_db": np.ones((4, 8))}, model="gains", **{key: value}), f"channel.{key} has no effect")
