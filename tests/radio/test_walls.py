"""The walls' losses, against sums by hand and against exact fractions."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from helpers import world
from stripenet.radio.walls import Walls


def _walls(*rows):
    """Each row has x1, y1, x2, y2, the loss, and perhaps a height."""
    table = np.array([(*row, np.inf)[:6] for row in rows], float)
    return Walls(table[:, :4].reshape(-1, 2, 2), table[:, 4], table[:, 5])


def _hall(tmp_path, walls, **keys):
    """TXs at x = 5, 15, 25 and 35 m, 7 m high on the line y = 10 m, and an RX on the floor at x = 1 m."""
    (tmp_path / "walls.csv").write_text(walls)
    layout = {"area_m": [40, 20], "stripes": 1, "txs_per_stripe": 4, "walls": tmp_path / "walls.csv"}
    return world({"layout": layout, "users.positions_m": [[1, 10]], "channel.shadowing_db": 0}, keys)


def test_the_gains_are_those_of_a_sum_by_hand(tmp_path):
    # At x = 8 m the paths to the last three TXs are 3.5, 2.04 and 1.44 m high, so the rack stops the last two.
    table = "x1,y1,x2,y2,material,loss,height\n8,0,8,20,rack,9,3\n10,0,10,20,Glass,,\n30,5,32,15,concrete,,\n"
    walls_db = np.array([0, 2.98, 2.98 + 9, 2.98 + 9 + 24.6])
    path_db = 33.6 + 21.9 * np.log10(np.hypot([4, 14, 24, 34], 7)) + 20 * np.log10(4.9)
    gain_db = 10 * np.log10(_hall(tmp_path, table).drop(0).gain[0])
    np.testing.assert_allclose(gain_db, 87 - path_db - walls_db, atol=1e-9)


@pytest.mark.parametrize(
    ("material", "loss_db"),
    [("glass", 7.6), ("coated_glass", 31.4), ("IRR glass", 31.4), ("concrete", 117), ("wood", 8.21)],
)
def test_the_materials_at_28_ghz(tmp_path, material, loss_db):
    site = _hall(tmp_path, f"x1,y1,x2,y2,material\n9,0,9,20,{material}\n", **{"channel.carrier_ghz": 28}).site
    assert site.walls.loss_db == pytest.approx([loss_db])


@pytest.mark.parametrize("keys", [{}, {"layout.antennas": 2, "channel.angular_spread_deg": 30}])
def test_a_link_through_a_wall_has_no_line_of_sight_but_keeps_its_gain(tmp_path, keys):
    drop = _hall(tmp_path, "x1,y1,x2,y2,loss\n20,0,20,20,0\n", **keys, **{"samples.evaluation": 20_000}).drop(0)
    channel = drop.true(0, "evaluation")[:, 0, :, 0] / np.sqrt(drop.gain[0])
    np.testing.assert_allclose(np.abs(channel.mean(axis=0)) ** 2, [6 / 7, 6 / 7, 0, 0], atol=0.02)
    np.testing.assert_allclose((np.abs(channel) ** 2).mean(axis=0), 1, atol=0.03)


def test_the_strongest_stripe_is_not_the_closest_behind_a_wall(tmp_path):
    keys = {"layout.stripes": 2, "users.positions_m": [[15, 9]], "users.serving_stripes": 1}
    for service, stripe in {"closest": 0, "strongest": 1}.items():
        hall = _hall(tmp_path, "x1,y1,x2,y2,loss\n0,8,40,8,20\n", **keys, **{"users.service": service})
        assert hall.drop(0).assigned[0].argmax() == stripe


def test_an_rx_loses_the_wall_once_it_has_walked_through(tmp_path):
    (tmp_path / "route.csv").write_text("rx,t,x,y\na,0,11.5,10\na,0.3,8.5,10\n")
    keys = {"users.positions_m": None, "users.path": tmp_path / "route.csv"}
    walled = _hall(tmp_path, "x1,y1,x2,y2,loss\n10,0,10,20,10\n", **keys).walk(0)
    free = _hall(tmp_path, "", **keys, **{"layout.walls": None}).walk(0)
    ratios = [one.gain[0, 0] / other.gain[0, 0] for one, other in zip(walled, free, strict=True)]
    assert ratios == pytest.approx([0.1, 0.1, 1, 1])


# The path runs from (0, 0) on the floor to (10, 0) at a height of 4 m.
_TOUCHES = {
    "a joint": ([(5, -3, 5, 0, 7), (5, 0, 5, 3, 7)], 7),
    "a joint of two materials": ([(5, -3, 5, 0, 7), (5, 0, 6, 3, 2)], 2),
    "a grazed corner": ([(4, 3, 5, 0, 7), (5, 0, 6, 3, 7)], 0),
    "a free end": ([(5, 0, 5, 3, 7)], 0),
    "along a wall": ([(2, 0, 8, 0, 7)], 0),
    "along a rack's side": ([(2, 0, 8, 0, 7), (8, 0, 8, 1, 7), (8, 1, 2, 1, 7), (2, 1, 2, 0, 7)], 0),
    "along the middle of a Z": ([(2, -3, 2, 0, 7), (2, 0, 8, 0, 7), (8, 0, 8, 3, 7)], 7),
    "the joint of a T": ([(5, -3, 5, 3, 7), (5, 0, 8, 2, 1)], 7),
    "the TX on a wall": ([(10, -3, 10, 3, 7)], 0),
    "the RX on a wall": ([(0, -3, 0, 3, 7)], 0),
    "the TX in a corner": ([(10, 0, 8, 3, 7), (10, 0, 8, -3, 7)], 0),
    "a skimmed top": ([(5, -3, 5, 3, 7, 2)], 0),
    "just below a top": ([(5, -3, 5, 3, 7, 2.001)], 7),
}


@pytest.mark.parametrize("case", _TOUCHES)
def test_a_touch_counts_alike_however_the_site_is_turned_mirrored_or_moved(case):
    rows, expected_db = _TOUCHES[case]
    walls = _walls(*rows)
    for degrees, mirror, origin_m in product(range(0, 360, 15), (1, -1), ((0, 0), (512_345.6, 5_412_345.7))):
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        turn = np.array([[cos, sin], [-mirror * sin, mirror * cos]])
        moved = Walls(walls.ends_m @ turn + origin_m, walls.loss_db, walls.heights_m)
        ends_m = np.column_stack([np.array([(0, 0), (10, 0)]) @ turn + origin_m, (0, 4)])
        found = moved.between(ends_m, ends_m)
        assert found.loss_db.tolist() == [[0, expected_db], [expected_db, 0]]
        assert found.blocked[0, 1] == (expected_db > 0)


def _exact_db(rx, tx, rows):
    """Every wall in turn, in whole numbers. An end that lies on the path counts as on one side, then on the other."""

    def side(start, end, point):
        return (end[0] - start[0]) * (point[1] - start[1]) - (end[1] - start[1]) * (point[0] - start[0])

    sums = [0, 0]
    for *ends, loss_db, height_m in rows:
        before, after = side(ends[:2], ends[2:], rx), side(ends[:2], ends[2:], tx)
        if before * after < 0 and rx[2] + Fraction(before, before - after) * (tx[2] - rx[2]) < height_m:
            first, second = side(rx, tx, ends[:2]), side(rx, tx, ends[2:])
            sums[0] += loss_db * ((first > 0) != (second > 0))
            sums[1] += loss_db * ((first < 0) != (second < 0))
    return min(*sums, 300)


@pytest.mark.parametrize(("count", "most_db"), [(12, 9), (900, 1), (900, 12)])
def test_on_a_lattice_full_of_touches_the_losses_are_exact(count, most_db):
    generator = np.random.default_rng(count)
    starts = generator.integers(0, 14, (count, 2))
    ends = starts + generator.integers(-5, 6, (count, 2))
    rows = np.column_stack([starts, ends, generator.integers(1, (most_db + 1, 9), (count, 2))])
    rows = rows[(starts != ends).any(axis=1)].tolist()
    rxs, txs = generator.integers(0, (14, 14, 3), (6, 3)), generator.integers(0, (14, 14, 8), (40, 3))
    expected = np.array([[_exact_db(rx, tx, rows) for tx in txs.tolist()] for rx in rxs.tolist()])
    found = _walls(*rows).between(1.0 * rxs, 1.0 * txs)
    np.testing.assert_array_equal(found.loss_db, expected)
    np.testing.assert_array_equal(found.blocked, expected > 0)
