"""Whole jobs that the editor, the command line and scripts share."""
