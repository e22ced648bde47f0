"""Stock assessment models."""

__all__: list[str] = []
