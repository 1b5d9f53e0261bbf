"""The smooth curves behind a block's polylines."""

from dataclasses import dataclass

import numpy as np

from qfti.physics.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Quadratic B-splines, `controls[knot, guide]` = y + i·depth, sampled at `steps` + 1 points.

    The first two and last two controls are equal and fixed, which makes both ends level. A
    quadratic's curvature is the second difference of its controls, so the bend rule is exact.
    """

    controls: Complexes
    steps: int

    @property
    def knot_steps(self) -> float:
        """The spacing of the controls, in steps."""
        return self.steps / (len(self.controls) - 2)

    def basis(self, substeps: int = 1) -> Floats:
        """The matrix from controls to the written polyline, cut into `substeps` a segment."""
        written = np.arange(self.steps + 1)
        away = np.abs(written / self.knot_steps + 0.5 - np.arange(len(self.controls))[:, None])
        weights = np.where(away < 0.5, 0.75 - away**2, np.maximum(1.5 - away, 0) ** 2 / 2)
        along = np.linspace(0, self.steps, self.steps * substeps + 1)
        return np.column_stack([np.interp(along, written, knot) for knot in weights])

    def points(self) -> Complexes:
        """The written vertices, to the nanometre, as [point, guide]."""
        return np.round(self.basis() @ self.controls, 3)

    def free(self) -> Floats:
        """The coordinates that the optimiser may move."""
        return self.controls[2:-2].ravel().view(float).copy()

    def moved(self, free: Floats) -> "Trajectories":
        """The same ends with other free coordinates."""
        controls = self.controls.copy()
        controls[2:-2] = free.view(complex).reshape(-1, controls.shape[1])
        return Trajectories(controls, self.steps)
