"""Lattice paths, enumerated and summed."""
