"""Projections, catch options, simulated reference points, and rules applied to real data."""
