"""The written guides, as polylines on one grid of x."""

from dataclasses import dataclass

import numpy as np

from qfti.physics.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Paths:
    """Guide j passes through (x_um[p], y_um[j, p], depth_um[j, p]).

    `dbeta_per_mm[j, p]` holds from point p to the next. Where guides were written with points of
    their own, `x_um` is the union and `written[j, p]` marks the vertices that guide j really has.
    """

    x_um: Floats
    y_um: Floats
    depth_um: Floats
    dbeta_per_mm: Floats
    written: Bools | None = None

    @property
    def guides(self) -> int:
        """The number of guides."""
        return int(self.y_um.shape[0])

    @property
    def length_mm(self) -> float:
        """The distance between the facets."""
        return float(self.x_um[-1] - self.x_um[0]) / 1e3

    @property
    def width_mm(self) -> float:
        """The extent of the guides in y."""
        return float(np.ptp(self.y_um)) / 1e3

    def polyline(self, guide: int) -> Floats:
        """One guide's own vertices, as rows of (x_um, y_um, depth_um, dbeta_per_mm)."""
        rows = np.column_stack(
            [self.x_um, self.y_um[guide], self.depth_um[guide], self.dbeta_per_mm[guide]]
        )
        return rows if self.written is None else rows[self.written[guide]]

    def excess_um(self) -> Floats:
        """How much longer each segment is than its step in x, as [guide, segment]."""
        step_um = np.diff(self.x_um)
        across = np.diff(self.y_um) ** 2 + np.diff(self.depth_um) ** 2
        return across / (np.sqrt(step_um**2 + across) + step_um)

    def phases_rad(self, wavenumber_per_um: float) -> Floats:
        """∫H_jj dx over each segment, as [guide, segment]: a lone guide gains exp(−i·phase)."""
        detuning = self.dbeta_per_mm[:, :-1] * (np.diff(self.x_um) / 1e3)
        return detuning + wavenumber_per_um * self.excess_um()
