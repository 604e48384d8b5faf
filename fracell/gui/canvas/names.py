"""Finding a name that is not taken."""

from collections.abc import Container
from itertools import count


def free_name(taken: Container[str], name: str) -> str:
    """The name itself, or else with the first number that is free."""
    stem = name.rstrip("0123456789")[:90] or name[:90]
    names = (f"{stem}{number}" if number > 1 else name for number in count(1))
    return next(each for each in names if each not in taken)


def free_variable(taken: Container[str], name: str) -> str:
    """With `_2` and so on, as R0 must not become R2."""
    names = (f"{name[:90]}_{number}" if number > 1 else name for number in count(1))
    return next(each for each in names if each not in taken)
