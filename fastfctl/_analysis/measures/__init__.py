"""Numbers for each point of a model."""
