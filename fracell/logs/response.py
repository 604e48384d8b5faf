"""How a log's voltage answers its current."""

from collections.abc import Sequence

import numpy as np

from fracell.logs.log import Log


def apparent_resistance(logs: Sequence[Log]) -> float | None:
    """How far voltage moves against a change of current, if the current changes."""
    steps = []
    for log in logs:
        present = np.isfinite(log.voltage)
        steps.append(np.diff([log.current[present], log.voltage[present]]))
    current, voltage = np.hstack(steps)
    response = -float(current @ voltage)
    return response / float(current @ current) if response > 0 else None
