"""Time and peak memory of whole builds, as ratios to the 15-mode build of the same run.

Run `python benchmarks/build.py`, or add `--small` to stop after the 15-mode builds.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_LAB = 'base = "reference-1550"\ncoupling_per_mm = 0.75\n'


def measure(arguments: list[str], scratch: Path, cache: str) -> tuple[float, float, int]:
    """Seconds, peak MB and path points of one build, with both caches in the folder `cache`."""
    caches = {key: str(scratch / cache / key) for key in ("QFTI_CACHE", "NUMBA_CACHE_DIR")}
    with tempfile.TemporaryDirectory() as folder:
        start_s = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, "-m", "qfti", "build", *arguments, "-o", folder],
            env={**os.environ, **caches},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start_s
        if status:
            sys.exit(f"qfti build {' '.join(arguments)} failed")
        with Path(folder, "paths.csv").open("rb") as file:
            points = sum(1 for _ in file) - 1
    return seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), points


def main() -> None:
    """Print a Markdown table."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        (scratch / "lab.toml").write_text(_LAB)
        cases = {
            "15, empty caches": (["15"], "a"),
            "15, empty caches, new process": (["15", "--process", str(scratch / "lab.toml")], "b"),
            "15": (["15"], "a"),
        }
        for modes in () if "--small" in sys.argv else ("120", "252", "2520"):
            cases[f"{modes}, deep-808"] = ([modes, "--process", "deep-808"], "a")
        rows = {label: measure(case[0], scratch, case[1]) for label, case in cases.items()}
    base_s, base_mb, base_points = rows["15"]
    print("| build | seconds | peak MB | points | time ratio | memory ratio | points ratio |")
    print("|---|---|---|---|---|---|---|")
    for label, (seconds, peak_mb, points) in rows.items():
        ratios = f"{seconds / base_s:.1f} | {peak_mb / base_mb:.1f} | {points / base_points:.0f}"
        print(f"| {label} | {seconds:.1f} | {peak_mb:.0f} | {points:,} | {ratios} |")


if __name__ == "__main__":
    main()
