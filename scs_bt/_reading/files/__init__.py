"""From paths and downloads to grids of cells."""
