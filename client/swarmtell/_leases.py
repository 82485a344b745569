"""Renews a study's leases in the background."""

import logging
import threading
import time
from collections.abc import Iterable

from swarmtell._connection import Connection
from swarmtell._errors import SwarmtellError
from swarmtell.v1 import swarm_pb2 as pb

_log = logging.getLogger("swarmtell")
_RENEWALS_PER_LEASE = 3
# Long leases are renewed this often too, so that a server that comes back hears of them soon.
_LONGEST_PERIOD = 20.0


class LeaseKeeper:
    """Its thread runs only while something is held."""

    def __init__(self, connection: Connection, study: str, worker: str) -> None:
        self._connection = connection
        self._study = study
        self._worker = worker
        self._held: set[int] = set()
        self._period = _LONGEST_PERIOD
        self._changed = threading.Condition()
        self._running = False

    def hold(self, ids: Iterable[int], lease_seconds: float) -> None:
        with self._changed:
            self._held.update(ids)
            if lease_seconds / _RENEWALS_PER_LEASE < self._period:
                self._period = lease_seconds / _RENEWALS_PER_LEASE
                self._changed.notify()
            if not self._running:
                self._running = True
                threading.Thread(target=self._run, name="swarmtell-leases", daemon=True).start()

    def drop(self, ids: Iterable[int] | None = None) -> None:
        """Stop renewing these, or all."""
        with self._changed:
            if ids is None:
                self._held.clear()
                self._changed.notify()
            else:
                self._held.difference_update(ids)

    def _run(self) -> None:
        renewed = time.monotonic()
        while True:
            with self._changed:
                self._changed.wait(max(0, renewed + self._period - time.monotonic()))
                if not self._held or self._connection.closed:
                    self._running = False
                    return
                ids = list(self._held)
            renewed = time.monotonic()
            request = pb.RenewLeasesRequest(study=self._study, ids=ids, worker=self._worker)
            try:
                # Lost ids stay in the set: this worker may have been given them again meanwhile.
                self._connection.call(
                    request,
                    pb.RenewLeasesResponse,
                    retry_seconds=self._period,
                    timeout=max(self._period, 2.0),
                )
            except SwarmtellError as error:
                # Whoever tells the results learns of the trouble, and late results are accepted.
                _log.debug("could not renew leases: %s", error)
