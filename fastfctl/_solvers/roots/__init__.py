"""The roots method."""
