"""The built-in block types."""
