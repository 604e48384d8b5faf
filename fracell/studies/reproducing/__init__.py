"""The papers' comparisons on public cells, as `fracell reproduce` does."""

from fracell.studies.reproducing.job import reproduce

__all__ = ["reproduce"]
