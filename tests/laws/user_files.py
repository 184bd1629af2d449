"""The small tables, channel files and schemes that a combination's keys name."""

from pathlib import Path

import numpy as np
from scipy.io import savemat

from helpers import gaussian
from laws.values import STRIPE_NAMES, labels, lengths

_OWN = ("drop", "step", "sample", "rx", "tx", "antenna")
_SETUPS, _STEPS, _SAMPLES = 2, 3, 32
_NOISE_DBM = -87
# The array, its axes, and whether it holds path gains.
_LAYOUTS = {
    ("file", None): ("H", _OWN[2:], False),
    ("file", "cell-free-book"): ("H", ("tx*antenna", "sample", "rx"), False),
    ("file", "sionna"): ("h_freq", ("one", "rx", "one", "tx", "antenna", "one", "sample"), True),
    ("file", "sionna-rt"): ("h_freq", ("rx", "one", "tx", "antenna", "one", "sample"), True),
    ("file", "deepmimo"): ("channel", ("tx", "rx", "one", "antenna", "sample"), True),
    ("file", "quadriga"): ("H", ("rx", "tx", "one", "antenna", "sample", "one"), True),
    ("gains", None): ("gain_db", ("rx", "tx"), False),
    ("gains", "cell-free-book"): ("gainOverNoisedB", ("tx", "rx", "drop"), False),
}


def files_of(keys, made):
    """By name: a text, or named arrays. Those that are already `made` stay as they are."""
    generator, files = np.random.default_rng(keys.get("seed", 0)), dict(made)
    makers = {"layout.path": _txs, "users.path": _rxs, "channel.path": _channels}
    for key, make in (makers | {"layout.outline_m": _outline, "layout.walls": _walls}).items():
        if isinstance(keys.get(key), str) and keys[key] not in files:
            files[keys[key]] = make(keys, generator)
    for name in (*keys["schemes"], keys.get("fronthaul.format", ""), keys.get("fronthaul.matrix_format", "")):
        if name.endswith(".py"):
            files[name] = Path(__file__).with_name(name).read_text("utf-8")
    return files


def write(files, folder):
    for name, content in files.items():
        if isinstance(content, str):
            (folder / name).write_text(content, "utf-8")
        elif name.endswith(".mat"):
            savemat(folder / name, content)
        else:
            np.savez(folder / name, **content)


def _csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [rows[0], *(row.values() for row in rows)])


def _place(generator):
    return {"x": round(generator.uniform(0, 30), 2), "y": round(generator.uniform(0, 20), 2)}


def _txs(keys, generator):
    """It counts from 1, and its rows are in no order. A parent may come later in the count than its child."""
    rows = []
    for stripe, length in zip(STRIPE_NAMES, lengths(keys), strict=False):
        wired = ["master"]
        for order in generator.permutation(length) + 1:
            rows.append({"stripe": stripe, "order": order, **_place(generator)})
            if keys["layout.path"] == "trees.csv":
                rows[-1] |= {"z": 4, "name": f"lamp{len(rows)}", "parent": generator.choice(wired)}
            wired.append(str(order))
    return _csv([rows[index] for index in generator.permutation(len(rows))])


def _outline(keys, generator):
    """A clockwise U with a slanted side, away from the origin. Its notch takes the middle of a stripe."""
    corners = [(-3, 1), (1, 21), (11, 21), (11, 8), (18, 8), (18, 21), (31, 21), (31, 1)]
    return _csv([{"x": x, "y": y} for x, y in corners])


def _walls(keys, generator):
    """Two walls across the floor that meet, and some more at random. Racks have a height."""
    lines = [(9, -70, 13, 9), (13, 9, 5, 70), (-70, 7, 70, 13)]
    lines += [(*_place(generator).values(), *_place(generator).values()) for _ in range(3)]
    rows = [dict(zip(("x1", "y1", "x2", "y2"), line, strict=True)) for line in lines]
    for index, row in enumerate(rows):
        if keys["layout.walls"] == "racks.csv":
            row |= {"loss": 2 + 3 * index, "height": 6.5 - index}
        else:
            row |= {"material": ("glass", "wood", "concrete")[index % 3]}
    return _csv(rows)


