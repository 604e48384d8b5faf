"""The error that reaches users."""


class FracellError(Exception):
    """Bad input or a failed run. The message names the cause and the remedy."""


def describe(error: BaseException) -> str:
    """The message for an error from a worker, where nothing else would show it."""
    if isinstance(error, FracellError):
        return str(error)
    return f"Unexpected {type(error).__name__}: {error}"
