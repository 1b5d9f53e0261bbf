"""A manifest's stages, shifters and heaters. Each list is taken whole, or not at all."""

from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from qfti.layout.chip import HeaterRow, ShifterRow, Stage
from qfti.physics.paths import Paths

Row = TypeVar("Row", Stage, ShifterRow, HeaterRow)


def read_stages(entries: Any, paths: Paths) -> tuple[Stage, ...]:
    """The stages, if every one groups guides that exist."""
    stages = _stretches(Stage, entries, paths)
    return stages if all(_stage_fits(stage, paths.guides) for stage in stages) else ()


def read_shifters(entries: Any, paths: Paths) -> tuple[ShifterRow, ...]:
    """The rows of shifters, if every one has a finite phase for each guide."""
    rows = _stretches(ShifterRow, entries, paths)
    fits = (len(r.phases_rad) == paths.guides and np.isfinite(r.phases_rad).all() for r in rows)
    return rows if all(fits) else ()


def read_heaters(entries: Any, paths: Paths) -> tuple[HeaterRow, ...]:
    """The rows of heaters, if every one lies between the facets."""
    return _stretches(HeaterRow, entries, paths)


def _stretches(kind: type[Row], entries: Any, paths: Paths) -> tuple[Row, ...]:
    if not isinstance(entries, list):
        return ()
    try:
        rows = tuple(map(TypeAdapter(kind).validate_python, entries))
    except ValidationError:
        return ()
    first_um, last_um = paths.x_um[0] - 1e-3, paths.x_um[-1] + 1e-3
    return rows if all(first_um <= row.start_um <= row.end_um <= last_um for row in rows) else ()


def _stage_fits(stage: Stage, guides: int) -> bool:
    members = [guide for group in stage.groups for guide in group]
    matrix = stage.start_matrix
    return (
        len(set(members)) == len(members) > 0
        and all(0 <= guide < guides for guide in members)
        and all(len(group) == stage.size for group in stage.groups)
        and all(len(row) == len(matrix) == stage.size and np.isfinite(row).all() for row in matrix)
    )
