"""Waypoints between any two placings of the guides. A placing is y + i·depth for each guide."""

import bisect

import numpy as np
from scipy.optimize import linear_sum_assignment

from qfti.layout.routing.space import Space
from qfti.pdk.errors import InputError
from qfti.physics.arrays import Complexes, Ints


def nearest_places(placing: Complexes, places: Complexes, space: Space) -> Ints:
    """The place that each guide should go to, when any guide may take any place.

    With the least sum of squared distances no two guides swap sides, so moving all at once on
    straight lines keeps them a·b/√(a² + b²) apart, a and b being their distances at the two ends.
    """
    start, end = (
        np.column_stack([points.real, space.process.depth_aspect * points.imag])
        for points in (placing, places)
    )
    # Only the cross term of the squared distance depends on the choice. Scaling both sides alike
    # changes no choice, and shortens the solver's augmenting paths many times over.
    start, end = (side - side.mean(axis=0) for side in (start, end))
    start *= np.linalg.norm(end) / np.linalg.norm(start)
    costs = (start**2).sum(axis=1)[:, None] + (end**2).sum(axis=1) - 2 * start @ end.T
    return linear_sum_assignment(np.round(costs, 3))[1]


def row_of(guides: int, pitch_um: float, depth_um: float = 0.0) -> Complexes:
    """Evenly spaced places about y = 0."""
    return np.round((np.arange(guides) - (guides - 1) / 2) * pitch_um + 1j * depth_um, 3)


def shuffle(
    start: Complexes, end: Complexes, space: Space, depths_um: tuple[float, float]
) -> list[Complexes]:
    """Waypoints after `start`, up to `end`: into one row, through lanes in depth, and out."""
    first, last = (
        _as_row(placing, other, space) for placing, other in ((start, end), (end, start))
    )
    lanes = int((depths_um[1] - depths_um[0]) // space.gaps_um[1]) + 1
    ranks, here, waypoints = np.argsort(np.argsort(last.real)), first, [first]
    weight = 1
    while (lane := _rising_runs(ranks, here)).max() >= lanes:
        if lanes < 2:
            raise InputError(
                f"guides cannot cross in {space.depth_um:g} µm of depth; they need "
                f"{space.gaps_um[1]:g} µm. Raise 'max_depth_um' in the process."
            )
        # Too few lanes: sort by one digit of the rank, and look again.
        lane, weight = ranks // weight % lanes, weight * lanes
        there = np.empty_like(here)
        there[np.lexsort((here.real, lane))] = np.sort(here)
        waypoints += _through_lanes(here, there, lane, space, depths_um)
        here = there
    return [*waypoints, *_through_lanes(here, last, lane, space, depths_um), end]


def _as_row(placing: Complexes, other: Complexes, space: Space) -> Complexes:
    if np.ptp(placing.imag) == 0:
        return placing
    pitch_um = 1.5 * space.gaps_um[0]
    if np.ptp(other.imag) == 0:
        pitch_um = max(pitch_um, np.ptp(other.real) / (len(other) - 1))
    row = row_of(len(placing), pitch_um)
    return row[nearest_places(placing, row, space)]


def _rising_runs(ranks: Ints, row: Complexes) -> Ints:
    """The fewest lanes such that no two guides of one lane change order (patience sorting)."""
    lane = np.zeros(len(row), int)
    tops: list[int] = []
    for guide in np.argsort(row.real):
        lane[guide] = pile = bisect.bisect_left(tops, -ranks[guide])
        tops[pile : pile + 1] = [-ranks[guide]]
    return lane


def _through_lanes(
    start: Complexes, end: Complexes, lane: Ints, space: Space, depths_um: tuple[float, float]
) -> list[Complexes]:
    if not lane.any():
        return [end]
    span_um = lane.max() * space.gaps_um[1]
    top_um = (start[0].imag + end[0].imag - span_um) / 2
    top_um = np.clip(top_um, depths_um[0], depths_um[1] - span_um)
    depth = 1j * np.round(top_um + lane * space.gaps_um[1], 3)
    return [start.real + depth, end.real + depth, end]
