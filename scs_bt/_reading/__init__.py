"""From files to a checked table of returns. Nothing in the engine imports this.

`sources` leads a file through `gather` (bytes), `delimited` or `formats` (cells), `blocks` (tables)
and `layouts` (each asset's quotes). `histories` turns those into the returns that `read` gives.
"""
