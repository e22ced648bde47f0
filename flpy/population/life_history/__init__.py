"""Stocks built from life-history parameters."""
