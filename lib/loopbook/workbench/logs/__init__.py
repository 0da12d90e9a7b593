"""Plant logs, read as people save them. Start at `reader.py`."""
