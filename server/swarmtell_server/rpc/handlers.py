"""Binds the service's methods to gRPC. The one place where errors become status codes."""

import logging
import re
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any, NoReturn

import grpc

from swarmtell.v1 import swarm_pb2 as pb
from swarmtell_server.coordinator.hub import BusyError
from swarmtell_server.store import errors as store
from swarmtell_server.study import errors as study

from .service import Service

SERVICE = pb.DESCRIPTOR.services_by_name["SwarmService"]
_log = logging.getLogger(__name__)
_CODES = {
    study.InvalidError: grpc.StatusCode.INVALID_ARGUMENT,
    study.LimitError: grpc.StatusCode.RESOURCE_EXHAUSTED,
    study.ConflictError: grpc.StatusCode.ALREADY_EXISTS,
    study.StateError: grpc.StatusCode.FAILED_PRECONDITION,
    store.MissingError: grpc.StatusCode.NOT_FOUND,
    store.DamagedError: grpc.StatusCode.DATA_LOSS,
    store.NewerFormatError: grpc.StatusCode.FAILED_PRECONDITION,
    # A full store is a passing state too, so that workers keep their results and try again.
    store.StoreFullError: grpc.StatusCode.UNAVAILABLE,
    store.StoreAwayError: grpc.StatusCode.UNAVAILABLE,
    BusyError: grpc.StatusCode.UNAVAILABLE,
}
# A status message travels in a header, where it is percent-encoded and limited to 8 KiB.
_MESSAGE_BYTES = 2_000


def handler_of(service: Service) -> grpc.GenericRpcHandler:
    handlers = {}
    for method in SERVICE.methods:
        serve = getattr(service, re.sub(r"(?<=.)(?=[A-Z])", "_", method.name).lower())
        coding = (
            getattr(pb, method.input_type.name).FromString,
            getattr(pb, method.output_type.name).SerializeToString,
        )
        if method.server_streaming:
            handlers[method.name] = grpc.unary_stream_rpc_method_handler(_stream(serve), *coding)
        else:
            handlers[method.name] = grpc.unary_unary_rpc_method_handler(_unary(serve), *coding)
    return grpc.method_handlers_generic_handler(SERVICE.full_name, handlers)


def _unary(serve: Callable[[Any], Awaitable[Any]]) -> Callable[[Any, Any], Any]:
    async def handle(request: Any, context: Any) -> Any:
        try:
            return await serve(request)
        except Exception as error:
            await _abort(context, error)

    return handle


def _stream(serve: Callable[[Any], AsyncIterator[Any]]) -> Callable[[Any, Any], Any]:
    async def handle(request: Any, context: Any) -> AsyncIterator[Any]:
        try:
            async for reply in serve(request):
                yield reply
        except Exception as error:
            await _abort(context, error)

    return handle


async def _abort(context: Any, error: Exception) -> NoReturn:
    code, message = _CODES.get(type(error)), str(error)
    if code is None:
        _log.error("a call failed", exc_info=error)
        code = grpc.StatusCode.INTERNAL
        message = "the server failed on this request, and changed nothing: see its log"
    await context.abort(code, message.encode()[:_MESSAGE_BYTES].decode(errors="ignore"))
    raise AssertionError("abort returned")
