"""The matrix-analytic method."""
