"""The results of a simulation, and the metrics that judge them."""
