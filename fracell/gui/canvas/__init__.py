"""The drawing: blocks, wires, routing and layout."""
