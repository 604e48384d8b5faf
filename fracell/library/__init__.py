"""The block catalogue, ready diagrams, fitted cells and sample logs."""
