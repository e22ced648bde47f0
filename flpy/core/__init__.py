"""Labelled containers and their NetCDF form."""
