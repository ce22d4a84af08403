"""Signals in seconds and vehicles an hour."""

from fastfctl.traffic._analysis import analyze
from fastfctl.traffic._optimize import optimize

__all__ = ["analyze", "optimize"]
