"""Finds the server of a data folder, or starts one that lives as long as this client."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import quote

from swarmtell._errors import InvalidInputError, UnavailableError

# The server's exit code when another one holds the folder, and is starting or stopping.
_FOLDER_BUSY = 75
_BUSY_SECONDS = 600.0


class LocalServer:
    count = 1

    def __init__(self, folder: Path) -> None:
        self._folder = folder.expanduser().absolute()
        self._process: subprocess.Popen[bytes] | None = None

    def locate(self) -> str:
        deadline = time.monotonic() + _BUSY_SECONDS
        while (path := self._live_socket()) is None:
            if self._process is not None and self._process.poll() is None:
                self.close()
            if not self._start():
                time.sleep(0.05)
            if time.monotonic() > deadline:
                raise UnavailableError(
                    f"a server holds {self._folder} and does not answer: stop it, or use its "
                    "address"
                )
        return f"unix:{quote(path)}"

    def close(self) -> None:
        if self._process is not None:
            # The server stops at the end of its input, so it also stops if this process is killed.
            try:
                self._process.communicate(timeout=2)
            except (subprocess.TimeoutExpired, ValueError):
                # A forked child of this process holds the pipe open.
                self._process.terminate()
                self._process.wait()
            self._process = None

    def _live_socket(self) -> str | None:
        try:
            path = str(json.loads((self._folder / "server.json").read_bytes())["socket"])
            with socket.socket(socket.AF_UNIX) as probe:
                probe.settimeout(5)
                probe.connect(path)
        except (OSError, ValueError, KeyError, AttributeError):
            return None
        return path

    def _start(self) -> bool:
        """False when another server holds the folder."""
        self.close()
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            log = (self._folder / "server.log").open("a+b")
        except OSError as error:
            raise InvalidInputError(
                f"cannot use {self._folder} as the data folder ({error.strerror}): choose another"
            ) from None
        # These are meant for `swarmtell serve`, not for a private server.
        environment = {
            name: value for name, value in os.environ.items() if not name.startswith("SWARMTELL_")
        }
        with log:
            start = log.tell()
            # -P keeps the user's modules out of the server; its own session keeps Ctrl-C out.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "swarmtell_server", "--on-demand", self._folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment,
                start_new_session=True,
            )
            assert self._process.stdout is not None
            if self._process.stdout.readline():
                return True
            code = self._process.wait()
            self.close()
            # A server that was killed while it started has nothing to say: try again.
            if code == _FOLDER_BUSY or code in (-9, -15):
                return False
            log.seek(start)
            said = log.read().decode(errors="replace").strip()[-2000:].removeprefix("Error: ")
        raise UnavailableError(f"could not start a server on {self._folder}: {said}")
