"""The rules of a study. Nothing here knows the wire or the store, and time is an argument."""
