"""Other programs' file formats."""

__all__: list[str] = []
