import struct
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat
from scipy.sparse import csc_array

from channel_arrays import save_mat73
from helpers import CASES, gaussian
from stripenet import InputError
from stripenet.inputs.files.arrays import array_file, strided
from stripenet.inputs.files.arrays.array_file import in_memory, open_arrays
from stripenet.inputs.files.arrays.saving import write_arrays

ARRAY = gaussian(np.random.default_rng(0), 5, 3, 7)


def save_hdf5(path, array, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("H", data=array, **options)


def by_handle(save):
    """NumPy would add an ending to the name."""

    def saver(path, array):
        with path.open("wb") as file:
            save(file, array)

    return saver


SAVERS = {
    "npy": by_handle(np.save),
    "npy, version 2": by_handle(lambda file, array: np.lib.format.write_array(file, array, (2, 0))),
    "npy, column-major": by_handle(lambda file, array: np.save(file, np.asfortranarray(array))),
    "npy, big-endian": by_handle(lambda file, array: np.save(file, array.astype(">c16"))),
    "npy, records": by_handle(lambda file, array: np.save(file, array.view([("re", float), ("im", float)]))),
    "npz": by_handle(lambda file, array: np.savez(file, other=[1], H=array)),
    "npz, compressed": by_handle(lambda file, array: np.savez_compressed(file, H=np.asfortranarray(array))),
    "v6": by_handle(lambda file, array: savemat(file, {"title": "text", "H": array})),
    "v7": by_handle(lambda file, array: savemat(file, {"H": array, "more": {"a": 1}}, do_compression=True)),
    "v7.3": lambda path, array: save_mat73(path, {"H": array}),
    "hdf5": save_hdf5,
    "hdf5, in chunks": lambda path, array: save_hdf5(path, array, chunks=(2, 2, 2), compression="gzip"),
}


@pytest.mark.parametrize("kind", SAVERS)
def test_an_array_and_its_slices_are_read_whatever_the_ending(kind, monkeypatch):
    monkeypatch.setattr(array_file, "_NUMBERS_READ_AHEAD", 50)  # so that a slice takes several reads
    monkeypatch.setattr(strided, "_BYTES_AT_ONCE", 700)
    SAVERS[kind](Path("h.dat"), ARRAY)
    file = open_arrays(Path("h.dat"), ["H"])
    np.testing.assert_array_equal(file.read("H"), ARRAY)
    for axis, length in enumerate(ARRAY.shape):
        for index in (*range(length), 0):
            np.testing.assert_array_equal(file.read("H", {axis: index}), ARRAY.take([index], axis))
    np.testing.assert_array_equal(file.read("H", {2: 4, 0: 3}), ARRAY[3:4, :, 4:5])


@pytest.mark.parametrize("kind", ["npy", "npz", "npz, compressed", "v7"])
def test_a_changed_byte_is_refused_or_read_and_nothing_else(kind):
    SAVERS[kind](Path("h"), ARRAY)
    raw, generator = Path("h").read_bytes(), np.random.default_rng(0)
    for place in generator.integers(len(raw), size=40):
        Path("h").write_bytes(raw[:place] + bytes([raw[place] ^ 0x55]) + raw[place + 1 :])
        with suppress(InputError):
            found = open_arrays(Path("h"), ["H"]).read("H")
            assert found.shape == ARRAY.shape
            # An .npy file has no checksum, so the one number that holds the byte changes.
            in_numbers = kind == "npy" and place >= len(raw) - ARRAY.nbytes
            assert np.flatnonzero(found != ARRAY).tolist() == [(place - len(raw) + ARRAY.nbytes) // 16] * int(
                in_numbers
            )


@pytest.mark.parametrize("at", [None, {0: 0}, {0: 199}, {2: 1}], ids=str)
def test_a_flipped_bit_in_an_npz_is_refused_whichever_part_is_read(at, monkeypatch):
    monkeypatch.setattr(array_file, "_NUMBERS_READ_AHEAD", 8)
    with pytest.raises(InputError, match=r"flipped-bit\.npz: damaged .*CRC"):
        open_arrays(CASES / "flipped-bit.npz", ["H"]).read("H", at)


@pytest.mark.parametrize(("place", "value"), [(184, 0x55), (184, 14), (188, 14), (256, 0x55)])
@pytest.mark.parametrize("compressed", [False, True])
def test_a_tag_that_would_crash_scipy_is_refused(place, value, compressed):
    savemat("h.mat", {"H": np.full((2, 2, 2), 1j)})
    raw = bytearray(Path("h.mat").read_bytes())
    raw[place] = value
    if compressed:
        packed = zlib.compress(raw[128:])
        raw[128:] = struct.pack("<II", 15, len(packed)) + packed
    Path("h.mat").write_bytes(raw)
    with pytest.raises(InputError, match="damaged"):
        open_arrays(Path("h.mat"), ["H"]).read("H")


def test_damage_in_an_archive_is_found_when_it_is_read_by_slices():
    np.savez("h.npz", H=np.arange(6000.0).reshape(3, -1))
    Path("h.npz").write_bytes(Path("h.npz").read_bytes().replace(np.float64(2500).tobytes(), bytes(8)))
    file = open_arrays(Path("h.npz"), ["H"])
    with pytest.raises(InputError, match="damaged"):
        [file.read("H", {0: index}) for index in range(3)]


def test_a_header_that_promises_too_much_takes_no_memory():
    with zipfile.ZipFile("h.npz", "w") as archive, archive.open("H.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<c16", "fortran_order": False, "shape": (10**6,) * 2})
    with pytest.raises(InputError, match="damaged or cut short"):
        open_arrays(Path("h.npz"), ["H"])


