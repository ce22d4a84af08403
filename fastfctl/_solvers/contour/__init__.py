"""The contour method."""
