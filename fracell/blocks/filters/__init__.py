"""State estimators that run any drawn model."""
