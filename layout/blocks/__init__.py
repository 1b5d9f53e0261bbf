"""Single-region Fourier interferometers, designed as whole 3D trajectories."""

__all__: list[str] = []
