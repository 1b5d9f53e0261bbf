"""What each source of error costs, for its size squared: the second-order terms of the budget.

Each stretch is run with a small flaw, and the change is carried to the output. The changes of the
stretches add as amplitudes, so the whole includes what a flaw of a whole guide does to all stages.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from qfti.layout.budget_bench import Bench
from qfti.physics.arrays import Complexes, Floats
from qfti.physics.flaws import Flaws, index_phases_rad, law_spread, rounding, wobble
from qfti.physics.phase_noise import phase_kernel

# Small enough to be linear and large enough to outweigh rounding, in decay lengths or relative.
SMALL = 1e-3
# A cost under this, at a size of 1, is only the rounding of the arithmetic.
NOTHING = 1e-12


@dataclass(frozen=True, eq=False)
class Costs:
    """A source of size σ costs `square`·σ² + `fourth`·σ⁴, each as (strict, port-phase-free).

    `by_stretch` is `square` with only one stretch flawed, and `error` its standard error.
    `residual_term` adds to the strict `square` because the chip itself is not quite the transform.
    """

    square: Floats
    by_stretch: Floats
    error: float = 0.0
    residual_term: float = 0.0
    fourth: Floats = field(default_factory=lambda: np.zeros(2))

    def at(self, size: float) -> Floats:
        """The cost at a size."""
        return self.square * size**2 + self.fourth * size**4

    def size_for(self, kind: int, cost: float) -> float:
        """The size at which fidelity `kind` pays `cost`; infinite if it never does."""
        square, fourth = float(self.square[kind]), float(self.fourth[kind])
        slope = square + math.sqrt(square**2 + 4 * fourth * cost)
        return math.sqrt(2 * cost / slope) if slope > NOTHING else math.inf


@dataclass(frozen=True, eq=False)
class _Trial:
    """Flaws of size `step`, whose costs sum, times `weight`, to that of the source."""

    flaws: Iterable[Flaws]
    step: float
    weight: float = 1.0
    # The share of the runs' scatter that is error: 0 for a complete basis, 1 for random draws.
    unsampled: float = 0.0
    paired: bool = False


def position_costs(bench: Bench, random: np.random.Generator) -> dict[str, Costs]:
    """The second-order costs of offsets on each axis, and as `position` on both at once."""
    trials = {f"position_{axis}": _offsets(bench, axis, random) for axis in ("lateral", "depth")}
    costs = _measured(bench, trials)
    lateral, depth = costs.values()
    costs["position"] = Costs(
        lateral.square + depth.square,
        lateral.by_stretch + depth.by_stretch,
        math.hypot(lateral.error, depth.error),
        lateral.residual_term + depth.residual_term,
    )
    return costs


def other_costs(bench: Bench, random: np.random.Generator) -> dict[str, Costs]:
    """The second-order costs of the other sources, of `wobble`, and of `wavelength` as δλ/λ."""
    laws = [Flaws(law=SMALL * column) for column in law_shape(bench).T if column.any()]
    trials = {
        "coupling_law": _Trial(laws, SMALL),
        "stage_rounding": _roundings(bench, random),
        "wobble": _wobbles(bench, random),
        # Paths can differ by thousands of wavelengths.
        "wavelength": _Trial([Flaws(log_wavelength=1e-7)], 1e-7),
    }
    if bench.exact:
        return _measured(bench, trials) | _exact_phase_costs(bench)
    return _measured(bench, trials | _phase_draws(bench, random))


def law_size(bench: Bench) -> float:
    """The largest of the law's three relative uncertainties."""
    return float(np.linalg.norm(law_spread(bench.chip.process), axis=1).max())


def law_shape(bench: Bench) -> Floats:
    """`law_spread` at size 1. A law that is known exactly is tried in its coupling alone."""
    size = law_size(bench)
    return law_spread(bench.chip.process) / size if size else np.diag([1.0, 0.0, 0.0])


def telling_resolution_um(bench: Bench) -> float:
    """A grid so coarse that its zigzag, of slope about q/step, lengthens a guide by 0.3 rad."""
    inverse_steps_per_um = float((1 / np.diff(bench.chip.paths.x_um)).sum())
    zigzag_um = math.sqrt(1.8 / (bench.chip.process.wavenumber_per_um * inverse_steps_per_um))
    return min(zigzag_um, 0.5 / bench.chip.process.gamma_per_um)


