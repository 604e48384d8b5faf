"""The types of a block's optional `frequency_response(self, s)`, which runs in plain Python."""

from typing import Any

from fracell.logs.spectrum import Complex

Response = dict[tuple[str, str], Any]
"""The continuous-time gain at rest for each (output, input). `s` is a column of jω, so that
arithmetic with parameters gives a row per frequency and a column per lane."""

__all__ = ["Complex", "Response"]
