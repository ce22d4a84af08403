"""Measures over all combinations of some axes: `api.sweep`, with its grid and its store."""
