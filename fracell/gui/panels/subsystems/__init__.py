"""The inspector's sections for a subsystem."""
