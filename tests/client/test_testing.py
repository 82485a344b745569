"""The fixture that users import, in a pytest run of its own."""

import os
import subprocess
import sys

import psutil

USERS_TESTS = """
import psutil
from swarmtell import benchmarks
from swarmtell.testing import swarmtell_client

PROBLEM = benchmarks.Problem("sphere", 2)


def test_optimizes(swarmtell_client):
    study = swarmtell_client.study("trial", PROBLEM.spec(budget=50))
    assert benchmarks.evaluate(study, PROBLEM).evaluations == 50


def test_fails_with_leases_in_hand_and_the_client_closed(swarmtell_client):
    swarmtell_client.study("trial", PROBLEM.spec(budget=60)).ask(3)
    swarmtell_client.close()
    assert False


def test_starts_afresh(swarmtell_client):
    assert swarmtell_client.studies() == []
    print("processes:", *(child.pid for child in psutil.Process().children(recursive=True)))
"""


def test_each_test_gets_an_empty_server_and_nothing_is_left(tmp_path):
    project, scratch = tmp_path / "project", tmp_path / "scratch"
    project.mkdir()
    scratch.mkdir()
    (project / "test_mine.py").write_text(USERS_TESTS)
    inner = subprocess.run(
        [sys.executable, "-B", "-m", "pytest", "-q", "-s", "-p", "no:cacheprovider"],
        cwd=project,
        env={**os.environ, "TMPDIR": str(scratch), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert "1 failed, 2 passed in" in inner.stdout, inner.stdout + inner.stderr
    assert "FAILED test_mine.py::test_fails_with_leases" in inner.stdout
    started = inner.stdout.split("processes:")[1].splitlines()[0].split()
    assert started and not any(psutil.pid_exists(int(pid)) for pid in started)
    assert [path.name for path in project.iterdir()] == ["test_mine.py"]
    assert list(scratch.iterdir()) == []