def _offsets(bench: Bench, axis: str, random: np.random.Generator) -> _Trial:
    # Guides that share a run move with random signs, so their cross terms vanish on average.
    guides = bench.chip.paths.guides
    groups = guides if guides <= 16 else min(guides, bench.share(0.12, 3, bench.storable_runs))
    step_um = SMALL / bench.chip.process.gamma_per_um
    group = random.permutation(guides)[:, None] % groups
    shifts_um = step_um * random.choice([-1.0, 1.0], (guides, 1))
    flaws = [
        Flaws(lateral_um=moved) if axis == "lateral" else Flaws(depth_um=moved)
        for chosen in range(groups)
        for moved in (shifts_um * (group == chosen), -shifts_um * (group == chosen))
    ]
    return _Trial(flaws, step_um, unsampled=1 - groups / guides, paired=True)


def _roundings(bench: Bench, random: np.random.Generator) -> _Trial:
    fine_um = telling_resolution_um(bench) / 10
    step_um = float(np.clip(bench.chip.process.stage_resolution_um, fine_um / 100, fine_um))
    count = bench.share(0.02, 2, bench.storable_runs)
    flaws = (rounding(bench.rehearsal.paths, step_um, random) for _ in range(count))
    return _Trial(flaws, step_um, 1 / count, 1.0)


def _wobbles(bench: Bench, random: np.random.Generator) -> _Trial:
    paths, process = bench.rehearsal.paths, bench.chip.process
    step_um, count = SMALL / process.gamma_per_um, bench.share(0.06, 2, bench.storable_runs)
    flaws = (wobble(paths, step_um, 1e3 * process.wobble_length_mm, random) for _ in range(count))
    return _Trial(flaws, step_um, 1 / count, 1.0)


def _phase_draws(bench: Bench, random: np.random.Generator) -> dict[str, _Trial]:
    paths, tiny_index = bench.rehearsal.paths, 1e-9
    count = bench.share(0.08, 2, bench.storable_runs)

    def kicks() -> Iterator[Flaws]:
        for _ in range(count):
            phases_rad = np.zeros((paths.guides, len(paths.x_um) - 1))
            for segment in bench.shifter_segments:
                phases_rad[:, segment] += SMALL * random.choice([-1, 1], paths.guides)
            yield Flaws(phases_rad=phases_rad)

    draws = index_phases_rad(paths, bench.chip.process, count, random)
    noise = (Flaws(phases_rad=tiny_index * phases_rad) for phases_rad in draws)
    return {
        "index_noise": _Trial(noise, tiny_index, 1 / count, 1.0),
        "static_phase": _Trial(kicks(), SMALL, 1 / count, 1.0),
    }


def _exact_phase_costs(bench: Bench) -> dict[str, Costs]:
    process, edges = bench.chip.process, bench.rehearsal.edges
    kernel = phase_kernel(bench.rehearsal, bench.gauge, bench.shifter_segments)
    noise = (process.wavelength_um, 1e3 * process.index_correlation_length_mm)
    index = [kernel.index_cost(start, end, *noise) for start, end in pairwise(edges)]
    kicks = np.zeros((len(edges) - 1, 2))
    for segment in bench.shifter_segments:
        stretch = np.searchsorted(edges, segment, side="right") - 1
        kicks[stretch] += np.maximum(kernel.kick_cost(segment), 0)
    return {
        "index_noise": Costs(kernel.index_cost(0, edges[-1], *noise), np.array(index)),
        "static_phase": Costs(kicks.sum(axis=0), kicks),
    }


def _measured(bench: Bench, trials: dict[str, _Trial]) -> dict[str, Costs]:
    local = [
        np.array([bench.rehearsal.local_changes(flaws, bench.columns) for flaws in trial.flaws])
        for trial in trials.values()
    ]
    carried = bench.rehearsal.at_output(np.concatenate(local))
    changes = np.split(carried, np.cumsum([len(runs) for runs in local])[:-1])
    return {
        name: _summed(bench, trial, runs)
        for (name, trial), runs in zip(trials.items(), changes, strict=True)
    }


def _summed(bench: Bench, trial: _Trial, changes: Complexes) -> Costs:
    gauge, scale, residual_term = bench.gauge, trial.weight / trial.step**2, 0.0
    if trial.paired:
        curve = changes.sum(axis=(0, 1)) / 2
        missed = (gauge.global_phase * gauge.ideal - bench.response)[:, : bench.columns]
        residual_term = -scale * np.vdot(missed, curve).real / bench.columns
        changes = (changes[0::2] - changes[1::2]) / 2
    whole = changes.sum(axis=1)
    each = gauge.costs(whole)
    variance = gauge.probe_variance(whole)
    if trial.unsampled:
        variance += trial.unsampled * len(each) * each[:, 0].var(ddof=1)
    return Costs(
        square=scale * each.sum(axis=0),
        by_stretch=scale * gauge.costs(changes).sum(axis=0),
        error=scale * math.sqrt(variance),
        residual_term=float(residual_term),
    )
