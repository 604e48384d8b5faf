"""Blocks for cells in series."""
