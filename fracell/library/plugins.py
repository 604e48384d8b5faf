"""Block types from other installed packages. Only installing a package gets it imported."""

import warnings
from functools import cache
from importlib.metadata import entry_points

from fracell.graph.contract.block import BLOCK_TYPES

GROUP = "fracell.blocks"


@cache
def load_plugins() -> None:
    """Import each entry point once. One that fails is left out whole, with a warning."""
    try:
        entries = sorted(entry_points(group=GROUP), key=lambda entry: entry.name)
    except Exception as error:  # Any installed package's metadata may be damaged.
        warnings.warn(f"Cannot list Fracell's plug-ins: {error!r}.", stacklevel=1)
        return
    for entry in entries:
        before = dict(BLOCK_TYPES)
        try:
            entry.load()
        except (Exception, SystemExit) as error:
            BLOCK_TYPES.clear()
            BLOCK_TYPES.update(before)
            package = entry.dist.name if entry.dist else entry.value
            warnings.warn(
                f"The plug-in '{entry.name}' is left out: {type(error).__name__}: {error}. "
                f"Update or uninstall the package {package}.",
                stacklevel=1,
            )
