"""Warns where positions are not what they seem, or lie outside the range of the channel's models."""

import math
from collections.abc import Sequence

import numpy as np

from stripenet.common.arrays import Indices, Real
from stripenet.common.phrases import listing
from stripenet.radio.propagation import PATH_LOSS, small_angle_error
from stripenet.radio.site import Site, draw_rxs, floor_box_m
from stripenet.radio.waypoints import Route
from stripenet.scenario.schema import Scenario
from stripenet.scenario.sections import MAX_RXS

_PLAUSIBLE_SPAN_M = (0.5, 10_000)  # a hall in degrees spans less, and one in millimetres more
_HIGHEST_CEILING_M = 100
_TALL_M = 10
_LEAST_MARGIN_M = 20
_FLOOR_SAMPLES = 200
_TOLERATED_ERROR = 0.2  # the customary spread of 15 degrees gives 0.16 on 4 antennas


def waypoints_m(routes: Sequence[Route]) -> Real:
    return np.vstack([route.points_m for route in routes])


def rx_of_each_waypoint(routes: Sequence[Route]) -> Indices:
    return np.repeat(np.arange(len(routes)), [len(route.points_m) for route in routes])


def span_warnings(positions_m: Real, what: str, source: str) -> list[str]:
    """Warns if the extent of the positions suggests another unit than metres, or that y is the height."""
    span_m = float(np.ptp(positions_m[:, :2], axis=0).max())
    low, high = _PLAUSIBLE_SPAN_M
    depth_m, rise_m = np.ptp(positions_m[:, 1:], axis=0)
    if rise_m > max(_TALL_M, 3 * depth_m):  # game engines and some CAD programs have y point up
        return [
            f"{source}: the {what} span {rise_m:,.6g} m in z and {depth_m:,.6g} m in y. Check that z is the height."
        ]
    if span_m == 0 or low <= span_m <= high:
        return []
    advice = "Project longitude and latitude first." if span_m < low else "A header may give another unit: 'x (mm)'."
    return [f"{source}: the {what} span {span_m:,.6g} m. Check that positions are in metres. {advice}"]


def floor_warnings(scenario: Scenario, site: Site, routes: Sequence[Route], source: str) -> list[str]:
    """Warns of RXs that are far beside or below the site. `source` names what placed them, or the TXs."""
    if site.txs_m is None:
        return []
    found = []
    corners = _floor_m(scenario, site)
    if routes:
        floor_m = np.vstack([corners, site.txs_m[:, :2]])
        far = np.unique(rx_of_each_waypoint(routes)[far_outside(floor_m, waypoints_m(routes))])
        if len(far):
            found.append(
                f"{source}: RX {listing(far.tolist())}: far outside the floor, which {_extent(corners)}. "
                "Check the unit, the origin and the order of x and y."
            )
    elif len(far_outside(corners, site.txs_m)) == len(site.txs_m):
        found.append(
            f"{source}: every TX is far outside layout.area_m, which {_extent(corners)}, and where the RXs are "
            "drawn. Move the origin to the floor's corner, or leave out layout.area_m."
        )
    rise_m = np.median(site.txs_m[:, 2]) - (0 if site.rxs_m is None else np.median(site.rxs_m[:, 2]))
    if abs(rise_m) > _HIGHEST_CEILING_M:
        found.append(
            f"{source}: the TXs are {abs(rise_m):,.0f} m {'above' if rise_m > 0 else 'below'} the RXs. "
            "Check that positions are in metres, with z above the floor."
        )
    return found


def same_position_warnings(rxs_m: Real, source: str) -> list[str]:
    _, first = np.unique(rxs_m, axis=0, return_index=True)
    repeats = np.setdiff1d(np.arange(len(rxs_m)), first).tolist()
    if not repeats:
        return []
    return [f"{source}: RX {listing(repeats)}: at the very place of an earlier RX. Delete the row if it is a copy."]


def model_warnings(scenario: Scenario, site: Site, routes: Sequence[Route]) -> list[str]:
    return _path_loss_warnings(scenario, site, routes) + _scattering_warnings(scenario)


def _path_loss_warnings(scenario: Scenario, site: Site, routes: Sequence[Route]) -> list[str]:
    """Warns of a carrier or a distance outside the range of the path-loss model.

    Only each RX's nearest TX counts: on a large site, the far ones are too faint to matter.
    """
    channel = scenario.channel
    if channel.model not in PATH_LOSS or site.txs_m is None:
        return []
    model = PATH_LOSS[channel.model]
    found = []
    stated = f'channel.model = "{channel.model}" is {model.source}, for'
    low, high = model.carriers_ghz
    if not low <= channel.carrier_ghz <= high:
        found.append(
            f"{stated} {low:g} to {high:g} GHz. At channel.carrier_ghz = {channel.carrier_ghz:g} it is extrapolated. "
            "Choose another model, or bring your own gains."
        )
    if routes:
        rxs_m = waypoints_m(routes)
        rxs_m = rxs_m[:: math.ceil(len(rxs_m) / MAX_RXS)]  # of a long log, a sample is enough
    else:
        rxs_m = draw_rxs(scenario.changed({"users.count": _FLOOR_SAMPLES}), site, np.random.default_rng(0))
    nearest_m = np.array([np.linalg.norm(site.txs_m - rx, axis=1).min() for rx in rxs_m])
    low, high = model.distances_m
    if nearest_m.min() < low or nearest_m.max() > high:
        worst_m = nearest_m.min() if nearest_m.min() < low else nearest_m.max()
        found.append(
            f"{stated} {low:g} to {high:,g} m. An RX {'can be' if site.rxs_m is None else 'is'} {worst_m:,.1f} m from "
            "its nearest TX, where it does not hold. Check the positions, or choose another model."
        )
    return found


def _scattering_warnings(scenario: Scenario) -> list[str]:
    channel = scenario.channel
    antennas = scenario.layout.antennas
    spread_deg = channel.angular_spread_deg or 0
    if channel.model == "file" or channel.scattering == "exact" or not spread_deg:
        return []
    error = small_angle_error(antennas, spread_deg)
    if error <= _TOLERATED_ERROR:
        return []
    return [
        f"channel.angular_spread_deg = {spread_deg:g} is too wide for the small-angle form with {antennas} antennas: "
        f'its correlations are up to {error:.0%} off. Set channel.scattering = "exact".'
    ]


def _floor_m(scenario: Scenario, site: Site) -> Real:
    if scenario.layout.shape == "ring":
        return scenario.layout.radius_m * np.array([(-1.0, -1.0), (1.0, 1.0)])
    return floor_box_m(scenario, site)


def far_outside(floor_m: Real, positions_m: Real) -> Indices:
    """The indices of the positions that miss the box around `floor_m` by more than a quarter of its diagonal."""
    low, high = floor_m.min(axis=0), floor_m.max(axis=0)
    xy_m = positions_m[:, :2]
    outside_m = np.linalg.norm(xy_m - xy_m.clip(low, high), axis=1)
    return np.flatnonzero(outside_m > max(_LEAST_MARGIN_M, float(np.linalg.norm(high - low)) / 4))


def _extent(corners: Real) -> str:
    return "runs from ({:.7g}, {:.7g}) to ({:.7g}, {:.7g})".format(*corners.ravel())
