"""Measures of a loop's performance."""

from loopbook.core.metrics import iae, movement, response_time, rmse, settling_time

__all__ = ["iae", "movement", "response_time", "rmse", "settling_time"]
