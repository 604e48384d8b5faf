"""Running the diagram, and watching it."""
