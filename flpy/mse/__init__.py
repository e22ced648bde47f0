"""The closed loop: operating model, procedures, results and performance."""

__all__: list[str] = []
