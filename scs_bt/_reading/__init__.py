"""From files to a checked table of returns. Nothing in the engine imports this.

`sources` leads a file through `gather` (bytes), `delimited`, `workbooks` or `formats` (cells),
`blocks` (tables) and `layouts` (each asset's quotes, with their `adjustments`). `histories` turns
those into the returns that `read` gives, and `currencies` converts them. `side_table` opens the
small files that go with the data.
"""
