"""Predictive control on a Volterra model. Start at `iteration.py`."""
