"""Sends calls to a server, again and again while it is away, and translates its errors."""

import logging
import random
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import grpc
from google.protobuf.message import Message

from swarmtell import _errors as errors

Reply = TypeVar("Reply", bound=Message)

_log = logging.getLogger("swarmtell")
_SERVICE = "/swarmtell.v1.SwarmService/"
_CHANNEL_OPTIONS = (
    # Clusters often set http_proxy, which gRPC would apply even to loopback.
    ("grpc.enable_http_proxy", 0),
    # Built-in retries give up after five tries and skip large requests, so `call` has its own.
    ("grpc.enable_retries", 0),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    # Notices a dead peer during a long wait. The server allows pings this often.
    ("grpc.keepalive_time_ms", 20_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
)
_PASSING = (
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.DEADLINE_EXCEEDED,
    grpc.StatusCode.CANCELLED,
    grpc.StatusCode.ABORTED,
)
_ERRORS = {
    grpc.StatusCode.INVALID_ARGUMENT: errors.InvalidInputError,
    grpc.StatusCode.NOT_FOUND: errors.NotFoundError,
    grpc.StatusCode.ALREADY_EXISTS: errors.AlreadyExistsError,
    grpc.StatusCode.RESOURCE_EXHAUSTED: errors.LimitError,
    grpc.StatusCode.UNAUTHENTICATED: errors.AccessError,
    grpc.StatusCode.PERMISSION_DENIED: errors.AccessError,
    grpc.StatusCode.DATA_LOSS: errors.DamagedStudyError,
}
_FIRST_NOTICE_SECONDS = 2.0
_NOTICE_EVERY_SECONDS = 300.0


class Locator(Protocol):
    """Knows where a server may be."""

    def locate(self) -> str:
        """The address to use first, or next after a failure."""

    def close(self) -> None: ...


@dataclass
class _Link:
    address: str
    channel: grpc.Channel
    methods: dict[type, Any] = field(default_factory=dict)


@dataclass
class _Outage:
    """The failed attempts of one call."""

    retry_seconds: float
    began: float = field(default_factory=time.monotonic)
    pause: float = 0.02


class Connection:
    """Safe to share between threads."""

    def __init__(
        self,
        locator: Locator,
        *,
        credentials: grpc.ChannelCredentials | None,
        token: str | None,
        retry_seconds: float,
        timeout: float,
    ) -> None:
        self._locator = locator
        self._credentials = credentials
        self._metadata = (("authorization", f"Bearer {token}"),) if token else None
        self._retry_seconds = retry_seconds
        self._timeout = timeout
        self._closing = threading.Event()
        self._lock = threading.Lock()
        self._links: dict[str, _Link] = {}
        self._last_notice: float | None = None
        self._link = self._open(locator.locate())

    @property
    def closed(self) -> bool:
        return self._closing.is_set()

    def call(
        self,
        request: Message,
        reply_type: type[Reply],
        *,
        wait: float = 0.0,
        retry_seconds: float | None = None,
        timeout: float | None = None,
    ) -> Reply:
        """Send until answered. `wait` is how long the server may hold the call on purpose."""
        outage = None
        timeout = timeout or self._timeout
        while True:
            link = self._link
            try:
                reply: Reply = self._method(link, request, reply_type)(
                    request, timeout=wait + timeout, metadata=self._metadata
                )
            except (grpc.RpcError, ValueError) as error:
                patience = self._retry_seconds if retry_seconds is None else retry_seconds
                outage = outage or _Outage(patience)
                if self._ride_out(link, error, outage) is grpc.StatusCode.DEADLINE_EXCEEDED:
                    # The call may simply be a long one.
                    timeout = min(timeout * 1.5, 600.0)
                continue
            if self._last_notice is not None:
                self._last_notice = None
                _log.warning("the server at %s is back", link.address)
            return reply

    def stream(self, request: Message, reply_type: type[Reply]) -> Iterator[Reply]:
        """Yield a stream's messages, starting it again whenever it breaks."""
        outage = None
        while True:
            link = self._link
            replies = None
            try:
                method = self._method(link, request, reply_type, streaming=True)
                replies = method(request, metadata=self._metadata)
                for reply in replies:
                    outage = None
                    yield reply
                return
            except (grpc.RpcError, ValueError) as error:
                outage = outage or _Outage(self._retry_seconds)
                self._ride_out(link, error, outage)
            finally:
                if replies is not None:
                    replies.cancel()

    def close(self) -> None:
        self._closing.set()
        with self._lock:
            for link in self._links.values():
                link.channel.close()
            self._locator.close()

    def _open(self, address: str) -> _Link:
        if address not in self._links:
            if self._credentials is None:
                channel = grpc.insecure_channel(address, _CHANNEL_OPTIONS)
            else:
                channel = grpc.secure_channel(address, self._credentials, _CHANNEL_OPTIONS)
            self._links[address] = _Link(address, channel)
        return self._links[address]

    def _method(
        self, link: _Link, request: Message, reply_type: type[Message], streaming: bool = False
    ) -> Any:
        kind = type(request)
        if kind not in link.methods:
            make: Any = link.channel.unary_stream if streaming else link.channel.unary_unary
            path = _SERVICE + kind.__name__.removesuffix("Request")
            link.methods[kind] = make(path, kind.SerializeToString, reply_type.FromString)
        return link.methods[kind]

    def _ride_out(self, link: _Link, error: Exception, outage: _Outage) -> grpc.StatusCode:
        """Raise the client's own error, or get ready for the next attempt."""
        if self.closed:
            raise errors.SwarmtellError("the client is closed: connect again") from None
        if not isinstance(error, grpc.RpcError):
            raise error
        code, details = error.code(), error.details() or ""
        if code not in _PASSING:
            raise _ERRORS.get(code, errors.SwarmtellError)(details or code.name) from None
        away = time.monotonic() - outage.began
        trouble = f"the server at {link.address} is unavailable ({details or code.name})"
        if away >= outage.retry_seconds:
            raise errors.UnavailableError(
                f"{trouble}: check the address and that `swarmtell serve` runs there"
            ) from None
        if away >= _FIRST_NOTICE_SECONDS and outage.retry_seconds >= self._retry_seconds:
            self._notice(trouble, outage.retry_seconds - away)
        self._closing.wait(outage.pause * random.uniform(0.5, 1))
        outage.pause = min(outage.pause * 2, 1.0)
        with self._lock:
            # Another thread may have moved on already.
            if link is self._link and not self.closed:
                self._link = self._open(self._locator.locate())
        return code

    def _notice(self, trouble: str, seconds_left: float) -> None:
        now = time.monotonic()
        if self._last_notice is None or now - self._last_notice >= _NOTICE_EVERY_SECONDS:
            self._last_notice = now
            left = f"{seconds_left / 60:.0f} min" if seconds_left > 90 else f"{seconds_left:.0f} s"
            _log.warning("%s; keeping results in hand and retrying for %s", trouble, left)
