"""The stochastic surplus production model in continuous time."""
