"""A diagram as data, and its files."""
