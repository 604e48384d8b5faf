"""Translating a diagram's kernels into C."""
