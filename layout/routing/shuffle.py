"""Waypoints between any two placings of the guides. A placing is y + i·depth for each guide."""

from itertools import count

import numpy as np
from scipy.optimize import linear_sum_assignment

from qfti.layout.routing.space import Space
from qfti.pdk.errors import InputError
from qfti.physics.arrays import Complexes, Ints

# Guides nearer in y than this share of the gap count as one column.
_COLUMN = 0.75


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
    """Waypoints after `start`, up to `end`: into lanes in depth, sideways, and out of the lanes."""
    lanes = int((depths_um[1] - depths_um[0]) // space.gaps_um[1]) + 1
    for row, other in ((start, end), (end, start)):
        if _is_row(row, space) and (lane := _lanes(row, other, space)).max() < lanes:
            waypoints = [row, *_through_lanes(row, other, lane, space, depths_um)]
            return waypoints[1:] if row is start else waypoints[-2::-1]
    # Otherwise both ends are first unfolded into rows, which need fewer lanes.
    here, last = _as_row(start, end, space), _as_row(end, start, space)
    ranks, waypoints, weight = np.argsort(np.argsort(last.real)), [here], 1
    while (lane := _lanes(here, last, space)).max() >= lanes:
        if lanes < 2:
            raise InputError(
                f"guides cannot cross in {space.depth_um:g} µm of depth; they need "
                f"{space.gaps_um[1]:g} µm. Raise 'max_depth_um' in the process."
            )
        # Still too few lanes: sort by one digit of the rank, and look again.
        lane, weight = ranks // weight % lanes, weight * lanes
        there = np.empty_like(here)
        there[np.lexsort((here.real, lane))] = np.sort(here)
        waypoints += _through_lanes(here, there, lane, space, depths_um)
        here = there
    return [*waypoints, *_through_lanes(here, last, lane, space, depths_um), end]


def _is_row(placing: Complexes, space: Space) -> bool:
    """Whether no guide lies over another, so that each is free to change depth."""
    in_plan_um = np.diff(np.sort(placing.real)).min()
    return bool(np.ptp(placing.imag) == 0 or in_plan_um >= _COLUMN * space.gaps_um[0])


def _as_row(placing: Complexes, other: Complexes, space: Space) -> Complexes:
    if _is_row(placing, space):
        return placing
    row = row_of(len(placing), 1.5 * space.gaps_um[0])
    if _is_row(other, space):
        row = row_of(len(placing), max(np.ptp(row.real), np.ptp(other.real)) / (len(row) - 1))
    return row[nearest_places(placing, row, space)]


def _lanes(row: Complexes, end: Complexes, space: Space) -> Ints:
    """A lane a guide: none crosses another in its lane, and the columns of `end` stay in order."""
    stacked = not _is_row(end, space)
    lane = np.full(len(row), -1)
    for guide in np.lexsort((row.real, stacked * end.imag)):
        apart_um = end.real - end[guide].real
        above = stacked & (np.abs(apart_um) < _COLUMN * space.gaps_um[0])
        taken = set(lane[(row.real - row[guide].real) * apart_um < 0].tolist())
        lane[guide] = next(n for n in count(lane[above].max(initial=-1) + 1) if n not in taken)
    return lane


def _through_lanes(
    start: Complexes, end: Complexes, lane: Ints, space: Space, depths_um: tuple[float, float]
) -> list[Complexes]:
    if not lane.any():
        return [end]
    span_um = lane.max() * space.gaps_um[1]
    top_um = (start.imag.mean() + end.imag.mean() - span_um) / 2
    top_um = np.clip(top_um, depths_um[0], depths_um[1] - span_um)
    depth = 1j * np.round(top_um + lane * space.gaps_um[1], 3)
    return [start.real + depth, end.real + depth, end]
