"""Roots of functions that may jump or be infinite, without SciPy, which loggers do not load."""

from collections.abc import Callable


def bisect(is_past: Callable[[float], bool], low: float, high: float, tolerance: float) -> float:
    """Find where `is_past` turns true, between false at `low` and true at `high`."""
    while high - low > tolerance:
        middle = (low + high) / 2
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return (low + high) / 2
