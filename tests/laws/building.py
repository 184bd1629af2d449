"""Laws on the outline and the walls."""

import csv

import numpy as np
from matplotlib.path import Path

from laws.book import law, without
from laws.outcome import assert_same
from laws.values import VALUES

_MODELLED = {"channel.model": ["inf-dh", "umi"]}
_WALLED = {"layout.walls": VALUES["layout.walls"]}
_DRAWN = without("users.path", "users.positions_m")


def _snapshots(world):
    return [snapshot for drop in range(world.scenario.drops) for snapshot in world.walk(drop)]


@law(_WALLED)
def a_wall_never_raises_a_gain(combination):
    assert combination.outcome.curves
    bare = combination.but({"layout.walls": None})
    for walled, free in zip(_snapshots(combination.world), _snapshots(bare.world), strict=True):
        assert (walled.gain <= free.gain).all(), f"the walls take the gains from {free.gain} to {walled.gain}"


@law(_WALLED, _MODELLED, {"channel.rician_k": [0.0]})
def a_wall_of_no_loss_in_rayleigh_fading_changes_nothing(combination):
    name = combination.keys["layout.walls"]
    rows = csv.DictReader(combination.files[name].splitlines())
    lossless = "x1,y1,x2,y2,loss\n" + "".join("{x1},{y1},{x2},{y2},0\n".format(**row) for row in rows)
    found = combination.but({}, combination.files | {name: lossless}).outcome
    assert_same(found.curves, combination.but({"layout.walls": None}).outcome.curves, tolerance=0)


@law(
    {"layout.outline_m": VALUES["layout.outline_m"], "layout.shape": ["grid", "file"]},
    {"motion.steps": [3, 40], "motion.speed_m_s": [1.4, 30.0, 200.0]},
    _MODELLED | _DRAWN,
)
def the_rxs_stay_inside_the_outline(combination):
    """Matplotlib judges, so that the outline does not judge itself."""
    corners_m = combination.world.site.outline.corners_m
    floor = Path([*corners_m, corners_m[0]], closed=True)
    for snapshot in _snapshots(combination.world):
        assert floor.contains_points(snapshot.rxs_m[:, :2]).all(), f"at step {snapshot.step}: {snapshot.rxs_m}"


@law(
    {"layout.shape": ["grid"], "layout.area_m": VALUES["layout.area_m"]}, _MODELLED, _DRAWN, without("layout.outline_m")
)
def the_outline_of_the_area_changes_nothing(combination):
    x_m, y_m = combination.keys["layout.area_m"]
    outlined = combination.but({"layout.area_m": None, "layout.outline_m": ((0, 0), (0, y_m), (x_m, y_m), (x_m, 0))})
    assert_same(outlined.outcome.curves, combination.outcome.curves)
    assert np.allclose(*(np.vstack(one.world.site.cables_m) for one in (outlined, combination)))
