"""Renumbering of modes that leaves the DFT as it is, and shortens the shuffles of natural order.

With n → a·n + b at the input and k → k/a + c at the output, ω^(kn) gains only the port phases
ω^(c·a·n) and ω^(b·k/a), which the shifters take up.
"""

import math
from typing import NamedTuple

import numpy as np

from qfti.physics.arrays import Complexes, Floats, Ints

_MAX_MULTIPLIERS = 64


class End(NamedTuple):
    """For each cell at one end of the network: its mode, and the phase that it must gain there."""

    modes: Ints
    phases_rad: Floats


def relabelled(
    modes: tuple[Ints, Ints], placings: tuple[Complexes, Complexes], ports: Complexes
) -> tuple[End, End]:
    """The (input, output) numbering whose modes lie nearest their own ports."""
    count = len(ports)

    def best_shift(side: int, multiplier: int) -> tuple[float, int]:
        shifted = (multiplier * modes[side] + np.arange(count)[:, None]) % count
        farthest_um = np.abs(ports[shifted] - placings[side]).max(axis=1)
        return round(math.sqrt(farthest_um.min()), 6), int(farthest_um.argmin())

    options = []
    for a in [a for a in range(1, count) if math.gcd(a, count) == 1][:_MAX_MULTIPLIERS]:
        (entry, b), (leave, c) = best_shift(0, a), best_shift(1, pow(a, -1, count))
        options.append((entry + leave, a, b, c))
    _, a, b, c = min(options)
    n, k = a * modes[0], pow(a, -1, count) * modes[1]
    return (
        End((n + b) % count, -2 * np.pi * (c * n % count) / count),
        End((k + c) % count, -2 * np.pi * (b * k % count) / count),
    )
