"""An economic supervisor above a PI loop. Start at `supervisor.py`."""
