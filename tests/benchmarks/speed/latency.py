"""How quickly single calls are answered: among waiting workers, late in a run, and at start."""

import secrets
import subprocess
import time
from contextlib import ExitStack
from statistics import median

import grpc
import numpy as np
from grpc_health.v1 import health_pb2, health_pb2_grpc

from support.processes import COMMAND, Server, wait_until
from swarmtell.v1 import swarm_pb2 as pb
from swarmtell.v1.swarm_pb2_grpc import SwarmServiceStub

from .rig import DIMENSIONS, cpu_seconds, evaluate, median_ms, new_study, show, timed

_OWN_CONNECTION = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]


def waiting(rig):
    with rig.server() as (server, client), ExitStack() as stack:
        study = new_study(client, particles=1000, lease_seconds=3600)
        held = study.ask(1000, renew=False)
        channels = [
            stack.enter_context(grpc.insecure_channel(server.address, _OWN_CONNECTION))
            for _ in range(100)
        ]
        asks = [
            SwarmServiceStub(channel).Ask.future(pb.AskRequest(study=study.name, wait_seconds=600))
            for channel in channels * 10
        ]
        wait_until(lambda: "(2,000 evaluations" in "".join(study.status().warnings))
        before = cpu_seconds(server.usage)
        time.sleep(10)
        show("1,000 waiting: CPU while idle", f"{(cpu_seconds(server.usage) - before) / 10:.2%}")
        check = health_pb2_grpc.HealthStub(channels[0]).Check
        tells, checks = [], []
        for candidate in held.ids:
            tells.append(timed(study.tell, candidate, 1.0))
            checks.append(timed(check, health_pb2.HealthCheckRequest()))
        assert all(len(ask.result(60).ids) == 1 for ask in asks)
        for call, seconds in (("tell", tells), ("health check", checks)):
            figure = (
                f"{1e3 * np.percentile(seconds, 99):.1f} ms, slowest {1e3 * max(seconds):.0f} ms"
            )
            show(f"1,000 waiting: {call}, 99th percentile", figure)


def long_history(rig):
    """A young and an old study take turns, so that both see the same machine."""
    with rig.server() as (server, client):
        young, old = new_study(client), new_study(client)
        evaluate(young, 100, 1000)
        evaluate(old, 100, 1000)
        memory, used = server.usage.memory_info().rss, int(rig.store.info()["used_memory"])
        evaluate(old, 100, 999_000)
        grown = server.usage.memory_info().rss
        show(
            "server memory at 1,000 and 1,000,000 results",
            f"{memory / 1e6:.0f}, {grown / 1e6:.0f} MB",
        )
        each = (int(rig.store.info()["used_memory"]) - used) / 999_000
        show("store for each result", f"{each:.0f} bytes: {each - 8 * DIMENSIONS:.0f} beyond x")
        seconds = {call: ([], []) for call in ("ask", "tell", "cold reload")}
        for _ in range(300):
            for age, study in enumerate((young, old)):
                began = time.perf_counter()
                batch = study.ask()
                seconds["ask"][age].append(time.perf_counter() - began)
                seconds["tell"][age].append(timed(batch.tell, [1.0]))
                # As if another server had committed.
                rig.store.call(
                    "HSET", f"swarmtell:{{{study.name}}}:state", "token", secrets.token_hex()
                )
                seconds["cold reload"][age].append(timed(study.status))
        for call, pair in seconds.items():
            _show_ratio(f"{call} at 1,000 and 1,000,000 results", pair)


def large_swarm(rig):
    with rig.server() as (_, client):
        for mode in ("generational", "async"):
            studies = [new_study(client, size, mode=mode) for size in (100, 10_000)]
            seconds = ([], [])
            for _ in range(300):
                for study, times in zip(studies, seconds, strict=True):
                    times.append(timed(study.ask().tell, [1.0]))
            _show_ratio(f"one tell to 100 and 10,000 particles, {mode}", seconds)


def start_up(rig):
    ready = []
    for number in range(5):
        began = time.perf_counter()
        with Server(rig.folder / f"data-{number}"):
            ready.append(time.perf_counter() - began)
    show("`serve` ready, with its embedded store", f"{median(ready):.2f} s")
    with rig.server() as (server, client):
        command = [*COMMAND, "status", new_study(client).name, "--server", server.address]
        milliseconds = median_ms(lambda: subprocess.check_output(command), 9)
        show("`status --server` done", f"{milliseconds / 1e3:.2f} s")


def _show_ratio(case, pair):
    first, second = (1e3 * median(seconds) for seconds in pair)
    show(case, f"{first:.2f}, {second:.2f} ms: {second / first:.2f} times")
