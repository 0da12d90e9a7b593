"""From a log to a tested model. Start at `workflow.py`."""
