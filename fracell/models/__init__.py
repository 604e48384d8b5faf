"""The mathematics, free of blocks."""
