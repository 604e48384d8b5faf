"""The error that reaches users."""


class FracellError(Exception):
    """Bad input or a failed run. The message names the cause and the remedy."""
