"""How the laser and the stage write a guide. Every default is illustrative."""

import math

from pydantic import Field

from qfti.pdk.spec import Spec


class Stage(Spec):
    """Writing at speed v detunes a guide by dbeta = detuning_slope·ln(write_speed / v)."""

    write_speed_mm_per_s: float = Field(default=20.0, gt=0)
    max_speed_mm_per_s: float = Field(default=100.0, gt=0)
    max_moves_per_s: float = Field(default=1200.0, gt=0)
    detuning_slope_per_mm: float = Field(default=0.78, gt=0)

    def writable_dbeta_per_mm(self, step_um: float) -> float:
        """The largest |dbeta| whose feed the stage can hold, with points `step_um` apart."""
        fastest = min(self.max_speed_mm_per_s, self.max_moves_per_s * step_um / 1e3)
        return self.detuning_slope_per_mm * max(0.0, math.log(fastest / self.write_speed_mm_per_s))
