"""Observers: what is measured of the stock and the fishery."""

__all__: list[str] = []
