"""How many evaluations workers are ready to run at once, as far as this server sees."""

import time

_REMEMBERED_SECONDS = 60.0
_MOST_POLLERS = 2_000


class Crowd:
    def __init__(self, uid: str = "") -> None:
        self.uid = uid
        self._polls: dict[str, tuple[int, float]] = {}
        self._peak = 0
        self._peak_time = 0.0

    @property
    def size(self) -> int:
        return self._peak if time.monotonic() - self._peak_time < _REMEMBERED_SECONDS else 0

    def served(self, worker: str) -> None:
        self._polls.pop(worker, None)

    def turned_away(self, worker: str, count: int) -> None:
        if len(self._polls) < _MOST_POLLERS:
            self._polls[worker] = (count, time.monotonic())

    def measure(self, leased: int, waiting: int) -> None:
        now = time.monotonic()
        self._polls = {
            worker: poll
            for worker, poll in self._polls.items()
            if now - poll[1] < _REMEMBERED_SECONDS
        }
        # A worker that polls may then wait, so the two are not added.
        size = leased + max(waiting, sum(count for count, _ in self._polls.values()))
        if size >= self.size:
            self._peak, self._peak_time = size, now
