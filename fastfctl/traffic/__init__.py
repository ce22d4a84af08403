"""Signals in seconds and vehicles an hour."""

from fastfctl.traffic._analysis import analyze
from fastfctl.traffic._greens import Green
from fastfctl.traffic._optimize import optimize
from fastfctl.traffic._streets.layout import LaneGroup, Link, Streets

__all__ = ["Green", "LaneGroup", "Link", "Streets", "analyze", "optimize"]
