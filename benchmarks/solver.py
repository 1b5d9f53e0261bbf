"""Distinct exact F_7 solutions per CPU second: `qfti solve` against the paper's method.

    python benchmarks/solver.py [--baseline-solutions 20]

The command is timed whole, from start-up to the last byte of JSON. The baseline is timed without
start-up. Both run on one thread, and their results pass the same independent check.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import networkx as nx
import numpy as np
from scipy.linalg import expm
from scipy.optimize import root

GRAPH, MODES, COUNT = "F~\\zw", 7, 10_000
ADJACENCY = nx.to_numpy_array(nx.from_graph6_bytes(GRAPH.encode()), dtype=bool)
TARGET_RATIO = 500


def is_exact(c: np.ndarray) -> bool:
    """For N = 7, a Hadamard matrix of seventh roots of unity is F_7."""
    u = expm(-1j * c) * MODES**0.5
    dephased = u * u[0, 0] / np.outer(u[:, 0], u[0])
    edges = (np.abs(c) > 1e-6) & ~np.eye(MODES, dtype=bool)
    roots = np.allclose(np.abs(u), 1, 0, 1e-8) and np.allclose(dephased**MODES, 1, 0, 1e-7)
    return roots and np.array_equal(edges, ADJACENCY)


def count_distinct(matrices: list[np.ndarray]) -> int:
    """Exact solutions with different sorted |couplings|."""
    marks = {np.sort(np.abs(c[ADJACENCY])).round(5).tobytes() for c in matrices if is_exact(c)}
    return len(marks)


def papers_method(wanted: int) -> tuple[list[np.ndarray], int, float]:
    """scipy's root, method "lm", on |exp(−iC)|² = 1/N: the exact roots, the starts, the CPU s."""
    j, k = np.nonzero(np.triu(ADJACENCY | np.eye(MODES, dtype=bool)))
    upper = np.triu_indices(MODES)

    def matrix(x: np.ndarray) -> np.ndarray:
        c = np.zeros((MODES, MODES))
        c[j, k] = c[k, j] = x
        return c

    def balance(x: np.ndarray) -> np.ndarray:
        return np.abs(expm(-1j * matrix(x))[upper]) ** 2 - 1 / MODES

    random, found, starts, spent_s = np.random.default_rng(0), [], 0, 0.0
    while len(found) < wanted:
        began_s = time.process_time()
        c = matrix(root(balance, random.uniform(0, np.pi / 2, len(j)), method="lm").x)
        spent_s += time.process_time() - began_s
        starts += 1
        found += [c] * is_exact(c)
    return found, starts, spent_s


def command(count: int) -> tuple[list[np.ndarray], float]:
    """The matrices that the command prints, and its CPU seconds."""
    words = ["solve", str(MODES), "--graph", GRAPH, "--count", str(count), "--json"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.check_output([sys.executable, "-m", "qfti", *words])
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    matrices = [np.array(item["coupling_matrix"]) for item in json.loads(output)["solutions"]]
    return matrices, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    """Print both rates and their ratio; exit with 1 under the target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline-solutions", type=int, default=20)
    slow, starts, slow_s = papers_method(parser.parse_args().baseline_solutions)
    command(1)  # Compiles the solver, if this is its first run.
    startup_s = command(1)[1]
    fast, fast_s = command(COUNT)
    slow_count, fast_count = count_distinct(slow), count_distinct(fast)
    ratio = fast_count / fast_s / (slow_count / slow_s)
    print(f"paper's method: {slow_count} distinct exact in {starts} starts, {slow_s:.2f} CPU s")
    print(f"qfti solve: {fast_count} distinct exact, {fast_s:.2f} CPU s ({startup_s:.2f} start-up)")
    print(f"ratio: {ratio:.0f} (target {TARGET_RATIO})")
    sys.exit(ratio < TARGET_RATIO)


if __name__ == "__main__":
    main()
