"""Fourth-order terms, from runs at the size that the budget is about to allow.

A block that is made insensitive to offsets has little second-order cost left, so the next term
decides how much it really forgives. A negative term is dropped, which errs on the safe side.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qfti.layout.budget_bench import Bench
from qfti.layout.budget_costs import Costs
from qfti.layout.budget_sources import SMALL, law_shape, telling_resolution_um
from qfti.physics.arrays import Floats
from qfti.physics.flaws import Flaws, rounding

# In decay lengths, or relative. Past it, terms beyond the fourth would spoil the fit.
_LARGEST = 0.3


def with_fourth_order(
    bench: Bench, costs: dict[str, Costs], cost: float, random: np.random.Generator
) -> dict[str, Costs]:
    """`costs` with their fourth-order terms, measured where the second order comes to `cost`."""
    costs = dict(costs)
    draws = bench.share(0.03, 1, 200)
    shifts = random.standard_normal((draws, 2, bench.chip.paths.guides, 1))
    laws = random.standard_normal((draws, 3)) @ law_shape(bench).T
    largest_um = _LARGEST / bench.chip.process.gamma_per_um
    sources: dict[str, tuple[Floats, Callable[[Floats], Flaws], float]] = {
        "position_lateral": (shifts[:, 0], lambda um: Flaws(lateral_um=um), largest_um),
        "position_depth": (shifts[:, 1], lambda um: Flaws(depth_um=um), largest_um),
        "position": (shifts, lambda um: Flaws(*um), largest_um),
    }
    # The law has three unknowns however large the chip is, so a few draws say nothing of it.
    if draws >= 4:
        sources["coupling_law"] = (laws, lambda law: Flaws(law=law), _LARGEST)
    # Opposite draws cancel the third order. Over hundreds of guides it cancels by itself.
    signs = (1, -1) if bench.chip.paths.guides <= 256 else (1,)
    for name, (units, flawed, largest) in sources.items():
        size = min(costs[name].size_for(0, cost), largest)
        excess = [
            np.mean([_cost(bench, flawed(sign * size * unit)) for sign in signs], axis=0)
            - _cost(bench, flawed(SMALL * size * unit)) / SMALL**2
            for unit in units
        ]
        # The excess goes as the fourth power of a draw, so the draws' own luck can be divided out.
        luck = np.mean([np.mean(unit**2) ** 2 for unit in units]) / (1 + 2 / units[0].size)
        luck = 1.0 if name == "coupling_law" else luck
        costs[name] = _extended(costs[name], np.mean(excess, axis=0) / luck, size)
    size = min(costs["stage_rounding"].size_for(0, cost), telling_resolution_um(bench))
    rounded = [_cost(bench, rounding(bench.rehearsal.paths, size, random)) for _ in range(draws)]
    excess_mean = np.mean(rounded, axis=0) - costs["stage_rounding"].at(size)
    return costs | {"stage_rounding": _extended(costs["stage_rounding"], excess_mean, size)}


def _cost(bench: Bench, flaws: Flaws) -> Floats:
    change = bench.rehearsal.whole(flaws, bench.columns) - bench.gauge.response[:, : bench.columns]
    return bench.gauge.costs(change)


def _extended(costs: Costs, excess: Floats, size: float) -> Costs:
    return replace(costs, fourth=np.maximum(excess, 0) / size**4)
