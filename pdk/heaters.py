"""Resistive heaters on the surface. Every default is illustrative."""

from pydantic import Field

from qfti.pdk.spec import Spec


class Heaters(Spec):
    """A row of resistors, each over one guide that runs at `min_depth_um`."""

    heater_length_mm: float = Field(default=3.0, gt=0)
    heater_pitch_um: float = Field(default=127.0, gt=0)
