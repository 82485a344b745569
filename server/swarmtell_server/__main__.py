"""The options of `swarmtell serve`. The folder is locked before anything heavy is imported."""

import asyncio
import contextlib
import logging
import os
import re
import sys
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from swarmtell_server.settings import Settings
from swarmtell_server.store.errors import StoreError

# Tells a client that started this server to wait for the one that has the folder.
_FOLDER_BUSY = 75


def _address(_: click.Context, __: click.Parameter, listen: str) -> str:
    found = re.fullmatch(r"(?:\[[^\]]+\]|[^\s/:]+):(\d{1,5})", listen)
    if not found or int(found[1]) > 65_535:
        raise click.BadParameter(f"{listen!r} is not HOST:PORT, such as 127.0.0.1:50051")
    return listen


@click.command(
    context_settings={
        "auto_envvar_prefix": "SWARMTELL",
        "help_option_names": ["-h", "--help"],
        "max_content_width": 100,
        "show_default": True,
    }
)
@click.option(
    "--listen",
    default="127.0.0.1:50051",
    metavar="HOST:PORT",
    callback=_address,
    help="Where to listen. Port 0 picks a free one.",
)
@click.option(
    "--data",
    default=".swarmtell",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder of the embedded store.",
)
@click.option("--redis", metavar="URL", help="Use this Redis or Valkey, not an embedded store.")
@click.option("--max-studies", default=10_000, type=click.IntRange(1), help="The most studies.")
@click.option(
    "--max-waiting", default=20_000, type=click.IntRange(1), help="The most waiting asks."
)
@click.option("--on-demand", type=click.Path(path_type=Path), hidden=True, allow_from_autoenv=False)
def serve_command(on_demand: Path | None, **options: Any) -> None:
    """Start a server. Each option is also read from SWARMTELL_OPTION, such as SWARMTELL_LISTEN.

    \b
    Example:
      swarmtell serve --listen 127.0.0.1:50051 --data /var/lib/swarmtell
    """
    source = click.get_current_context().get_parameter_source
    if source("data") is ParameterSource.COMMANDLINE:
        if source("redis") is ParameterSource.COMMANDLINE:
            raise click.UsageError("--data and --redis exclude each other: give one")
        options["redis"] = None
    if on_demand:
        options |= {"data": on_demand, "redis": None}
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    try:
        _run(Settings(**options, on_demand=bool(on_demand)))
    except StoreError as error:
        raise click.ClickException(str(error)) from None


def _run(settings: Settings) -> None:
    # One thread makes the linear algebra repeatable. These are read when NumPy is imported.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    with contextlib.ExitStack() as stack:
        folder = embedded = None
        if not settings.redis:
            if os.name != "posix":
                raise click.UsageError("there is no embedded store for this system: give --redis")
            from swarmtell_server.store.embedded import EmbeddedStore
            from swarmtell_server.store.folder import DataFolder, FolderBusyError

            try:
                # A server that was just told to stop gets a moment to let go.
                folder = DataFolder(settings.data, patience=0 if settings.on_demand else 2)
            except FolderBusyError:
                if settings.on_demand:
                    sys.exit(_FOLDER_BUSY)
                raise
            stack.callback(folder.close)
            embedded = EmbeddedStore(folder)
            stack.callback(embedded.stop)
        from swarmtell_server.rpc.serving import serve

        asyncio.run(serve(settings, folder, embedded))


if __name__ == "__main__":
    serve_command(prog_name="swarmtell serve")
