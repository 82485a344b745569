"""Reads study files and tables as people save them, and writes files whole."""
