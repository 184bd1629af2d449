"""Files with a `step` axis."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from ray import cloudpickle

import stripenet
from channel_arrays import SAVERS, read, scenario, warned
from helpers import assert_same_results, gaussian, query, validate, world
from stripenet import InputError
from stripenet.analysis.reporting.figures.looks import looks_of
from stripenet.analysis.reporting.figures.time_figure import rate_against_time
from stripenet.inputs.files.arrays import array_file
from stripenet.store.reader import Reader

AXES = ["drop", "step", "sample", "rx", "tx", "antenna"]
_GENERATOR = np.random.default_rng(0)
H = 2 * gaussian(_GENERATOR, 2, 3, 60, 3, 4, 1) + 5 * gaussian(_GENERATOR, 2, 3, 1, 3, 4, 1)
LOCAL = {"schemes": ["local"], "power.constraints": ["sum"]}


def by_step(result, column="rate"):
    return np.array(query(result.folder, f'SELECT {column} FROM rates ORDER BY "drop", step, rx')).reshape(-1, 3, 3)


@pytest.mark.parametrize("name", SAVERS)
def test_the_axes_may_stand_anywhere_in_any_format(name):
    found = read({"H": H.transpose(2, 1, 3, 5, 4, 0)}, name=name, axes=[AXES[axis] for axis in (2, 1, 3, 5, 4, 0)])
    assert (found.scenario.drops, found.scenario.motion.steps) == (2, 3)
    np.testing.assert_array_equal([[step.true for step in found.file_setups[drop].steps()] for drop in (1, 0)], H[::-1])


@pytest.mark.parametrize(
    "keys", [{}, {"faults.dead_txs": ["tx-0-1"]}, {"faults.cuts": ["tx-1-1"], "faults.retrain": True}], ids=str
)
def test_with_no_memory_each_step_has_the_rates_of_its_channels_alone(keys, run):
    channel = H[0].copy()
    channel[1, :7] = np.nan  # so that the steps differ in their samples
    walked = run(scenario({"H": channel}, axes=AXES[1:], missing="skip") | LOCAL, keys)
    as_drops = run(scenario({"H": channel}, axes=["drop", *AXES[2:]], missing="skip") | LOCAL, keys)
    np.testing.assert_allclose(by_step(walked), by_step(as_drops), atol=1e-9)
    if keys:
        np.testing.assert_allclose(by_step(walked, "ideal_rate"), by_step(as_drops, "ideal_rate"), atol=1e-9)
        assert by_step(walked, "measured_rate").mean() < by_step(walked, "ideal_rate").mean() - 0.1


def test_tracking_lags_behind_the_file_and_the_ideal_does_not(run):
    keys = scenario({"H": H}, axes=AXES) | LOCAL | {"users": {"serving_stripes": 2}}
    fresh = by_step(run(keys))
    tracked = run(keys, {"motion.forgetting": 0.3, "motion.training": 5})
    np.testing.assert_allclose(by_step(tracked, "ideal_rate"), fresh, atol=1e-9)
    np.testing.assert_allclose(by_step(tracked)[:, 0], fresh[:, 0], atol=1e-9)
    assert by_step(tracked)[:, 1:].mean() < fresh[:, 1:].mean() - 0.5
    # Statistics that are never updated stay right if only the evaluation samples change.
    still = H.copy()
    still[:, 1:, :30] = H[:, :1, :30]
    keys |= {"channel": scenario({"H": still}, axes=AXES)["channel"]}
    np.testing.assert_allclose(by_step(run(keys, {"motion.forgetting": 0})), by_step(run(keys)), atol=1e-9)


def test_fewer_training_blocks_are_spread_over_the_step():
    found = read({"H": H}, {"motion.training": 3}, axes=AXES)
    first, second, _ = found.walk(1)
    np.testing.assert_array_equal(first.true(0, "training"), H[1, 0, :30, :, :2])
    np.testing.assert_array_equal(second.true(0, "training"), H[1, 1, :30:10, :, :2])
    np.testing.assert_array_equal(second.true(0, "evaluation"), H[1, 1, 30:, :, :2])
    assert validate(scenario({"H": H[:1]}, axes=AXES), {"motion.training": 3, "links": ["downlink", "uplink"]}).passed


def test_companions_may_change_with_the_step():
    serving = np.array([[np.roll([[1, 0], [0, 1], [1, 1]], drop + step, 0) for step in range(3)] for drop in range(2)])
    covariance = np.einsum("s,klmn->sklmn", [1.0, 2, 3], np.ones((3, 4, 1, 1)))
    found = read({"H": H, "H_hat": H + 1, "serving": serving, "error_covariance": covariance}, axes=AXES)
    np.testing.assert_array_equal([step.serving for step in found.walk(1)], serving[1])
    assert [step.error_covariance(0).max() for step in found.walk(1)] == [1, 2, 3]


@pytest.mark.slow
def test_a_run_resumes_exports_and_reports_but_not_on_other_steps(run):
    keys = scenario({"H": H}, axes=AXES) | LOCAL | {"motion.forgetting": 0.5}
    whole, begun = run(keys), run(keys, {"drops": 1})
    np.testing.assert_array_equal(by_step(run(keys, out=begun.folder, resume=True)), by_step(whole))
    stripenet.export(whole, "drop.npz", drop=1)
    np.testing.assert_allclose(run("drop.toml").rates("local")[0], by_step(whole)[1, 0], atol=1e-9)
    changed = H.copy()
    changed[1, 2, 59] *= 2
    scenario({"H": changed})
    with pytest.raises(InputError, match="changed"):
        run(keys, out=begun.folder, resume=True)


def test_the_report_shows_the_rate_against_time(run):
    result = run(scenario({"H": H}, axes=AXES) | LOCAL)
    with Reader(result.folder) as stored:
        ideal = rate_against_time(stored, looks_of(["local"])).axes[0].lines[1]
    np.testing.assert_allclose(ideal.get_xydata().T, [[0, 0.1, 0.2], by_step(result).mean(axis=(0, 2))])


def test_the_keys_of_motion_must_fit_the_file():
    assert len(list(read({"H": H}, {"motion.steps": 2}, axes=AXES).walk(0))) == 2
    assert warned(read({"H": H}, {"motion.steps": 9}, axes=AXES), "motion.steps = 9 is not used")
    with pytest.raises(InputError, match=r"motion\.training is 31, but a step .* has only 30"):
        read({"H": H}, {"motion.training": 31}, axes=AXES)
    with pytest.raises(InputError, match="step axis must have length 1"):
        read({"gain_db": np.ones((5, 3, 4))}, model="gains", axes=["step", "rx", "tx"])


def test_a_fault_names_its_step():
    channel = H.copy()
    channel[1, 2, :, 1] = 0
    assert warned(read({"H": channel}, axes=AXES), "drop 1, step 2: RX 1: an all-zero channel")
    channel[1, 2] = 0
    with pytest.raises(InputError, match=r"drop 1, step 2: every channel is zero.*motion\.steps = 2"):
        read({"H": channel}, axes=AXES)


def test_a_job_on_another_machine_needs_no_file():
    sent = pickle.dumps(read({"H": H}, axes=AXES).portable([1]))
    Path("h.npz").unlink()
    np.testing.assert_array_equal(
        [step.true(1, "evaluation") for step in pickle.loads(sent).walk(1)], H[1, :, 30:, :, 2:]
    )


@pytest.mark.parametrize("name", [*SAVERS, "*.npz"])
def test_a_job_on_this_machine_reads_the_steps_itself(name):
    long = np.tile(H[0], (10, 1, 1, 1, 1))
    keys = scenario({"H": long}, name.replace("*", "h"), axes=AXES[name != "*.npz" :])
    sent = cloudpickle.dumps(world(keys, {"channel.path": name}).portable([0], shares_files=True))
    assert name == "h5.mat" or len(sent) < long.nbytes / 4
    np.testing.assert_array_equal([step.true for step in pickle.loads(sent).file_setups[0].steps()], long)


@pytest.mark.ray
@pytest.mark.parametrize(("options", "name"), [({"jobs": 2}, "h5.mat"), ({}, "h73.mat")], ids=["jobs", "actors"])
@pytest.mark.slow
def test_ray_gives_the_same_results(options, name, run):
    keys = scenario({"H": H}, name, axes=AXES) | LOCAL | {"motion.forgetting": 0.5}
    assert_same_results(run(keys, runtime="ray", **options).folder, run(keys).folder)


@pytest.mark.parametrize("path", ["h.npy", "step*.npy"])
@pytest.mark.slow
def test_memory_does_not_grow_with_the_steps(path, monkeypatch):
    monkeypatch.setattr(array_file, "_NUMBERS_READ_AHEAD", 2**13)  # so that a small file is enough
    # A step must dwarf the garbage of NumPy's parser of headers, which waits for the collector.
    step, peaks = 5 * gaussian(np.random.default_rng(0), 64, 8, 8, 8), []
    for count in (2, 10, 34):  # the first is for the imports
        keys = scenario({"H": np.broadcast_to(step, (count, *step.shape))}, "h.npy", axes=AXES[1:])
        for index in range(count):
            np.save(f"step{index}.npy", step)
        tracemalloc.start()
        found = world(keys, {"channel.path": path})
        found.fingerprint()
        assert sum(1 for _ in found.walk(0)) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 24 * step.nbytes / 8
