"""Recruitment, equilibrium, projection and life history."""

__all__: list[str] = []
