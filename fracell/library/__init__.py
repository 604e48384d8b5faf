"""The block catalogue, ready diagrams, fitted cells and sample logs."""

import fracell.library.catalogue
import fracell.library.facts  # noqa: F401
from fracell.library.plugins import load_plugins

load_plugins()
