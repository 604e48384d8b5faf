"""Reading and writing measurements."""
