"""Measures over all combinations of some axes: `api.sweep`, and the grid and the store behind it."""
