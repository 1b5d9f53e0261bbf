"""Several photons through a linear chip: what comes out, and what the Fourier law forbids.

`amplitudes[output mode, photon]` is the column of U for each photon's input. An outcome lists the
photons' output modes in rising order.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import chain, combinations_with_replacement, product

import numpy as np

from qfti.physics.arrays import Bools, Complexes, Floats, Ints


def outcome_count(modes: int, photons: int) -> int:
    """The number of ways to put `photons` in `modes`."""
    return math.comb(modes + photons - 1, photons)


def all_outcomes(modes: int, photons: int) -> Ints:
    """Every outcome, as [outcome, photon], in lexical order."""
    flat = chain.from_iterable(combinations_with_replacement(range(modes), photons))
    return np.fromiter(flat, np.int32, photons * outcome_count(modes, photons)).reshape(-1, photons)


def quantum_probabilities(amplitudes: Complexes, inputs: Sequence[int], outcomes: Ints) -> Floats:
    """|permanent|²/(Π input counts!·Π output counts!), for indistinguishable photons."""
    repeats = math.prod(math.factorial(count) for count in Counter(inputs).values())
    return np.abs(_permanents(amplitudes, outcomes)) ** 2 / (repeats * _repeats(outcomes))


def classical_probabilities(amplitudes: Complexes, outcomes: Ints) -> Floats:
    """permanent(|U|²)/Π output counts!, for photons that can be told apart."""
    return np.maximum(_permanents(np.abs(amplitudes) ** 2, outcomes), 0) / _repeats(outcomes)


def cyclic_order(inputs: Sequence[int], modes: int) -> int:
    """The largest m for which a shift by N/m modes leaves the input as it is."""
    common, counts = math.gcd(len(inputs), modes), Counter(inputs)
    return max(
        order
        for order in range(1, common + 1)
        if common % order == 0
        and Counter((mode + modes // order) % modes for mode in inputs) == counts
    )


def forbidden(outcomes: Ints, order: int) -> Bools:
    """The suppression law: F_N gives no outcome whose modes do not sum to a multiple of `order`."""
    return outcomes.sum(axis=1) % order != 0


def violation(
    amplitudes: Complexes, inputs: Sequence[int], order: int, visibility: float = 1.0
) -> float:
    """The share of outcomes that the law forbids, found without listing any.

    With D = diag(exp(2πi·mode/order)), the mean of exp(2πi·k·Σ modes/order) is the permanent of
    S∘(A†·Dᵏ·A), and the mean of these over k picks the allowed sums. S holds the overlaps of the
    photons' inner states: √visibility for each two.
    """
    photons = len(inputs)
    overlaps = np.where(np.eye(photons), 1, math.sqrt(visibility))
    turns = np.exp(2j * np.pi * np.arange(len(amplitudes)) / order)
    means = [
        _permanent(overlaps * ((amplitudes.conj().T * turns**power) @ amplitudes)).real
        for power in range(order)
    ]
    return float(np.clip(1 - np.mean(means) / means[0], 0, 1)) if means[0] > 0 else 0.0


def _signs(photons: int) -> Floats:
    return np.array([(1.0, *rest) for rest in product((1.0, -1.0), repeat=photons - 1)])


def _permanent(matrix: Complexes) -> complex:
    """Glynn's formula."""
    signs = _signs(len(matrix))
    return complex(np.mean(signs.prod(axis=1) * (signs @ matrix).prod(axis=1)))


def _permanents(columns: Complexes, outcomes: Ints) -> Complexes:
    """Glynn's formula for the rows of `columns` that each outcome picks."""
    signs = _signs(columns.shape[1])
    total = np.zeros(len(outcomes), dtype=columns.dtype)
    for sign in signs:
        total += sign.prod() * (columns @ sign)[outcomes].prod(axis=1)
    return total / len(signs)


def _repeats(outcomes: Ints) -> Floats:
    run, repeats = np.ones(len(outcomes)), np.ones(len(outcomes))
    for photon in range(1, outcomes.shape[1]):
        run = np.where(outcomes[:, photon] == outcomes[:, photon - 1], run + 1, 1)
        repeats *= run
    return repeats
