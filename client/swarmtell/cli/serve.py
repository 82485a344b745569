"""`serve` hands over to the server, which has its own options and is never imported here."""

import os
import subprocess
import sys

import click


@click.command("serve", add_help_option=False, context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def serve_command(arguments: tuple[str, ...]) -> None:
    command = [sys.executable, "-P", "-m", "swarmtell_server", *arguments]
    if os.name != "posix":
        sys.exit(subprocess.call(command))
    # The server keeps this process's id, so signals and supervisors reach it.
    os.execv(sys.executable, command)
