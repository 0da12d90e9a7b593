"""From a model to controller settings. Start at `advice.py`."""