def _rxs(keys, generator):
    rows = []
    for rx in range(keys["users.count"]):
        start = {"rx": rx, **_place(generator)}
        if keys["users.path"] == "served.csv":
            start["stripes"] = "+".join(map(str, labels(keys)[generator.integers(keys["layout.stripes"]) :]))
        if keys["users.path"] == "routes.csv":
            period_s = keys.get("fronthaul.refresh_ms", 100) / 1000
            start["t"] = 0
            if rx != 1:  # that one stands
                rows.append(start | {"x": round(start["x"] + 6 * period_s, 3), "t": 1.5 * period_s})
        rows.append(start)
    return _csv(rows)


def _channels(keys, generator):
    model, rxs, txs, antennas = keys["channel.model"], keys["users.count"], sum(lengths(keys)), keys["layout.antennas"]
    name, axes, physical = _LAYOUTS.get((model, keys.get("channel.preset")), _LAYOUTS[model, None])
    name, axes = keys.get("channel.array", name), keys.get("channel.axes", axes)
    physical = keys["channel.scale"] == "physical" if "channel.scale" in keys else physical
    gain_db = generator.uniform(-5, 25, (_SETUPS, 1, 1, rxs, txs, 1)) + _NOISE_DBM * physical
    arrays = {}
    if "channel.serving_array" in keys:
        serving = np.arange(keys["layout.stripes"]) >= generator.integers(keys["layout.stripes"], size=(rxs, 1))
        arrays[keys["channel.serving_array"]] = 1.0 * (serving.T if name == "gainOverNoisedB" else serving)
    if model == "gains":
        in_unit = {"db": gain_db, "loss-db": -gain_db, "linear": 10 ** (gain_db / 10)}
        gains = in_unit[keys.get("channel.gain_unit", "db")]
        if keys["channel.path"].endswith(".csv"):
            table = _laid_out(gains, [axis for axis in axes if axis != "drop"])
            return "".join(",".join(map(repr, row)) + "\n" for row in table.tolist())
        return arrays | {name: _laid_out(gains, axes)}

    amplitude, shape = 10 ** (gain_db / 20), (_SETUPS, _STEPS, _SAMPLES, rxs, txs, antennas)
    estimate = amplitude * (gaussian(generator, *shape) + gaussian(generator, _SETUPS, 1, 1, *shape[3:]))
    true = estimate + 0.2 * amplitude * gaussian(generator, *shape)
    if "channel.missing" in keys:
        true[:, :, 3, 0, 0] = np.nan
    arrays[name] = _laid_out(true, axes)
    if "channel.imaginary_array" in keys:
        arrays |= {name: arrays[name].real, keys["channel.imaginary_array"]: arrays[name].imag}
    if "channel.estimate_array" in keys:
        arrays[keys["channel.estimate_array"]] = _laid_out(estimate, axes)
    if "channel.covariance_array" in keys:
        arrays[keys["channel.covariance_array"]] = 0.04 * amplitude[0, 0, 0, ..., None] ** 2 * np.eye(antennas)
    return arrays


def _laid_out(array, axes):
    """From the axes in `_OWN`. One that `axes` lacks keeps its first entry."""
    wanted = [name for axis in axes for name in axis.split("*") if name in _OWN]
    kept = [name for name in _OWN if name in wanted]
    array = array[tuple(slice(None) if name in wanted else 0 for name in _OWN)]
    sizes = dict(zip(kept, array.shape, strict=True))
    array = array.transpose([kept.index(name) for name in wanted])
    if "part" in axes:
        array, sizes["part"] = np.stack([array.real, array.imag], axis=-1), 2
    return array.reshape([np.prod([sizes.get(name, 1) for name in axis.split("*")]) for axis in axes])
