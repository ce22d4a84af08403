"""Lattice paths, a path at a time."""
