"""Starts simulators so that none outlives its timeout, or the worker."""

import contextlib
import errno
import itertools
import secrets
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from swarmtell._errors import SimulatorError
from swarmtell._worker import reaper
from swarmtell._worker.outputs import STDERR, STDOUT

# Exit codes of a program, or of the shell around it, that was told to stop from outside.
_STOPPED = {code for each in (signal.SIGINT, signal.SIGTERM) for code in (-each, 128 + each)}
# Some programs answer SIGTERM with a plain error. After a long run, a wait to find out is cheap.
_LONG_RUN_SECONDS = 10.0


class Launcher:
    """Safe to share between threads."""

    def __init__(self) -> None:
        self._mark = secrets.token_hex(8)
        self._numbers = itertools.count()
        self._groups: set[int] = set()
        self._closing = threading.Event()
        # In a session of its own, so that it survives a kill of the worker's whole group.
        self._reaper = subprocess.Popen(
            [sys.executable, "-P", "-m", reaper.__name__, self._mark],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.abort()
        self._reaper.communicate()

    def abort(self) -> None:
        """End all runs. They raise SimulatorError, whatever they have written."""
        self._closing.set()
        if groups := set(self._groups):
            reaper.end_trees(groups, self._mark)

    def run(
        self,
        words: Sequence[str],
        folder: Path,
        environment: Mapping[str, str],
        stdin: Path,
        timeout: float,
    ) -> int | None:
        """The exit code, or None after a timeout."""
        mark = f"{self._mark}.{next(self._numbers)}."
        began = time.monotonic()
        process = _start(words, folder, {**environment, reaper.MARK: mark}, stdin)
        self._note("+", process.pid)
        try:
            with _deadline(0 if self._closing.is_set() else timeout, process.pid, mark) as passed:
                code = process.wait()
        except KeyboardInterrupt:
            self.abort()
            raise
        # What the program left in the background must not write into a folder that is being read.
        if not self._closing.is_set():
            reaper.kill_group(process.pid)
        self._note("-", process.pid)
        # A batch system signals every process of a job, and the worker may be the last to hear.
        is_suspect = code in _STOPPED or (code and time.monotonic() - began > _LONG_RUN_SECONDS)
        if self._closing.wait(1.0 if is_suspect and not passed.is_set() else 0):
            raise SimulatorError("the run was cut short, since the worker is stopping")
        return None if passed.is_set() else code

    def _note(self, sign: str, group: int) -> None:
        (self._groups.add if sign == "+" else self._groups.discard)(group)
        assert self._reaper.stdin is not None
        with contextlib.suppress(OSError, ValueError):
            self._reaper.stdin.write(f"{sign}{group}\n".encode())


@contextlib.contextmanager
def _deadline(seconds: float, group: int, mark: str) -> Iterator[threading.Event]:
    """Popen.wait with a timeout polls, which would add up to 50 ms to every run."""
    passed = threading.Event()
    if seconds > threading.TIMEOUT_MAX:
        yield passed
        return

    def expire() -> None:
        passed.set()
        reaper.end_trees({group}, mark)

    timer = threading.Timer(seconds, expire)
    timer.daemon = True
    timer.start()
    try:
        yield passed
    finally:
        timer.cancel()
        if passed.is_set():
            timer.join()


def _start(
    words: Sequence[str], folder: Path, environment: Mapping[str, str], stdin: Path
) -> "subprocess.Popen[Any]":
    for tries_left in range(100, -1, -1):
        try:
            with (
                stdin.open("rb", 0) as source,
                (folder / STDOUT).open("wb", 0) as out,
                (folder / STDERR).open("wb", 0) as err,
            ):
                return subprocess.Popen(
                    words,
                    cwd=folder,
                    env=environment,
                    stdin=source,
                    stdout=out,
                    stderr=err,
                    # Not a session: batch systems and Linux's `nice` count by session.
                    process_group=0,
                )
        except OSError as error:
            trouble = error
            # Another slot's child holds a just-written script open, until it has started.
            if error.errno != errno.ETXTBSY or not tries_left:
                break
            time.sleep(0.01)
    remedy = "check simulator.command"
    if trouble.errno in (errno.ENOEXEC, errno.ENOENT):
        remedy = "a script needs a first line such as #!/bin/sh, and Unix line ends"
    elif trouble.errno == errno.EACCES:
        remedy = "run chmod +x on it, or on its template"
    raise SimulatorError(f"cannot start {words[0]} ({trouble}): {remedy}")
