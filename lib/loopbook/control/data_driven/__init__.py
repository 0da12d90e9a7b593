"""Control from a log, with no model. Start at `offset_free.py`."""
