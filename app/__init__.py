"""Design and verify femtosecond-laser-written Fourier interferometers.

`__all__` is the public interface; everything in the submodules may change. Names load on first
use, so importing qfti is quick and starts no heavy library.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qfti.block_table import BlockFigures, blocks
    from qfti.budgeting import budget, bundle_figures
    from qfti.building import Build, build, design_chip
    from qfti.design_file import load_design
    from qfti.layout.chip import Chip
    from qfti.layout.design import Design
    from qfti.layout.export.gds import chip_component
    from qfti.layout.export.manifest import read_chip
    from qfti.layout.plans import Plan
    from qfti.layout.rules import Violation
    from qfti.layout.verification import Verification
    from qfti.pdk.errors import DesignError, InputError, QftiError
    from qfti.pdk.gdsfactory_pdk import make_pdk
    from qfti.pdk.process import Process, builtin_processes, load_process
    from qfti.physics.paths import Paths
    from qfti.planning import Plans, plan, plot_scaling
    from qfti.verifying import verify

__all__ = [
    "BlockFigures",
    "Build",
    "Chip",
    "Design",
    "DesignError",
    "InputError",
    "Paths",
    "Plan",
    "Plans",
    "Process",
    "QftiError",
    "Verification",
    "Violation",
    "blocks",
    "budget",
    "build",
    "builtin_processes",
    "bundle_figures",
    "chip_component",
    "design_chip",
    "load_design",
    "load_process",
    "make_pdk",
    "plan",
    "plot_scaling",
    "read_chip",
    "verify",
]

_NAMES = {
    "block_table": ("BlockFigures", "blocks"),
    "budgeting": ("budget", "bundle_figures"),
    "building": ("Build", "build", "design_chip"),
    "design_file": ("load_design",),
    "layout.chip": ("Chip",),
    "layout.design": ("Design",),
    "layout.export.gds": ("chip_component",),
    "layout.export.manifest": ("read_chip",),
    "layout.plans": ("Plan",),
    "layout.rules": ("Violation",),
    "layout.verification": ("Verification",),
    "pdk.errors": ("DesignError", "InputError", "QftiError"),
    "pdk.gdsfactory_pdk": ("make_pdk",),
    "pdk.process": ("Process", "builtin_processes", "load_process"),
    "physics.paths": ("Paths",),
    "planning": ("Plans", "plan", "plot_scaling"),
    "verifying": ("verify",),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES.items():
        if name in names:
            return getattr(importlib.import_module(f"qfti.{module}"), name)
    raise AttributeError(f"module 'qfti' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
