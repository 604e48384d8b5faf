"""The default estimator: its drawing, its constants, and the facts that suit it to a cell."""
