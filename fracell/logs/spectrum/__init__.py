"""Impedance spectra, and reading them from files."""

from fracell.logs.spectrum.points import Complex, Spectrum
from fracell.logs.spectrum.read import read_spectrum

__all__ = ["Complex", "Spectrum", "read_spectrum"]
