"""A pytest fixture that gives a client on a throw-away server.

from swarmtell.testing import swarmtell_client  # in a test file or in conftest.py

def test_my_model(swarmtell_client):
    study = swarmtell_client.study("trial", spec)
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pytest

import swarmtell

__all__ = ["swarmtell_client"]

_RETRY_SECONDS = 30.0
_SERVER = pytest.StashKey["tuple[Path, swarmtell.Client]"]()


@pytest.fixture
def swarmtell_client(pytestconfig: pytest.Config) -> "Iterator[swarmtell.Client]":
    """A client of a real, private server that holds no studies when the test begins."""
    folder, owner = _server(pytestconfig)
    with swarmtell.local(folder, retry_seconds=_RETRY_SECONDS) as client:
        yield client
    for status in owner.studies():
        owner.delete(status.name)


def _server(config: pytest.Config) -> "tuple[Path, swarmtell.Client]":
    """One for the whole run. A second fixture would do, but users would have to import it too."""
    if _SERVER not in config.stash:
        folder = tempfile.TemporaryDirectory(prefix="swarmtell-test-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        owner = swarmtell.local(folder.name, retry_seconds=_RETRY_SECONDS)
        config.add_cleanup(owner.close)
        config.stash[_SERVER] = Path(folder.name), owner
    return config.stash[_SERVER]
