"""Block diagrams for battery state estimation.

The names here, and those in `fracell.sdk`, are the public API. They load on first use, so that
`fracell --help` need not wait for them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from fracell.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        if name.startswith("_") and name != "__all__":
            raise AttributeError(name)
        try:
            return getattr(import_module("fracell.api"), name)
        except AttributeError:
            raise AttributeError(f"module 'fracell' has no attribute '{name}'") from None

    def __dir__() -> list[str]:
        return [*import_module("fracell.api").__all__, "__version__"]