def test_a_sparse_matrix_of_zeros_has_no_entries_in_v73():
    save_mat73("h.mat", {"serving": csc_array((3, 2))})
    np.testing.assert_array_equal(open_arrays(Path("h.mat"), ["H"]).read("serving"), np.zeros((3, 2)))


def test_octaves_hdf5_holds_structs_and_sparse_matrices():
    file = open_arrays(CASES / "octave_struct.mat", ["data.H"])
    np.testing.assert_array_equal(file.read("data.H"), loadmat(CASES / "octave_v7.mat")["H"][:4])
    for name in ("data.serving", "flags"):
        np.testing.assert_array_equal(file.read(name), [[1, 0], [0, 1], [1, 1]])
    for name, refusal in {"data.title": "holds cells", "stations": "holds cells", "none": "is empty"}.items():
        with pytest.raises(InputError, match=f"{name} {refusal}"):
            file.read(name)


@pytest.mark.parametrize("name", ["some", "every", "data.serving"])
def test_a_matrix_that_octave_garbled_is_refused(name):
    with pytest.raises(InputError, match=r"sparse logical matrix.*full\(\)"):
        open_arrays(CASES / "octave_logical.mat", [name]).read(name)


def test_arrays_from_python():
    assert list(in_memory("channels", {"__header__": b"MATLAB", "H": [[1]], 2: [3]}).shapes) == ["H", "2"]
    with pytest.raises(InputError, match="H has masked entries"):
        in_memory("channels", {"H": np.ma.masked_equal([1, 2], 2)}).read("H")
    with pytest.raises(InputError, match="H is not an array"):
        in_memory("channels", {"H": [[1], [1, 2]]}).read("H")


@pytest.mark.parametrize("in_struct", [False, True])
def test_4_gib_do_not_go_into_a_mat_file(in_struct):
    half = np.broadcast_to(1j, (2**27,))
    with pytest.raises(InputError, match=r"H takes 4\.0 GiB.*\.npz"):
        write_arrays(Path("h.mat"), {"H": {"a": half, "b": half} if in_struct else np.broadcast_to(1j, (2**28,))})
    assert not Path("h.mat").exists()
