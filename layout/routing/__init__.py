"""Collision-free moves between ports and stages."""

__all__: list[str] = []
