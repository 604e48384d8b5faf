"""The kinds of data that are dragged between parts of the editor."""

BLOCK = "application/x-fracell-block"
"""The key of a palette entry, in UTF-8."""
DIAGRAM = "application/x-fracell-diagram"
"""Copied blocks, wires and notes, as the JSON of a diagram."""
