"""How near a transfer matrix is to F_N: |tr(F†U)|/N, with or without free port phases."""

from dataclasses import dataclass

import numpy as np

from qfti.physics.arrays import Complexes, Floats


@dataclass(frozen=True)
class Fidelities:
    """Both fidelities, each with its standard error, which is 0 if `probes` is 0 (exact)."""

    strict: float
    phase_free: float
    strict_error: float = 0.0
    phase_free_error: float = 0.0
    probes: int = 0


def port_phases(matrix: Complexes, target: Complexes) -> tuple[Floats, Floats, float]:
    """The output and input phases that bring `matrix` nearest `target`, and the fidelity then.

    The fidelity is |Σ o_m·conj(target_mn)·matrix_mn·i_n|/N. It is raised by alternating between
    o and i from three starts, so far from a match it is a lower bound.
    """
    overlap = target.conj() * matrix
    modes = len(matrix)
    starts = [np.ones(modes), overlap[0].conj(), _unit(overlap[:, 0]).conj() @ overlap]
    inputs = _unit(np.column_stack([starts[0], starts[1], starts[2].conj()]))
    reached = np.zeros(3)
    for _ in range(200):
        outputs = _unit(overlap @ inputs).conj()
        sums = overlap.T @ outputs
        inputs = _unit(sums).conj()
        before, reached = reached, np.abs(sums).sum(axis=0) / modes
        if np.max(reached - before) < 1e-13:
            break
    best = int(np.argmax(reached))
    return np.angle(outputs[:, best]), np.angle(inputs[:, best]), float(reached[best])


def matrix_fidelities(matrix: Complexes) -> Fidelities:
    """Exact fidelities of U[output mode, input mode]."""
    target = np.fft.fft(np.eye(len(matrix)), norm="ortho")
    strict = float(abs(np.vdot(target, matrix))) / len(matrix)
    return Fidelities(strict, port_phases(matrix, target)[2])


def probe_fidelities(probes: Complexes, responses: Complexes) -> Fidelities:
    """Estimates from `responses` = U @ `probes`, both as [mode, probe], with random unit probes.

    Port phases are fitted on one half of the probes and scored on the other. Scoring the probes
    they were fitted on would flatter the chip; this way the estimate errs low.
    """
    count = probes.shape[1]
    strict, strict_error = _mean_overlap(_overlaps(probes, responses))
    halves = np.array_split(np.arange(count), 2)
    scores = []
    for fitted, scored in (halves, halves[::-1]):
        outputs, inputs = _fit_ports(probes[:, fitted], responses[:, fitted])
        scores.append(_overlaps(inputs * probes[:, scored], responses[:, scored] / outputs))
    free, free_error = _mean_overlap(np.concatenate(scores))
    if free < strict:
        free, free_error = strict, strict_error
    return Fidelities(strict, free, strict_error, free_error, count)


def _overlaps(probes: Complexes, responses: Complexes) -> Complexes:
    return np.sum(np.fft.fft(probes, axis=0, norm="ortho").conj() * responses, axis=0)


def _mean_overlap(overlaps: Complexes) -> tuple[float, float]:
    mean = overlaps.mean()
    along = (overlaps * np.exp(-1j * np.angle(mean))).real
    return float(abs(mean)), float(along.std(ddof=1) / np.sqrt(len(overlaps)))


def _fit_ports(probes: Complexes, responses: Complexes) -> tuple[Complexes, Complexes]:
    """Unit columns o and i for which responses ≈ o·F(i·probes)."""
    # Output row 0 alone gives a start that needs no port phase to be small.
    first_row = (probes.conj() * responses[0]).sum(axis=1, keepdims=True)
    best = (-1.0, first_row, first_row)
    for inputs in (np.ones_like(first_row), _unit(first_row)):
        for _ in range(30):
            ideal = np.fft.fft(inputs * probes, axis=0, norm="ortho")
            outputs = _unit((ideal.conj() * responses).sum(axis=1, keepdims=True))
            back = np.fft.ifft(responses / outputs, axis=0, norm="ortho")
            sums = (probes.conj() * back).sum(axis=1, keepdims=True)
            inputs = _unit(sums)
        best = max(best, (float(np.abs(sums).sum()), outputs, inputs), key=lambda fit: fit[0])
    return best[1], best[2]


def _unit(values: Complexes) -> Complexes:
    return np.exp(1j * np.angle(values))
