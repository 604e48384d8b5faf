"""Finding and replacing the parts of a diagram that belong to one particular cell."""

CELL = "cell"
