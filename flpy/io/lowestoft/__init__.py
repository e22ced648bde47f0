"""Lowestoft and SAM text files, and folders of a stock's files."""
