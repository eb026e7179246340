"""From text or a sheet to a grid of cells, which tables and networks both start from."""
