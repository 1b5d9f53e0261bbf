"""Geometry: blocks, plans, routing, phase shifters, rule checks and exporters."""

__all__: list[str] = []
