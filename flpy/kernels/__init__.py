"""Compiled functions on plain arrays, with lanes on the last axis."""
