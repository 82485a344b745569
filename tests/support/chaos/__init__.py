"""Servers, workers and their store under random faults: `python -m support.chaos` in `tests/`."""
