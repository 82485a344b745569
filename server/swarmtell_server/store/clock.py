"""The store's time, which all servers share, carried forward between replies."""

import math
import time

from swarmtell_server.study.records import Moment

_JUMP_SECONDS = 2.0
_SILENCE_SECONDS = 5.0


class Clock:
    def __init__(self, has_grace: bool) -> None:
        """Without `has_grace` the start is no outage, as for a server that lives for one command.

        No lease would ever expire on such a server otherwise.
        """
        self._starts_steady = not has_grace
        self._offset = time.time() - time.monotonic()
        self._heard = -math.inf
        self._steady_since = math.inf

    def observe(self, store_time: float, asked: float) -> None:
        """`asked` is the monotonic time of the request that `store_time` answered."""
        heard = time.monotonic()
        offset = store_time - heard
        jumped = abs(offset - self._offset) > _JUMP_SECONDS + (heard - asked)
        if self._starts_steady:
            self._starts_steady, self._steady_since = False, -math.inf
        elif jumped or heard - self._heard > _SILENCE_SECONDS:
            self._steady_since = heard
        self._offset, self._heard = offset, heard

    def interrupt(self) -> None:
        """The store is away, so workers cannot renew."""
        self._heard = -math.inf

    def moment(self) -> Moment:
        now = time.monotonic()
        steady = 0.0 if now - self._heard > _SILENCE_SECONDS else now - self._steady_since
        return Moment(now + self._offset, steady)
