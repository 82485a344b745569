"""gRPC's health service: serving while the store answers and can be written."""

import logging

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from swarmtell_server.store.errors import StoreAwayError

from .handlers import SERVICE

_log = logging.getLogger(__name__)
_STATES = health_pb2.HealthCheckResponse
# Serving whatever the store does, since restarting a server does not bring a store back.
_LIVENESS = "liveness"


class Health:
    def __init__(self) -> None:
        self.is_serving: bool | None = None
        self._servicer = health.aio.HealthServicer()

    def add_to(self, server: grpc.aio.Server) -> None:
        health_pb2_grpc.add_HealthServicer_to_server(self._servicer, server)

    async def report(self, trouble: StoreAwayError | None) -> None:
        if self.is_serving is (trouble is None):
            return
        if trouble or self.is_serving is not None:
            _log.warning("%s", trouble or "the store is back")
        self.is_serving = trouble is None
        await self._servicer.set(_LIVENESS, _STATES.SERVING)
        for service in ("", SERVICE.full_name):
            await self._servicer.set(service, _STATES.NOT_SERVING if trouble else _STATES.SERVING)

    async def leave(self) -> None:
        await self._servicer.enter_graceful_shutdown()
