"""Every block type. Importing this module makes the built-in ones known."""

import fracell.blocks.battery
import fracell.blocks.dynamics
import fracell.blocks.filters.bias_test
import fracell.blocks.filters.kalman
import fracell.blocks.filters.particle
import fracell.blocks.filters.supervised
import fracell.blocks.filters.swarm
import fracell.blocks.filters.unscented_particle
import fracell.blocks.fractional
import fracell.blocks.health
import fracell.blocks.identifiers.ffrls
import fracell.blocks.identifiers.offline
import fracell.blocks.identifiers.parameter_ekf
import fracell.blocks.identifiers.rls
import fracell.blocks.identifiers.trigger
import fracell.blocks.live
import fracell.blocks.maths
import fracell.blocks.packs.bar_delta
import fracell.blocks.packs.string
import fracell.blocks.packs.usable
import fracell.blocks.power.block
import fracell.blocks.replay
import fracell.blocks.routing
import fracell.blocks.sensors
import fracell.blocks.sinks
import fracell.blocks.sources
import fracell.blocks.tables
import fracell.blocks.thermal
import fracell.graph.contract.virtual  # noqa: F401
from fracell.graph.contract.block import BLOCK_TYPES, Block

_CATEGORIES = (
    "Sources", "Battery", "Fractional", "Filters", "Identifiers", "Maths", "Dynamics", "Routing",
    "Sensors", "Sinks", "Subsystems",
)  # fmt: skip


def catalogue() -> dict[str, list[type[Block]]]:
    """The block types by category, in palette order."""
    found: dict[str, list[type[Block]]] = {category: [] for category in _CATEGORIES}
    for block in (block for block in BLOCK_TYPES.values() if not block.is_former):
        found.setdefault(block.category, []).append(block)
    return {category: blocks for category, blocks in found.items() if blocks}
