"""State of power: the largest currents that a model can bear, from a filter's present state."""
