"""Predators and economics."""

__all__: list[str] = []
