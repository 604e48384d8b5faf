"""The manual, read inside the editor and without a network."""
