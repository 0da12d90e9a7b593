"""Fitting a plant's parameters to logs. Start at `calibration.py`."""
