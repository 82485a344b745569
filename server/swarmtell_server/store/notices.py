"""Tells this server when another one commits to a study that someone here is waiting on."""

import asyncio
import contextlib
import logging
from collections.abc import Callable

from redis.asyncio.client import PubSub
from redis.exceptions import RedisError

from .layout import channel_of
from .link import Link

_log = logging.getLogger(__name__)


class Notices:
    """A notice is only a hint. Whoever waits also polls, slowly."""

    def __init__(self, link: Link, server_id: str) -> None:
        self._link = link
        self._own = server_id.encode()
        self._listeners: dict[bytes, Callable[[], None]] = {}
        self._changed = asyncio.Event()

    def follow(self, name: str, listener: Callable[[], None]) -> None:
        self._listeners[channel_of(name).encode()] = listener
        self._changed.set()

    def unfollow(self, name: str) -> None:
        del self._listeners[channel_of(name).encode()]
        self._changed.set()

    async def run(self) -> None:
        while True:
            await self._changed.wait()
            subscriber = self._link.subscriber()
            try:
                await subscriber.connect()  # type: ignore[no-untyped-call]
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._keep_subscriptions(subscriber))
                    tasks.create_task(self._deliver(subscriber))
            except* (RedisError, OSError) as errors:
                _log.debug("no notices from the store: %s", errors.exceptions[0])
            finally:
                with contextlib.suppress(RedisError, OSError):
                    await subscriber.aclose()  # type: ignore[no-untyped-call]
            self._changed.set()
            await asyncio.sleep(1)

    async def _keep_subscriptions(self, subscriber: PubSub) -> None:
        subscribed: set[bytes] = set()
        while True:
            await self._changed.wait()
            self._changed.clear()
            wanted = set(self._listeners)
            if wanted - subscribed:
                await subscriber.subscribe(*wanted - subscribed)
            if subscribed - wanted:
                await subscriber.unsubscribe(*subscribed - wanted)
            subscribed = wanted

    async def _deliver(self, subscriber: PubSub) -> None:
        while True:
            message = await subscriber.get_message(timeout=10.0)
            # A new subscription counts too: a commit may have slipped in just before it.
            if message and message["data"] != self._own and message["type"] != "unsubscribe":
                self._listeners.get(message["channel"], lambda: None)()
