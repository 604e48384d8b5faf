"""Whole jobs from the menus: files, cells and fitting."""
