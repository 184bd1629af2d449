"""RXs are drawn uniformly inside an outline, and walk inside it."""

import numpy as np
import pytest

from stripenet.radio.outline import Outline

_L = np.array([(0, 0), (20, 0), (20, 10), (10, 10), (10, 20), (0, 20)], float)


def test_each_square_of_an_l_gets_a_third_of_the_draws():
    points_m = Outline(_L - 7).draw(30_000, np.random.default_rng(0)) + 7
    shares = np.histogram2d(*points_m.T, [[0, 10, 20]] * 2)[0] / len(points_m)
    np.testing.assert_allclose(shares, [[1 / 3, 1 / 3], [1 / 3, 0]], atol=0.01)
    assert shares[1, 1] == 0


def test_edges_and_corners_are_inside():
    points_m = np.array([(0, 0), (10, 10), (20, 5), (15, 10), (5, 10), (15, 10.001), (-1, 10), (21, 0), (15, 20)])
    assert Outline(_L).contains(points_m).tolist() == [True] * 5 + [False] * 4


@pytest.mark.parametrize("corners_m", [_L, _L[::-1]])
@pytest.mark.parametrize(
    ("start", "heading", "distance_m", "end"),
    [
        ((12, 6), (0.6, 0.8), 10, (18, 6)),  # off the edge of the notch
        ((5, 5), (0, 1), 10, (5, 15)),  # past that edge's line, beside the edge
        ((5, 15), (1, 0), 18, (3, 15)),  # to and fro
        ((3, 4), (-0.6, -0.8), 15, (6, 8)),  # into a corner, and back
        ((0, 5), (-1, 0), 2, (2, 5)),  # from the edge
        ((15, 15), (-1, 0), 30, (15, 15)),  # outside
    ],
)
def test_a_walk_by_hand(corners_m, start, heading, distance_m, end):
    found_m, _ = Outline(corners_m).walk(np.array([start], float), np.array([heading], float), distance_m)
    np.testing.assert_allclose(found_m, [end], atol=1e-9)


@pytest.mark.parametrize("origin_m", [(0, 0), (512_345.6, 5_412_345.7)])
def test_nobody_leaves_a_star_even_through_its_corners(origin_m):
    spikes = np.resize([30, 4], 14) * np.exp(2j * np.pi * np.arange(14) / 14)
    outline = Outline(np.column_stack([spikes.real, spikes.imag]) + origin_m)
    points_m = outline.draw(140, np.random.default_rng(0))
    headings = np.tile(outline.corners_m, (10, 1)) - points_m
    headings /= np.linalg.norm(headings, axis=1, keepdims=True)
    for _ in range(100):
        points_m, headings = outline.walk(points_m, headings, 7.3)
        assert outline.contains(points_m).all()
    np.testing.assert_allclose(np.linalg.norm(headings, axis=1), 1)
