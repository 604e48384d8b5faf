"""Estimating every cell of a pack."""
