"""How a chip is drawn in GDS."""

from pydantic import Field

from qfti.pdk.spec import Spec


class Layers(Spec):
    """Drawn widths and GDS layers."""

    guide_width_um: float = Field(default=7.0, gt=0)
