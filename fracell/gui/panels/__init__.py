"""The docks beside the canvas: palette, inspector and problems."""
