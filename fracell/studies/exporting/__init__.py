"""Exporting a diagram as C or as an FMU, and checking the result."""
