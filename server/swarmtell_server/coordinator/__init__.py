"""Applies the requests that wait for a study, commits them together, and then replies."""
