"""Editing a table in a grid and on a plot."""
