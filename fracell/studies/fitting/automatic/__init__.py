"""The default fit, which chooses its own model."""
