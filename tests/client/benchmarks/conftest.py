"""These tests count a server's studies, so they need one that no other test uses."""

from swarmtell.testing import swarmtell_client

__all__ = ["swarmtell_client"]
