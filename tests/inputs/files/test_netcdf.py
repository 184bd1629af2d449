"""NetCDF as xarray writes it, and the attributes that change an array's meaning."""

from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

from helpers import CASES, query
from stripenet import InputError
from stripenet.inputs.files.arrays.array_file import open_arrays

H = (np.arange(24).reshape(4, 2, 3) - 8) * (0.25 - 0.5j)  # as in cases/netcdf/write.py
HOLED = np.where(np.arange(24).reshape(4, 2, 3) == 7, np.nan, H.real)
NAN = np.nan


@pytest.mark.parametrize("writer", ["classic", "cdf5", "scipy", "netcdf4", "h5netcdf"])
def test_what_xarray_wrote_is_read_back(writer):
    file = open_arrays(CASES / "netcdf" / f"xarray_{writer}.nc", ["H"])
    expected = dict.fromkeys(["packed", "unsigned", "marked"], HOLED) | ({} if writer == "scipy" else {"H": H})
    assert set(file.shapes) == {*expected, "host"}
    for name, array in expected.items():
        assert file.array(name).dims == ("cycle", "ue", "host")
        np.testing.assert_array_equal(file.read(name), array)
        np.testing.assert_array_equal(file.read(name, {2: 1, 0: 3}), array[3:, :, 1:2])
    assert (file.labels("packed", "host"), file.labels("packed", "ue")) == (["A1", "A2", "B1"], [])


@pytest.mark.parametrize("names", [["H"], ["H", "G"]], ids=["alone", "interleaved"])
def test_records_of_an_odd_size_are_padded_only_in_company(names):
    with netcdf_file("h.nc", "w") as file:
        file.createDimension("time", None)
        file.createDimension("tx", 3)
        for name in names:
            file.createVariable(name, "h", ("time", "tx"))[:] = np.arange(12).reshape(4, 3) + ord(name)
    for name in names:
        np.testing.assert_array_equal(open_arrays(Path("h.nc"), ["H"]).read(name).ravel(), np.arange(12) + ord(name))


@pytest.mark.parametrize(("form", "types"), [("classic", 4), ("cdf5", 8), ("netcdf4", 8)])
def test_default_fill_values_are_missing_where_netcdf4_masks_them(form, types):
    file = open_arrays(CASES / "netcdf" / f"unwritten_{form}.nc", ["H"])
    stopped = [name for name in file.shapes if name.startswith("stopped_") and name[-2:] not in ("i1", "u1")]
    assert len(stopped) == types
    for name in stopped:
        np.testing.assert_array_equal(file.read(name), [1, 2, NAN], name)
    for name in file.shapes:
        if not name.startswith("mask_of_"):
            np.testing.assert_array_equal(np.isnan(file.read(name)), file.read(f"mask_of_{name}"), name)


def test_the_samples_that_a_stopped_recording_never_wrote_are_left_out(run):
    path = CASES / "netcdf" / "stopped.nc"
    with h5py.File(path) as file:
        np.savez("written.npz", H=file["H"][:60] * 0.001)
    keys = {"channel.model": "file", "channel.axes": ["sample", "rx", "tx", "part"], "layout.stripes": 2}
    skipped = run(keys | {"channel.path": str(path), "channel.missing": "skip"})
    written = run(keys | {"channel.path": "written.npz"})
    rates = "SELECT rate FROM rates"
    np.testing.assert_allclose(query(skipped.folder, rates), query(written.folder, rates), rtol=1e-12)
    with pytest.raises(InputError, match="fill value"):
        run(keys | {"channel.path": str(path)})


def test_a_valid_range_of_a_wider_type_applies_to_the_packed_values():
    values = open_arrays(CASES / "netcdf" / "valid-range.nc", ["H"]).read("H")
    assert np.isnan(values).sum() == 1
    assert np.nanmax(values) < 3


def with_attributes(values, **attributes):
    with h5py.File("h.h5", "w") as file:
        file.create_dataset("H", data=values).attrs.update(attributes)
    return open_arrays(Path("h.h5"), ["H"])


