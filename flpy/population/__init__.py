"""Recruitment, equilibrium, life history and random processes."""
