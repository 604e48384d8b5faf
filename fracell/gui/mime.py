"""The kinds of data that are dragged between parts of the editor."""

BLOCK = "application/x-fracell-block"
"""What `edits.add_block` takes as a kind, in UTF-8."""
