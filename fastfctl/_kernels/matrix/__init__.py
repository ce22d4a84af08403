"""Kernels of the matrix-analytic method."""
