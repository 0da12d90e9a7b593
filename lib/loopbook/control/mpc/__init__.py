"""Predictive control on a `Plant`. Start at `nepsac.py`."""
