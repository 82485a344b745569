"""Applies a batch of requests to a copy of a study. No input or output happens here."""

import asyncio
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

from swarmtell_server.store.image import Commit, Image
from swarmtell_server.study.errors import RefusalError
from swarmtell_server.study.records import Moment
from swarmtell_server.study.study import Study


class Turn(NamedTuple):
    """What a request is applied to."""

    study: Study
    moment: Moment
    image: Image
    crowd: int


@dataclass(eq=False)
class Job:
    """`apply` may run several times, on different copies, and its last result counts."""

    apply: Callable[[Turn], Any]
    reply: asyncio.Future[Any]
    reads_only: bool = False
    is_large: bool = False
    # While this is set, the job waits until its result passes the test.
    until: Callable[[Any], bool] | None = None
    demand: int = 0


@dataclass
class Applied:
    commit: Commit
    results: list[tuple[Job, Any]] = field(default_factory=list)
    refusals: list[tuple[Job, Exception]] = field(default_factory=list)
    waiting: list[Job] = field(default_factory=list)
    seconds: float = 0.0  # of the processor, so that a busy machine does not count


class JobCrashError(Exception):
    """A bug, after which the copy cannot be trusted."""

    def __init__(self, job: Job) -> None:
        self.job = job


def apply_batch(turn: Turn, jobs: Sequence[Job], parked: Sequence[Job]) -> Applied:
    began = time.thread_time()
    applied = Applied(Commit(""))
    waiting = [job for job in jobs if not _settles(job, turn, applied)]
    # Longest waiting first. When one gets nothing, so would all the others.
    for job in chain(parked, list(waiting)):
        if job.reply.done() or job.until is None:
            continue
        if not _settles(job, turn, applied):
            break
        if job in waiting:
            waiting.remove(job)
    applied.waiting = waiting
    applied.commit = turn.image.take_commit()
    applied.seconds = time.thread_time() - began
    return applied


def _settles(job: Job, turn: Turn, applied: Applied) -> bool:
    try:
        result = job.apply(turn)
    except RefusalError as refusal:
        applied.refusals.append((job, refusal))
        return True
    except Exception as error:
        raise JobCrashError(job) from error
    if (until := job.until) and not until(result):
        return False
    applied.results.append((job, result))
    return True
