"""Writers and readers of the files in a bundle."""

__all__: list[str] = []
