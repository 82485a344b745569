"""A data folder, which one server at a time may open."""

import contextlib
import fcntl
import hashlib
import json
import os
import socket
import stat
import time
from pathlib import Path
from typing import IO

from .errors import StartError
from .layout import FORMAT, check_format

# A socket's path ends near 104 bytes.
_LONGEST_SOCKET_PATH = 100
_OWN_NAMES = {
    "format",
    "server.json",
    "server.lock",
    "server.log",
    "server.sock",
    "store",
    "workers",
}


class FolderBusyError(StartError):
    """Another server on this machine has the folder."""


class DataFolder:
    """Holds the folder's lock from its creation until `close`, or the end of the process."""

    def __init__(self, path: Path, patience: float) -> None:
        self.path = path.expanduser().resolve()
        self.store = self.path / "store"
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._check_format()
            self._lock = (self.path / "server.lock").open("a+")
            self._take_lock(patience)
            # A folder that holds other things too keeps its mode; the store's own is private.
            if {entry.name for entry in self.path.iterdir()} <= _OWN_NAMES:
                self.path.chmod(0o700)
            self.store.mkdir(mode=0o700, exist_ok=True)
            self._mark_format()
            sockets = self._socket_folder()
        except OSError as error:
            raise StartError(
                f"cannot use {self.path} as the data folder ({error.strerror}): choose another "
                "with --data"
            ) from None
        self.server_socket = sockets / "server.sock"
        self.store_socket = (self.store if sockets == self.path else sockets) / "s.sock"

    def announce(self, address: str) -> None:
        """Say where the server is, for the clients that name only the folder."""
        facts = {"socket": str(self.server_socket), "address": address, "pid": os.getpid()}
        draft = self.store / "server.json"
        # On a full disk the server is still of use to those who know its address.
        with contextlib.suppress(OSError):
            draft.write_text(json.dumps(facts))
            draft.replace(self.path / "server.json")

    def close(self) -> None:
        for path in (self.path / "server.json", self.server_socket, self.store_socket):
            path.unlink(missing_ok=True)
        if self.server_socket.parent != self.path:
            with contextlib.suppress(OSError):
                self.server_socket.parent.rmdir()
        self._lock.close()

    def _check_format(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            if found := (self.path / "format").read_bytes():
                check_format(f"the data folder {self.path}", found)

    def _mark_format(self) -> None:
        marker = self.path / "format"
        if not marker.exists() or not marker.stat().st_size:
            marker.write_text(f"{FORMAT}\n")

    def _take_lock(self, patience: float) -> None:
        if not wait_for_lock(self._lock, patience):
            self._lock.seek(0)
            host, _, pid = self._lock.read().strip().partition(" ")
            elsewhere = host not in ("", socket.gethostname())
            raise (StartError if elsewhere else FolderBusyError)(
                f"the data folder {self.path} is in use by another server (process {pid} on "
                f"{host}): use that server, stop it, or choose another folder with --data"
            )
        with contextlib.suppress(OSError):
            os.ftruncate(self._lock.fileno(), 0)
            os.write(self._lock.fileno(), f"{socket.gethostname()} {os.getpid()}\n".encode())

    def _socket_folder(self) -> Path:
        if len(os.fsencode(self.store / "s.sock")) <= _LONGEST_SOCKET_PATH:
            return self.path
        # Not TMPDIR: it may be long too, and the next server must find this store's socket.
        name = hashlib.sha256(os.fsencode(self.path)).hexdigest()[:16]
        short = Path("/tmp", f"swarmtell-{os.getuid()}-{name}")
        short.mkdir(mode=0o700, exist_ok=True)
        found = short.lstat()
        if found.st_uid != os.getuid() or found.st_mode != stat.S_IFDIR | 0o700:
            raise StartError(f"{short} is not a private folder of this user: remove it")
        return short


def wait_for_lock(file: IO[str], patience: float) -> bool:
    deadline = time.monotonic() + patience
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.01)
        else:
            return True
