"""The embedded store on a disk that fills up, or with files that a crash has hurt."""

import os
import resource
from concurrent.futures import ThreadPoolExecutor

import pytest

import swarmtell
from support import processes
from support.outside import missing
from support.problems import bowl, fingerprint, finish, sphere
from support.processes import Server, wait_until


def journal(folder):
    (path,) = (folder / "store/appendonlydir").glob("*.incr.aof")
    return path


def test_on_a_full_disk_nothing_is_acknowledged_until_there_is_room(tmp_path):
    if not hasattr(resource, "prlimit"):
        missing("this system cannot limit another process's files")
    with (
        Server(tmp_path) as server,
        swarmtell.connect(server.address) as client,
        ThreadPoolExecutor() as threads,
    ):
        study = client.study("s", bowl(particles=50, dimensions=20, budget=100))
        batch = study.ask(50)
        # A write fails half way, as on a full disk. Each new store inherits the server's limit.
        cramped = (journal(tmp_path).stat().st_size + 2_000, resource.RLIM_INFINITY)
        for pid in (server.process.pid, server.store().pid):
            resource.prlimit(pid, resource.RLIMIT_FSIZE, cramped)
        telling = threads.submit(batch.tell, sphere(batch.x))
        wait_until(lambda: server.log().count("the store stopped") >= 2)
        assert not telling.done()
        assert client.study("s").status().evaluations == 0
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert set(telling.result(100)) == {"accepted"}
        assert finish(study).evaluations == len(study.history()) == 100


def test_a_journal_cut_in_its_last_commit_loses_that_commit_whole(tmp_path):
    with swarmtell.local(tmp_path) as client:
        finish(client.study("undisturbed", bowl()))
        study = client.study("s", bowl(), worker="w")
        batch = study.ask(6)
        before = journal(tmp_path).stat().st_size
        batch.tell(sphere(batch.x))
        after = journal(tmp_path).stat().st_size
    os.truncate(journal(tmp_path), (before + after) // 2)
    with swarmtell.local(tmp_path) as client:
        study = client.study("s", worker="w")
        assert (study.status().evaluations, study.release()) == (0, 6)
        finish(study)
        assert fingerprint(study) == fingerprint(client.study("undisturbed"))


def test_a_journal_damaged_in_the_middle_is_refused_untouched(tmp_path):
    with swarmtell.local(tmp_path) as client:
        finish(client.study("s", bowl()))
    damaged = journal(tmp_path).read_bytes().replace(b"*1\r\n$5\r\nMULTI", b"!" * 13, 1)
    journal(tmp_path).write_bytes(damaged)
    refused = processes.swarmtell("serve", "--data", tmp_path, "--listen", "127.0.0.1:0")
    assert refused.returncode == 1
    assert "Bad file format" in refused.stderr
    assert "Traceback" not in refused.stderr
    with pytest.raises(swarmtell.UnavailableError, match="damaged file"):
        swarmtell.local(tmp_path)
    assert journal(tmp_path).read_bytes() == damaged
