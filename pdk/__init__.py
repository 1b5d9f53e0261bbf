"""A fabrication process: coupling law, rules, stage and layers; calibration."""

__all__: list[str] = []
