"""The floor: a bare grpcio call whose handler makes one fsynced write of its payload."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
import redis


def serve(url):
    store = redis.Redis.from_url(url)

    def write(payload, _):
        store.set("floor", payload)
        return payload

    handlers = {"Write": grpc.unary_unary_rpc_method_handler(write)}
    server = grpc.server(
        ThreadPoolExecutor(4), [grpc.method_handlers_generic_handler("F", handlers)]
    )
    print(server.add_insecure_port("127.0.0.1:0"), flush=True)
    server.start()
    sys.stdin.read()


@contextmanager
def floor(url, dimensions):
    """Yields a function from (candidates a call, calls) to evaluations a second."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-P", __file__, url], **pipes) as server:
        address = f"127.0.0.1:{int(server.stdout.readline())}"
        with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
            write = channel.unary_unary("/F/Write")

            def rate(count, calls):
                payload = bytes(8 * (dimensions + 1) * count)
                began = time.perf_counter()
                for _ in range(calls):
                    write(payload)
                return count * calls / (time.perf_counter() - began)

            yield rate


if __name__ == "__main__":
    serve(sys.argv[1])
