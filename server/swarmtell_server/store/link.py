"""The connection to Redis: no hidden retries, and its errors in this package's terms."""

import hashlib
from collections.abc import Sequence
from typing import Any

import redis.asyncio as redis
from redis import exceptions
from redis.asyncio.client import PubSub
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from .errors import StartError, StoreAwayError, StoreFullError

_TIMEOUT_SECONDS = 20.0
_CONNECTIONS = 64


class WrongTypeError(Exception):
    """A key holds something that swarmtell did not put there."""


class Script:
    def __init__(self, source: bytes) -> None:
        self.source = source
        self.digest = hashlib.sha1(source, usedforsecurity=False).hexdigest()


class Link:
    def __init__(self, url: str) -> None:
        try:
            pool = redis.BlockingConnectionPool.from_url(
                url,
                max_connections=_CONNECTIONS,
                timeout=_TIMEOUT_SECONDS,
                socket_timeout=_TIMEOUT_SECONDS,
                socket_connect_timeout=5.0,
                # A silent repeat of a commit would find its own token, and look like a conflict.
                retry=Retry(NoBackoff(), 0),
                protocol=2,
            )
        except ValueError:
            raise StartError("--redis is not a Redis URL: give redis://HOST:PORT") from None
        self._redis = redis.Redis.from_pool(pool)
        self._redis.response_callbacks.clear()

    async def call(self, *command: Any) -> Any:
        """The reply as the protocol gives it, with no conversion."""
        try:
            return await self._redis.execute_command(*command)  # type: ignore[no-untyped-call]
        except exceptions.NoScriptError:
            raise
        except exceptions.OutOfMemoryError:
            raise StoreFullError(
                "the store is full: raise its maxmemory, or delete studies"
            ) from None
        except (exceptions.RedisError, OSError) as error:
            if "WRONGTYPE" in str(error):
                raise WrongTypeError from None
            raise StoreAwayError(f"the store is away: {error}") from None

    async def run(self, script: Script, keys: Sequence[str], arguments: Sequence[Any]) -> Any:
        try:
            return await self.call("EVALSHA", script.digest, len(keys), *keys, *arguments)
        except exceptions.NoScriptError:
            # Scripts vanish when the store restarts.
            return await self.call("EVAL", script.source, len(keys), *keys, *arguments)

    def subscriber(self) -> PubSub:
        return self._redis.pubsub()

    async def close(self) -> None:
        await self._redis.aclose()
