"""Equilibrium quantities and reference points."""
