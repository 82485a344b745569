"""The life of a server: open the store, listen, and drain on a signal."""

import asyncio
import contextlib
import logging
import os
import signal
import threading
from urllib.parse import quote

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from swarmtell_server.coordinator.hub import Hub
from swarmtell_server.settings import Settings
from swarmtell_server.store.clock import Clock
from swarmtell_server.store.embedded import EmbeddedStore
from swarmtell_server.store.errors import StartError, StoreAwayError
from swarmtell_server.store.folder import DataFolder
from swarmtell_server.store.link import Link
from swarmtell_server.store.studies import Store
from swarmtell_server.study import limits

from .handlers import SERVICE, handler_of
from .service import Service

_log = logging.getLogger(__name__)
_DRAIN_SECONDS = 10.0
_EXTERNAL_STORE_SECONDS = 10.0
_SERVER_OPTIONS = (
    # It is on by default, and lets a second server share the port without a word.
    ("grpc.so_reuseport", 0),
    ("grpc.max_receive_message_length", limits.REQUEST_BYTES),
    # Clients ping every 20 s during a call; the server's own pings find dead waiters.
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.keepalive_time_ms", 60_000),
    # Thousands of workers may come back at once, after a restart.
    ("grpc.server.max_pending_requests", 50_000),
    ("grpc.server.max_pending_requests_hard_limit", 100_000),
)


async def serve(
    settings: Settings, folder: DataFolder | None, embedded: EmbeddedStore | None
) -> None:
    stop = asyncio.Event()
    _stop_on_signals(stop, settings.on_demand)
    link = Link(embedded.url if embedded else settings.redis or "")
    store = Store(link, Clock(has_grace=not settings.on_demand))
    hub = Hub(store, settings.max_studies, settings.max_waiting)
    server = grpc.aio.server(handlers=[handler_of(Service(hub))], options=_SERVER_OPTIONS)
    checks = _Health(server)
    names = (SERVICE.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME)
    reflection.enable_server_reflection(names, server)
    async with contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(link.close)
        address = _listen(server, settings, folder)
        await _open(store, embedded, stop)
        await checks.report(None)
        chores = [hub.tend(checks.report), store.notices.run()]
        for chore in chores + ([embedded.supervise()] if embedded else []):
            stack.push_async_callback(_cancel, asyncio.create_task(chore))
        await server.start()
        if folder:
            folder.announce(address)
        with contextlib.suppress(BrokenPipeError):
            print(f"listening on {address}", flush=True)
        await stop.wait()
        await checks.servicer.enter_graceful_shutdown()
        hub.drain()
        await server.stop(_DRAIN_SECONDS)


class _Health:
    def __init__(self, server: grpc.aio.Server) -> None:
        self.servicer = health.aio.HealthServicer()
        self._was_serving: bool | None = None
        health_pb2_grpc.add_HealthServicer_to_server(self.servicer, server)

    async def report(self, trouble: StoreAwayError | None) -> None:
        if self._was_serving is (trouble is None):
            return
        if trouble or self._was_serving is not None:
            _log.warning("%s", trouble or "the store is back")
        self._was_serving = trouble is None
        states = health_pb2.HealthCheckResponse
        for service in ("", SERVICE.full_name):
            await self.servicer.set(service, states.NOT_SERVING if trouble else states.SERVING)


def _listen(server: grpc.aio.Server, settings: Settings, folder: DataFolder | None) -> str:
    address = ""
    if folder:
        address = f"unix:{quote(str(folder.server_socket))}"
        try:
            server.add_insecure_port(address)
        except RuntimeError:
            raise StartError(
                f"cannot make a socket in {folder.path}: choose a folder on a local disk"
            ) from None
    if settings.on_demand:
        return address
    try:
        port = server.add_insecure_port(settings.listen)
    except RuntimeError:
        raise StartError(
            f"cannot listen on {settings.listen}: the port is in use, perhaps by another server, "
            "or the address is not this machine's; choose another with --listen"
        ) from None
    return f"{settings.listen.rpartition(':')[0]}:{port}"


async def _open(store: Store, embedded: EmbeddedStore | None, stop: asyncio.Event) -> None:
    """Wait for the store. An embedded one takes as long as it needs to read its files."""
    deadline = asyncio.get_running_loop().time() + _EXTERNAL_STORE_SECONDS
    while not stop.is_set():
        try:
            return await store.open()
        except StoreAwayError as error:
            if embedded:
                embedded.check_alive()
            elif asyncio.get_running_loop().time() > deadline:
                raise StartError(f"{error}: check --redis, and that the store runs") from None
        await asyncio.sleep(0.02 if embedded else 0.25)


def _stop_on_signals(stop: asyncio.Event, on_demand: bool) -> None:
    loop = asyncio.get_running_loop()

    def request_stop(*_: object) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has ended
            loop.call_soon_threadsafe(stop.set)

    def stop_at_end_of_input() -> None:
        os.read(0, 1)
        request_stop()

    for number in (signal.SIGTERM, signal.SIGINT):
        try:
            loop.add_signal_handler(number, stop.set)
        except NotImplementedError:  # on Windows
            signal.signal(number, request_stop)
    if on_demand:
        threading.Thread(target=stop_at_end_of_input, daemon=True).start()


async def _cancel(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.wait([task], timeout=2)
