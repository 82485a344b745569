"""Metrics and logs."""

import contextlib
import http.client
import json
import logging
import re
import socket

import pytest
from prometheus_client.parser import text_string_to_metric_families

import swarmtell
from support.operations import SPEC, TOKENS, advance, other_port, refusal, with_variables
from support.processes import ROOT, Server, wait_until
from support.redis import RedisServer
from swarmtell_server.rpc import logs

ODD_NAME = 'a "b" \\ {c}'


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("store"), password="hunter2") as running:
        yield running


@pytest.fixture(scope="module")
def watched(store):
    variables = with_variables(
        redis=f"redis://:hunter2@{store.address}",
        metrics_listen="127.0.0.1:0",
        log_format="json",
        **{f"{role}_token": token for role, token in TOKENS.items()},
    )
    with Server(None, env=variables) as server:
        yield server


def get(server, path="/metrics", role="read"):
    address = other_port(server, "metrics")
    with contextlib.closing(http.client.HTTPConnection(address, timeout=60)) as connection:
        connection.request("GET", path, headers={"Authorization": f"Bearer {TOKENS.get(role)}"})
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


def samples(server):
    return {
        (sample.name.removeprefix("swarmtell_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(get(server)[1])
        for sample in family.samples
    }


def events(server):
    return [json.loads(line) for line in server.log().splitlines()]


def test_metrics_count_what_happened(watched):
    before = samples(watched)
    with swarmtell.connect(watched.address, token=TOKENS["admin"]) as client:
        study = advance(client.study(ODD_NAME, SPEC), 3)
        batch = study.ask(4)
        study.fail(batch.ids[:1], "no mesh")
        study.tell([batch.ids[0], 12345], [1, 2])
        with pytest.raises(swarmtell.NotFoundError):
            client.study("absent")
        best, after = study.status().best.value, samples(watched)
    expected = {
        ("results_total", "accepted"): 31,
        ("results_total", "duplicate"): 1,
        ("results_total", "unknown"): 1,
        ("calls_total", "OK", "Tell"): 5,
        ("calls_total", "NOT_FOUND", "GetStudy"): 1,
        ("call_seconds_count", "Tell"): 5,
        ("study_evaluations", ODD_NAME): 31,
        ("study_failed", ODD_NAME): 1,
        ("study_pending", ODD_NAME): 3,
        ("study_generation", ODD_NAME): 3,
        ("study_best", ODD_NAME): best,
    }
    assert {key: after[key] - before.get(key, 0) for key in expected} == expected
    assert after["commit_seconds_count",] == after["commits_total", "done"] >= 6
    assert not any("absent" in key for key in after)


def test_the_manual_lists_every_metric(watched):
    served = re.findall(r"# TYPE (swarmtell_\w+)", get(watched)[1])
    listed = re.findall(r"swarmtell_[a-z_]+", (ROOT / "docs" / "operations.md").read_text())
    assert set(served) == set(listed)


def test_metrics_need_a_token_that_may_read(watched):
    assert [get(watched, role=role)[0] for role in (None, "work", "admin")] == [401, 403, 200]
    assert get(watched, "/")[0] == 404
    host, port = other_port(watched, "metrics").split(":")
    for request in (b"", b"\xff\r\n\r\n", b"GET /metrics HTTP/1.1\r\nAuthorization: \xff\r\n\r\n"):
        with socket.create_connection((host, int(port))) as odd:
            odd.sendall(request)
    with swarmtell.connect(watched.address) as client, pytest.raises(swarmtell.AccessError):
        client.studies()
    assert samples(watched)["refusals_total", "UNAUTHENTICATED"] == 1
    assert not any(event["level"] == "error" for event in events(watched))


def test_an_outage_shows_in_the_metrics_and_the_log_without_the_password(watched, store):
    store.kill()
    try:
        wait_until(lambda: samples(watched)["store_up",] == 0)
        assert "hunter2" not in get(watched)[1]
    finally:
        store.start()
    wait_until(lambda: samples(watched)["store_up",] == 1)
    away, back = (event["message"] for event in events(watched)[-2:])
    assert (away[:17], back) == ("the store is away", "the store is back")
    assert "hunter2" not in watched.log()


def test_changes_by_admins_are_logged_and_the_work_is_not(watched, name):
    with swarmtell.connect(watched.address, token=TOKENS["admin"]) as client:
        client.study(name, SPEC)
        advance(client.study(name, SPEC), 1).pause()
        client.delete(name)
    logged = [event for event in events(watched) if event.get("study") == name]
    assert [event["method"] for event in logged] == ["CreateStudy", "UpdateStudy", "DeleteStudy"]
    assert {(event["level"], event["code"], event["role"]) for event in logged} == {
        ("info", "OK", "admin")
    }


def test_a_failed_start_is_json_too():
    event = json.loads(refusal("--redis", "nonsense", "--log-format", "json"))
    assert event["level"] == "error"
    assert "not a Redis URL" in event["message"]


def test_users_text_stays_on_its_line_of_the_text_log():
    rude = "a\nERROR \x1b[2J\u202e"
    record = logging.makeLogRecord({"msg": rude, "levelname": "INFO", **logs.facts(study=rude)})
    assert logs._Text().format(record).isprintable()
