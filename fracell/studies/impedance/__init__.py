"""A drawn model's small-signal impedance, and its fit to a measured spectrum."""

from fracell.studies.impedance.job import Impedance, impedance

__all__ = ["Impedance", "impedance"]
