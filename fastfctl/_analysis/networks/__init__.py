"""Networks of signals with a common cycle."""
