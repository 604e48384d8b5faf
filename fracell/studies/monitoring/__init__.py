"""Estimating from a live source, as `fracell monitor` does.

`ports` stamps what arrives, and `listening` records it. All after that depends on the stamped
packets alone, never on the clock or on how they were batched, so that a replay is exact:
`lines` and `frames` decode, `layout` converts, `timing` orders, `sampling` averages onto the
diagram's step, and `session` runs the diagram under the eye of `checks`.
"""

from fracell.studies.monitoring.job import monitor

__all__ = ["monitor"]
