"""Prometheus metrics. This module is imported only when they are asked for."""

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import prometheus_client as prometheus
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from swarmtell.v1 import swarm_pb2 as pb
from swarmtell_server.coordinator.hub import Hub
from swarmtell_server.store.errors import StoreError
from swarmtell_server.store.studies import Store, Verdict

from . import replies
from .handlers import SERVICE
from .health import Health

_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10, 30)
# The studies that workers have used lately. The bound keeps the number of series in check.
_MOST_STUDIES = 100
_SHOWN_SECONDS = 3_600.0
_STATUS_SECONDS = 3.0
_WORK = frozenset(["Ask", "Tell", "RenewLeases"])
_STUDY_GAUGES = {
    "evaluations": "Results told, failures included.",
    "failed": "Failed evaluations.",
    "pending": "Candidates that workers hold.",
    "generation": "Completed generations.",
    "population": "The swarm's size.",
    "store_bytes": "The study's data in the store.",
}


class MeasuredStore(Store):
    metrics: "Metrics"

    async def commit(self, name: str, commit: Any, *more: Any) -> Verdict:
        if not commit.new_token:
            return await super().commit(name, commit, *more)
        began, outcome = time.monotonic(), "failed"
        try:
            outcome = verdict = await super().commit(name, commit, *more)
            return verdict
        finally:
            self.metrics.count_commit(outcome, time.monotonic() - began)


class Metrics(Collector):
    """Counts in plain dictionaries, which cost a call less than the library's locked counters."""

    def __init__(self, hub: Hub, health: Health) -> None:
        self._hub = hub
        self._health = health
        self._calls: Counter[tuple[str, str]] = Counter()
        self._refusals = Counter(dict.fromkeys(["UNAUTHENTICATED", "PERMISSION_DENIED"], 0))
        self._commits = Counter(dict.fromkeys(["done", "stale", "outranked", "failed"], 0))
        self._results: Counter[int] = Counter()
        self._used: dict[str, float] = {}  # least recently first
        self._statuses: dict[str, pb.StudyStatus] = {}
        self._registry = registry = prometheus.CollectorRegistry()
        registry.register(self)
        prometheus.ProcessCollector(registry=registry)
        build = prometheus.Info("swarmtell_build", "The release.", registry=registry)
        build.info({"version": version("swarmtell")})
        timed: dict[str, Any] = {"registry": registry, "buckets": _BUCKETS}
        calls = prometheus.Histogram(
            "swarmtell_call_seconds", "A call's time, waiting included.", ["method"], **timed
        )
        self._call_seconds = {method.name: calls.labels(method.name) for method in SERVICE.methods}
        self._commit_seconds = prometheus.Histogram(
            "swarmtell_commit_seconds", "A commit's time in the store.", **timed
        )
        prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]

    def count_call(self, method: str, code: str, seconds: float, request: Any, reply: Any) -> None:
        self._calls[method, code] += 1
        self._call_seconds[method].observe(seconds)
        if reply is not None and method in _WORK:
            self._used.pop(name := request.study, None)
            self._used[name] = time.monotonic()
            if len(self._used) > _MOST_STUDIES:
                del self._used[next(iter(self._used))]
            if method == "Tell":
                self._results.update(reply.outcomes[:])

    def count_refusal(self, code: str) -> None:
        self._refusals[code] += 1

    def count_commit(self, outcome: str, seconds: float) -> None:
        self._commits[outcome] += 1
        self._commit_seconds.observe(seconds)

    async def page(self) -> bytes:
        statuses: dict[str, pb.StudyStatus] = {}

        async def fetch(name: str) -> None:
            with contextlib.suppress(StoreError, TimeoutError):
                async with asyncio.timeout(_STATUS_SECONDS):
                    statuses[name] = await self._hub.read(
                        name, lambda turn: replies.status(turn, in_brief=True)
                    )

        since = time.monotonic() - _SHOWN_SECONDS
        await asyncio.gather(*(fetch(name) for name, used in self._used.items() if used > since))
        self._statuses = statuses
        return prometheus.generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        outcomes = {
            name.removeprefix("OUTCOME_").lower(): self._results[number]
            for name, number in pb.Outcome.items()
            if number
        }
        yield _counter("calls", "Calls that have ended.", "method code", self._calls)
        yield _counter("refusals", "Calls refused for their token.", "code", self._refusals)
        yield _counter("commits", "Attempts to commit.", "outcome", self._commits)
        yield _counter("results", "Results told to this server.", "outcome", outcomes)
        is_up = bool(self._health.is_serving)
        yield GaugeMetricFamily("swarmtell_store_up", "Whether the store can be used.", is_up)
        yield GaugeMetricFamily("swarmtell_waiting_asks", "Asks that wait.", self._hub.waiting)
        for field, meaning in _STUDY_GAUGES.items():
            gauge = GaugeMetricFamily(f"swarmtell_study_{field}", meaning, labels=["study"])
            for name, status in self._statuses.items():
                gauge.add_metric([name], getattr(status, field))
            yield gauge
        best = GaugeMetricFamily(
            "swarmtell_study_best", "The best feasible value.", labels=["study"]
        )
        for name, status in self._statuses.items():
            if status.best.feasible:
                best.add_metric([name], status.best.values[0])
        yield best


def _counter(name: str, meaning: str, labels: str, counts: dict[Any, int]) -> Metric:
    counter = CounterMetricFamily(f"swarmtell_{name}", meaning, labels=labels.split())
    for key, count in counts.items():
        counter.add_metric([key] if isinstance(key, str) else key, count)
    return counter
