"""Fitting a drawn model to logs."""

from fracell.studies.fitting.job import fit

__all__ = ["fit"]
