"""The closed loop: operating models, simulation, grids and tuning."""
