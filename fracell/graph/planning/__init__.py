"""From a diagram to a checked, flat and ordered plan."""
