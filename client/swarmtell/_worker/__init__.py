"""Evaluates candidates with a Python function or an outside program."""
