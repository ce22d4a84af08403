"""Correlated arrivals, and the signal that they feed."""
