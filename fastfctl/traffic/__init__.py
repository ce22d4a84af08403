"""Signals in seconds and vehicles an hour."""

from fastfctl.traffic._analysis import analyze

__all__ = ["analyze"]