SHORTS = np.array([-2, 0, 4], "i2")
FULL_SCALE = np.array([-32767, 16384, 32767], "i2")


@pytest.mark.parametrize(
    ("values", "attributes", "meant"),
    [
        (SHORTS, {"scale_factor": 0.5, "add_offset": 1}, [0, 1, 3]),
        (SHORTS, {"scale_factor": 0.5, "_FillValue": np.int16(4)}, [-1, 0, NAN]),
        (SHORTS, {"missing_value": [-2, 4]}, [NAN, 0, NAN]),
        (SHORTS, {"scale_factor": 0.5, "valid_range": np.array([-1, 3], "i2")}, [NAN, 0, NAN]),
        (SHORTS, {"scale_factor": 0.5, "valid_range": [-1.0, 3.0]}, [-1, 0, 2]),
        (SHORTS, {"scale_factor": 0.5, "valid_range": [-1, 3]}, [NAN, 0, NAN]),
        (SHORTS, {"scale_factor": 0.5, "valid_max": np.int8(3)}, [-1, 0, NAN]),
        (SHORTS.astype("f4"), {"scale_factor": 0.5, "valid_min": -1}, [NAN, 0, 2]),
        (FULL_SCALE, {"scale_factor": 2.0**-14, "valid_range": [-30000.0, 30000.0]}, [NAN, 1, NAN]),
        (FULL_SCALE, {"scale_factor": 2.0**-14, "valid_range": [0.0, 5.0]}, [NAN, 1, 2 - 2.0**-14]),
        (FULL_SCALE, {"units": "1"}, FULL_SCALE),  # plain HDF5 has no default fill value
        (SHORTS, {"valid_min": 0}, [NAN, 0, 4]),
        (SHORTS, {"valid_max": 0}, [-2, 0, NAN]),
        (SHORTS.astype(">i2"), {"_Unsigned": "true"}, [65534, 0, 4]),
        (SHORTS, {"scale": 1, "offset": 0.0, "Scale": "linear", "long_name": "CSI"}, SHORTS),
        (np.array([1, -99.9], "f4"), {"missing_value": -99.9}, [1, NAN]),
        (np.array([1, 9.969209968386869e36], "f4"), {"units": "1"}, [1, NAN]),
        (
            np.array([(2, 4), (6, -9)], [("r", "i2"), ("i", "i2")]),
            {"scale_factor": 0.5, "_FillValue": -9},
            [1 + 2j, NAN],
        ),
        (np.array([-9 + 1j, -9 - 9j]), {"_FillValue": -9 - 9j}, [-9 + 1j, NAN]),
    ],
)
def test_an_attribute_is_applied(values, attributes, meant):
    np.testing.assert_array_equal(with_attributes(values, **attributes).read("H"), meant)


@pytest.mark.parametrize(
    "attributes",
    [
        {"scale_factor": "0.5"},
        {"scale_factor": [1.0, 2.0]},
        {"scale_factor": NAN},
        {"valid_range": 3},
        {"_FillValue": "none"},
        {"Scale_Factor": 0.5},
        {"scale": 0.5},
        {"offset": 2},
        {"fill_value": -1},
        {"add_offset": 1.0},
    ],
    ids=str,
)
def test_or_else_refused(attributes):
    with pytest.raises(InputError, match=f"h.h5: H .*{next(iter(attributes))}"):
        with_attributes(H, **attributes).read("H")


def test_a_damaged_header_is_refused_or_read_and_a_cut_file_refused():
    raw = (CASES / "netcdf" / "xarray_classic.nc").read_bytes()
    for place in range(4, 700, 3):
        Path("h.nc").write_bytes(raw[:place] + b"\xff" + raw[place + 1 :])
        with suppress(InputError):
            assert open_arrays(Path("h.nc"), ["H"]).read("H").shape == H.shape
    for size in range(5, len(raw) - 4, 29):
        Path("h.nc").write_bytes(raw[:size])
        with pytest.raises(InputError, match="damaged or cut short"):
            open_arrays(Path("h.nc"), ["H"])
