"""Columns of numbers as plain decimal text, millions of rows a second and never with an exponent.

A column is a matrix of bytes, one row a number, padded with zero bytes that `join` drops.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qfti.physics.arrays import Floats

Column = NDArray[np.uint8]


def fixed(values: Floats, places: int, prefix: bytes = b"") -> Column:
    """`prefix` and each value rounded to `places` decimals. Zero has no sign."""
    scaled = np.rint(np.asarray(values) * 10.0**places).astype(np.int64)
    rest = np.abs(scaled)
    largest = int(rest.max(initial=0))
    if largest < 2**32:
        rest = rest.astype(np.uint32)
    digits = max(len(str(largest)), places + 1)
    text = np.zeros((len(prefix) + 1 + digits + (places > 0), len(rest)), dtype=np.uint8)
    text[: len(prefix)] = np.frombuffer(prefix, dtype=np.uint8)[:, None]
    text[len(prefix)][scaled < 0] = ord("-")
    for place in range(digits):
        higher = rest // 10
        row = text[-1 - place - (0 < places <= place)]
        row[:] = rest - higher * 10 + ord("0")
        if place > places:
            row *= rest > 0
        rest = higher
    if places:
        text[-1 - places] = ord(".")
    return text.T


def exact(values: Floats, places: int, prefix: bytes = b"") -> Column:
    """As `fixed`, with more decimals where the value would not read back the same."""
    if np.array_equal(np.round(values, places), values) and np.abs(values).max(initial=0) < 1e9:
        return fixed(values, places, prefix)
    texts = np.array([prefix + np.format_float_positional(v, trim="0").encode() for v in values])
    return texts.view(np.uint8).reshape(len(texts), -1)


def join(columns: Sequence[Column]) -> bytes:
    """The columns side by side, with a line feed after each row."""
    ends = np.full((len(columns[0]), 1), ord("\n"), dtype=np.uint8)
    return np.hstack([*columns, ends]).tobytes().translate(None, b"\0")
