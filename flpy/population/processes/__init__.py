"""Random processes for recruitment and biology."""
