import os
import uuid

import pytest

import swarmtell
from support.processes import Server

# Tests start processes while gRPC runs, and must not reach a server that their user has set up.
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"
for variable in [name for name in os.environ if name.startswith("SWARMTELL_")]:
    del os.environ[variable]


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared by many tests: do not stop it."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def client(server):
    with swarmtell.connect(server.address, retry_seconds=20) as connected:
        yield connected


@pytest.fixture
def name():
    return f"study-{uuid.uuid4().hex[:12]}"
