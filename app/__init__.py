"""Design and verify femtosecond-laser-written Fourier interferometers.

`__all__` is the public interface; everything in the submodules may change. Names load on first
use, so importing qfti is quick and starts no heavy library.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qfti.block_table import BlockFigures, blocks
    from qfti.budgeting import budget
    from qfti.building import Build, build, design_chip
    from qfti.calibration import calibrate
    from qfti.census_store import Census
    from qfti.comparing import Comparison, compare
    from qfti.comparison_files import write_comparison
    from qfti.coupon_folder import write_coupons
    from qfti.design_file import load_design
    from qfti.family_plots import plot_families
    from qfti.heater_powers import trim
    from qfti.layout.budget_data import Budget
    from qfti.layout.chip import Chip
    from qfti.layout.coupons import Coupons, design_coupons
    from qfti.layout.design import Design
    from qfti.layout.export.gds import chip_component
    from qfti.layout.export.manifest import read_chip
    from qfti.layout.export.paths_csv import read_paths, write_paths
    from qfti.layout.plans import Plan
    from qfti.layout.rules import Violation
    from qfti.layout.trimming import Trim
    from qfti.layout.verification import Verification
    from qfti.layout.wave_check import WaveCheck, verify_wave
    from qfti.matrix_file import transfer_matrix
    from qfti.pdk.calibration import Calibration
    from qfti.pdk.derived import derive_process
    from qfti.pdk.errors import DesignError, InputError, QftiError
    from qfti.pdk.gdsfactory_pdk import make_pdk
    from qfti.pdk.process import Process, builtin_processes, load_process
    from qfti.photon_counts import PhotonCounts, photons
    from qfti.physics.affine import affine_family, hadamard_kind
    from qfti.physics.hadamard import defect, dephase, fourier_defect, fourier_equivalence
    from qfti.physics.paths import Paths
    from qfti.physics.solution import Solution
    from qfti.planning import Plans, plan, plot_scaling
    from qfti.process_file import write_process
    from qfti.sax_circuit import sax_model
    from qfti.solving import Solved, solve, write_solutions
    from qfti.surveying import census
    from qfti.verifying import verify

__all__ = [
    "BlockFigures",
    "Budget",
    "Build",
    "Calibration",
    "Census",
    "Chip",
    "Comparison",
    "Coupons",
    "Design",
    "DesignError",
    "InputError",
    "Paths",
    "PhotonCounts",
    "Plan",
    "Plans",
    "Process",
    "QftiError",
    "Solution",
    "Solved",
    "Trim",
    "Verification",
    "Violation",
    "WaveCheck",
    "affine_family",
    "blocks",
    "budget",
    "build",
    "builtin_processes",
    "calibrate",
    "census",
    "chip_component",
    "compare",
    "defect",
    "dephase",
    "derive_process",
    "design_chip",
    "design_coupons",
    "fourier_defect",
    "fourier_equivalence",
    "hadamard_kind",
    "load_design",
    "load_process",
    "make_pdk",
    "photons",
    "plan",
    "plot_families",
    "plot_scaling",
    "read_chip",
    "read_paths",
    "sax_model",
    "solve",
    "transfer_matrix",
    "trim",
    "verify",
    "verify_wave",
    "write_comparison",
    "write_coupons",
    "write_paths",
    "write_process",
    "write_solutions",
]

_NAMES = {
    "block_table": ("BlockFigures", "blocks"),
    "budgeting": ("budget",),
    "building": ("Build", "build", "design_chip"),
    "calibration": ("calibrate",),
    "census_store": ("Census",),
    "comparing": ("Comparison", "compare"),
    "comparison_files": ("write_comparison",),
    "coupon_folder": ("write_coupons",),
    "design_file": ("load_design",),
    "family_plots": ("plot_families",),
    "heater_powers": ("trim",),
    "layout.budget_data": ("Budget",),
    "layout.chip": ("Chip",),
    "layout.coupons": ("Coupons", "design_coupons"),
    "layout.design": ("Design",),
    "layout.export.gds": ("chip_component",),
    "layout.export.manifest": ("read_chip",),
    "layout.export.paths_csv": ("read_paths", "write_paths"),
    "layout.plans": ("Plan",),
    "layout.rules": ("Violation",),
    "layout.trimming": ("Trim",),
    "layout.verification": ("Verification",),
    "layout.wave_check": ("WaveCheck", "verify_wave"),
    "matrix_file": ("transfer_matrix",),
    "pdk.calibration": ("Calibration",),
    "pdk.derived": ("derive_process",),
    "pdk.errors": ("DesignError", "InputError", "QftiError"),
    "pdk.gdsfactory_pdk": ("make_pdk",),
    "pdk.process": ("Process", "builtin_processes", "load_process"),
    "photon_counts": ("PhotonCounts", "photons"),
    "physics.affine": ("affine_family", "hadamard_kind"),
    "physics.hadamard": ("defect", "dephase", "fourier_defect", "fourier_equivalence"),
    "physics.paths": ("Paths",),
    "physics.solution": ("Solution",),
    "planning": ("Plans", "plan", "plot_scaling"),
    "process_file": ("write_process",),
    "sax_circuit": ("sax_model",),
    "solving": ("Solved", "solve", "write_solutions"),
    "surveying": ("census",),
    "verifying": ("verify",),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES.items():
        if name in names:
            return getattr(importlib.import_module(f"qfti.{module}"), name)
    raise AttributeError(f"module 'qfti' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
