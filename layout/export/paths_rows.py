"""The numbers in a paths.csv, with the line that each row came from."""

import io
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from qfti.pdk.errors import InputError
from qfti.pdk.text import read_text
from qfti.physics.arrays import Floats

COLUMNS = ("guide", "x_um", "y_um", "depth_um", "dbeta_per_mm")
MAX_BYTES = 2_000_000_000


def read_rows(file: Path) -> tuple[Floats, Callable[[int], int]]:
    """Rows of `COLUMNS` in the file's order, and a function from a row's index to its line."""
    header, _, body = read_text(file, MAX_BYTES).partition("\n")
    if ";" in header:
        header, body = header.replace(";", ","), body.replace(",", ".").replace(";", ",")
    if tuple(header.split(",")) != COLUMNS:
        raise InputError(f"{file}, line 1: the header must be {','.join(COLUMNS)}.")
    try:
        with warnings.catch_warnings(action="ignore"):
            rows = np.loadtxt(io.BytesIO(body.encode()), delimiter=",", comments=None, ndmin=2)
    except ValueError as error:
        raise InputError(f"{file}: {error}") from None
    return rows, lambda row: row + 2
