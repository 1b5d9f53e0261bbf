"""Matrices: solutions, Hadamard tests, sensitivity, cross-sections and propagation."""

__all__: list[str] = []
