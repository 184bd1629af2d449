"""The other arrays of a file: those that are read with the channels, and those that are not."""

import tracemalloc

import numpy as np
import pytest
from scipy.sparse import csc_array, eye_array

import stripenet
from channel_arrays import RANDOM, mean_rates, read, scenario, warned
from helpers import world

SERVING = np.array([[1, 0], [0, 1], [1, 0], [0, 1]], float)
COVARIANCE = np.broadcast_to([[25, 3j], [-3j, 25]], (4, 8, 2, 2))
MAT_FILES = ["h5.mat", "h73.mat"]


@pytest.mark.parametrize("name", MAT_FILES)
def test_the_siblings_of_a_field_are_read(name):
    fields = {"H": RANDOM, "H_hat": RANDOM / 2, "serving": SERVING, "error_covariance": COVARIANCE}
    found = read({"data": fields, "serving": 1 - SERVING}, name=name, array="data.H")
    np.testing.assert_array_equal(found.drop(0).serving, SERVING)
    np.testing.assert_array_equal(found.file_setups[0].estimate, RANDOM / 2)
    np.testing.assert_array_equal(found.file_setups[0].error_covariance, COVARIANCE)


@pytest.mark.parametrize("name", MAT_FILES)
@pytest.mark.parametrize("serving", [SERVING, csc_array(SERVING), csc_array(SERVING != 0)], ids=type)
def test_serving_counts_in_a_struct_and_when_sparse(serving, name):
    expected = mean_rates({"layout.stripes": 2, "users.serving": [[0], [1], [0], [1]]}, "local", channels=RANDOM)
    assert expected < mean_rates({"layout.stripes": 2}, "local", channels=RANDOM) - 1
    for arrays, array in (({"H": RANDOM, "serving": serving}, "H"), ({"d": {"H": RANDOM, "serving": serving}}, "d.H")):
        assert mean_rates(scenario(arrays, name, array=array) | {"users": {}}, "local") == expected


def test_arrays_may_have_other_names_and_serving_a_flag_for_each_tx():
    arrays = {"H": RANDOM, "G": RANDOM / 2, "C": COVARIANCE, "D": SERVING.repeat(4, axis=1)}
    found = read(arrays, estimate_array="G", covariance_array="C", serving_array="D", scale="physical")
    np.testing.assert_array_equal(found.drop(0).serving, SERVING)
    np.testing.assert_allclose(found.drop(0).error_covariance(1), COVARIANCE[:, 4:] * 10**8.7)  # noise is −87 dBm


@pytest.mark.parametrize(
    ("arrays", "keys", "message"),
    [
        ({}, {"serving_array": "D"}, "no array is named D"),
        ({"D": SERVING.T}, {"serving_array": "D"}, "D covers 2 RXs and 4 stripes"),
        ({"D": np.eye(4, 8)}, {"serving_array": "D"}, "RX 0 served by only some TXs of stripe 0"),
        ({"C": COVARIANCE}, {"covariance_array": "C"}, "errors of estimates, but there is no H_hat"),
        ({"H_hat": RANDOM, "C": COVARIANCE.T}, {"covariance_array": "C"}, r"It must be \(4, 8, 2, 2\)"),
        ({"H_hat": RANDOM, "C": np.triu(COVARIANCE)}, {"covariance_array": "C"}, "not Hermitian"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_companion_is_refused(arrays, keys, message):
    with pytest.raises(stripenet.InputError, match=f"h.npz: .*{message}"):
        read({"H": RANDOM, **arrays}, **keys)


@pytest.mark.parametrize(
    ("arrays", "keys", "words"),
    [
        ({"Serving": SERVING}, {}, 'channel.serving_array = "Serving"'),
        ({"serving": SERVING}, {"users.service": "strongest"}, "serving is not read, since users.service"),
        ({"serving": SERVING}, {"users.serving": [[0]] * 4}, "serving is not read, since users.serving"),
        ({"error_covariance": COVARIANCE}, {}, "error_covariance is not read"),
        ({"H_hat": RANDOM, "errorCovariance": COVARIANCE}, {}, 'channel.covariance_array = "errorCovariance"'),
        ({"weights": np.arange(4)}, {}, "Copy it to users.weights"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_array_that_looks_meant_for_the_run_is_pointed_out(arrays, keys, words):
    assert warned(read({"H": RANDOM, **arrays}, keys), words)


@pytest.mark.parametrize("name", MAT_FILES)
@pytest.mark.parametrize("in_struct", [False, True])
def test_other_arrays_are_listed_but_never_made_full(in_struct, name):
    arrays, prefix = {"H": RANDOM, "big": eye_array(50_000, format="csc")}, "data." * in_struct
    keys = scenario({"data": arrays} if in_struct else arrays, name, array=f"{prefix}H")
    world(keys)  # for its imports
    tracemalloc.start()
    found = world(keys)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6
    assert f"read {prefix}H, and not {prefix}big" in found.notes[1]


def cells():
    stations = np.empty(8, object)
    stations[:] = list(np.moveaxis(RANDOM, 2, 0))
    return stations


@pytest.mark.parametrize(
    ("arrays", "name", "array"),
    [
        ({f"H{tx}": RANDOM[:, :, tx] for tx in range(8)}, "h.npz", "H"),
        ({"H": cells()}, "h5.mat", "H"),
        ({"H": cells()}, "h.npz", "H"),
        ({"bs": np.rec.fromarrays([cells()], names="H")}, "h5.mat", "bs.H"),
    ],
    ids=["arrays", "cells", "objects", "structs"],
)
def test_an_array_for_each_station_is_told_how_to_stack(arrays, name, array):
    with pytest.raises(stripenet.InputError, match=r'np\.stack\(arrays, axis=-1\).*call that axis "tx"'):
        read(arrays, name=name, array=array)
    stacked = read({"H": np.stack(cells(), axis=-1)}, axes=["sample", "rx", "antenna", "tx"])
    np.testing.assert_array_equal(stacked.file_setups[0].true, RANDOM)
