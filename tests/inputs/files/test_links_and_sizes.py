"""HDF5 files that point to others, and small files that describe huge arrays."""

import struct
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from channel_arrays import RANDOM
from helpers import CASES, world
from stripenet import InputError
from stripenet.inputs.files.arrays import array_file
from stripenet.inputs.files.arrays.array_file import open_arrays


def link(file):
    file["H"] = h5py.ExternalLink("far.h5", "/inner/data")


def link_to_group(file):
    file["group"] = h5py.ExternalLink("far.h5", "/inner")
    file["H"] = h5py.SoftLink("/group/data")


def virtual(file):
    layout = h5py.VirtualLayout(RANDOM.shape, complex)
    layout[:] = h5py.VirtualSource("far.h5", "/inner/data", RANDOM.shape)
    file.create_virtual_dataset("H", layout)


@pytest.mark.parametrize("point", [link, link_to_group, virtual])
def test_a_linked_array_is_read_and_is_part_of_the_input(point):
    def save_far(array):
        with h5py.File("data/far.h5", "w") as file:
            file["inner/data"] = array

    Path("data").mkdir()
    save_far(RANDOM)
    with h5py.File("data/main.h5", "w") as file:
        file["inner/data"] = 2 * RANDOM
        point(file)
    keys = {"layout.stripes": 2, "channel": {"model": "file", "path": "data/main.h5"}}
    found, opened = world(keys), open_arrays(Path("data/main.h5"), ["H"])
    np.testing.assert_array_equal(found.file_setups[0].true, RANDOM)
    assert any("H is read from" in note and "far.h5" in note for note in found.notes)
    save_far(3 * RANDOM)
    assert world(keys).fingerprint() != found.fingerprint()
    Path("data/far.h5").unlink()
    with pytest.raises(InputError, match=r"far\.h5: changed or moved"):
        opened.read("H")
    with pytest.raises(InputError, match=r"H is a link to .*, which is missing"):
        world(keys)


def test_a_compression_that_cannot_be_read_is_named():
    with h5py.File("h.h5", "w") as file:
        file.create_dataset("H", data=RANDOM, compression=40_000, allow_unknown_filter=True)
    with pytest.raises(InputError, match="H is compressed with 40000"):
        open_arrays(Path("h.h5"), ["H"]).read("H")


def hollow(path, written=False):
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("H", (10**6, 100, 50, 4), "c8", chunks=(1, 1, 1, 4), fillvalue=1j)
        if written:
            dataset[0, 0, 0] = 1


def web_of_groups(path):
    with h5py.File(path, "w") as file:
        groups = [file.create_group(f"g{level}") for level in range(22)]
        for level in range(21):
            groups[level]["a"] = groups[level]["b"] = groups[level + 1]


def many_records(path):
    raw = (CASES / "netcdf" / "xarray_classic.nc").read_bytes()
    path.write_bytes(raw[:4] + struct.pack(">i", 2**31 - 1) + raw[8:])


def many_cells(path):
    savemat(path, {"H": np.ones((3, 5), object)}, appendmat=False)
    path.write_bytes(path.read_bytes().replace(struct.pack("<ii", 3, 5), struct.pack("<ii", 30_000, 50_000)))


def many_rxs(path):
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "i1", "fortran_order": False, "shape": (2, 10**6, 4, 1)})
        file.truncate(file.tell() + 8 * 10**6)


@pytest.mark.parametrize(
    ("save", "preset", "message"),
    [
        (hollow, None, "only 0 bytes"),
        (lambda path: hollow(path, written=True), None, "only 32 bytes"),
        (web_of_groups, None, "no array is named H"),
        (many_records, None, "damaged or cut short"),
        (many_cells, "quadriga", "not an RX × TX array of cells"),
        (many_rxs, None, "Along rx, the limit is 2,000"),
    ],
)
def test_a_file_that_promises_too_much_is_refused_in_little_memory(save, preset, message):
    save(Path("h"))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            world({"channel": {"model": "file", "path": "h", "preset": preset}})
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_a_setup_that_would_not_fit_is_refused_before_it_is_read(monkeypatch):
    monkeypatch.setattr(array_file, "available_bytes", lambda: 10**8)
    np.save("h.npy", np.ones((4, 2**20), "i1"))
    file = open_arrays(Path("h.npy"), ["H"])
    with pytest.raises(InputError, match=r"needs 0\.2 GB of memory, and 0\.1 GB is available"):
        file.read("H")
    assert file.read("H", {0: 3}).sum() == 2**20
