"""The compiled inner loop of the full model.

Each guide's own phase θ_j = ∫H_jj dx is exact on a polyline, so it is taken out: with
a_j = exp(−iθ_j)·c_j only couplings remain, and their phase hardly turns within a segment, however
steep. A step applies one exact 2×2 rotation a pair, forwards and then backwards (Strang
splitting), so the result is unitary to rounding and second order in the step.
"""

import math

import numpy as np
from numba import njit

from qfti.physics.arrays import Complexes, Floats, Ints

_GAUSS = 0.5 / math.sqrt(3)
_MAX_SUBSTEPS = 4096


@njit(cache=True, nogil=True)
def advance(
    fields: Complexes,
    x_um: Floats,
    points: Complexes,
    turns_rad: Floats,
    offsets: Ints,
    pairs: Ints,
    law: tuple[float, float, float, float],
    max_angle_rad: float,
) -> None:
    """Carry `fields[guide, column]` in place over all segments.

    `points[point, guide]` is y + i·depth, `turns_rad[segment, guide]` is ∫H_jj dx, and `law` is
    (k, γ, ln of the coupling per µm at zero distance, depth aspect).
    """
    wavenumber, gamma, log_contact, aspect = law
    guides = fields.shape[0]
    theta = np.zeros(guides)
    for segment in range(len(x_um) - 1):
        near = pairs[offsets[segment] : offsets[segment + 1]]
        start, end, turn = points[segment], points[segment + 1], turns_rad[segment]
        step_um = x_um[segment + 1] - x_um[segment]
        # Per pair: separation, its change, coupling phase at the start, and its change.
        gap = np.empty(len(near), np.complex128)
        drift = np.empty(len(near), np.complex128)
        phase = np.empty(len(near))
        sweep = np.empty(len(near))
        demand = 1.0
        for pair in range(len(near)):
            j, k = near[pair, 0], near[pair, 1]
            before, after = start[j] - start[k], end[j] - end[k]
            tilt = wavenumber * (end[j] - start[j] + end[k] - start[k]).conjugate() / (2 * step_um)
            phase[pair] = theta[j] - theta[k] - (tilt * before).real
            sweep[pair] = turn[j] - turn[k] - (tilt * (after - before)).real
            gap[pair] = complex(before.real, aspect * before.imag)
            drift[pair] = complex(after.real, aspect * after.imag) - gap[pair]
            travel = _modulus(drift[pair])
            least = max(_modulus(gap[pair] + drift[pair] / 2) - travel / 2, 0.0)
            angle = step_um * math.exp(log_contact - gamma * least)
            change = gamma * travel + abs(sweep[pair])
            # The splitting errs as angle·(angle + change), the quadrature as angle·change⁴.
            demand = max(demand, math.sqrt(angle * (angle + change)) / max_angle_rad)
            demand = max(demand, change * math.sqrt(math.sqrt(angle)) / (8 * max_angle_rad))
        substeps = int(min(math.ceil(demand), _MAX_SUBSTEPS))
        cosine = np.empty(len(near))
        sine = np.empty(len(near), np.complex128)
        for substep in range(substeps):
            for pair in range(len(near)):
                half = 0j
                for node in (0.5 - _GAUSS, 0.5 + _GAUSS):
                    along = (substep + node) / substeps
                    distance = _modulus(gap[pair] + along * drift[pair])
                    size = math.exp(log_contact - gamma * distance) * step_um / (4 * substeps)
                    now = phase[pair] + along * sweep[pair]
                    half += complex(size * math.cos(now), size * math.sin(now))
                angle = _modulus(half)
                cosine[pair] = math.cos(angle)
                sine[pair] = -1j * half * (math.sin(angle) / angle if angle > 1e-8 else 1.0)
            for visit in range(2 * len(near)):
                pair = visit if visit < len(near) else 2 * len(near) - 1 - visit
                upper, lower = fields[near[pair, 0]], fields[near[pair, 1]]
                c, s, t = cosine[pair], sine[pair], -sine[pair].conjugate()
                for column in range(len(upper)):
                    a, b = upper[column], lower[column]
                    upper[column] = c * a + s * b
                    lower[column] = c * b + t * a
        for guide in range(guides):
            theta[guide] += turn[guide]
    for guide in range(guides):
        factor = complex(math.cos(theta[guide]), -math.sin(theta[guide]))
        for column in range(fields.shape[1]):
            fields[guide, column] *= factor


@njit(cache=True, inline="always")
def _modulus(value: complex) -> float:
    return math.sqrt(value.real * value.real + value.imag * value.imag)
