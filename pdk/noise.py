"""Losses, and the errors that the tolerance budget counts. Every default is illustrative."""

from pydantic import Field

from qfti.pdk.spec import Spec


class Noise(Spec):
    """Standard deviations beyond `sigma_index` and `sigma_position_um`, and losses."""

    propagation_loss_db_per_cm: float = Field(default=0.8, ge=0)
    # What is not known of the coupling law; `qfti calibrate` writes these four.
    sigma_coupling_rel: float = Field(default=0.02, ge=0)
    sigma_gamma_rel: float = Field(default=0.02, ge=0)
    coupling_gamma_correlation: float = Field(default=0.0, ge=-1, le=1)
    sigma_depth_aspect_rel: float = Field(default=0.0, ge=0)
