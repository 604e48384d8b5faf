"""Blocks that identify a model's parameters."""
