"""What runs in the decoding process. For a quick start, importing it must not import polars."""
