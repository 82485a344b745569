"""The way in: `connect`, `local`, and the client that they return."""

import itertools
import logging
import os
import re
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeAlias

from swarmtell._backup import restore_backup, save_backup
from swarmtell._connection import Connection
from swarmtell._errors import InvalidInputError
from swarmtell._local import LocalServer
from swarmtell._spec import number, spec_message, text
from swarmtell._status import Status, read_status
from swarmtell._study import Study
from swarmtell._tls import Tls
from swarmtell.v1 import swarm_pb2 as pb

FilePath: TypeAlias = str | os.PathLike[str]

_log = logging.getLogger("swarmtell")


class Client:
    """Made by `connect` or `local`. Safe to share between threads."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._studies: weakref.WeakSet[Study] = weakref.WeakSet()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop renewing leases, and stop the server if this client started it."""
        for study in list(self._studies):
            study._leases.drop()
        self._connection.close()

    def study(
        self, name: str, spec: Mapping[str, Any] | None = None, *, worker: str | None = None
    ) -> Study:
        """Create the study or join it; without a `spec`, only join.

        `spec` has the keys of the study file. `worker` names the holder of leases in the status
        and the history, and is unique by default.
        """
        name = text("the study's name", name)
        reply: pb.GetStudyResponse | pb.CreateStudyResponse
        if spec is None:
            get = pb.GetStudyRequest(study=name, include_definition=True)
            reply = self._connection.call(get, pb.GetStudyResponse)
        else:
            create = pb.CreateStudyRequest(study=name, spec=spec_message(spec))
            reply = self._connection.call(create, pb.CreateStudyResponse)
            if reply.created:
                for warning in reply.status.warnings:
                    _log.warning("%s: %s", name, warning)
        study = Study(self._connection, reply.status, reply.definition, worker)
        self._studies.add(study)
        return study

    def studies(self) -> list[Status]:
        """The status of every readable study, by name, without the best's point and workers."""
        statuses: list[Status] = []
        request = pb.ListStudiesRequest()
        while True:
            page = self._connection.call(request, pb.ListStudiesResponse)
            statuses += [read_status(status, None) for status in page.studies]
            for study in page.unreadable:
                _log.warning("%s", study.reason)
            if not page.next_page_token:
                return statuses
            request.page_token = page.next_page_token

    def delete(self, name: str) -> bool:
        """Remove a study and its history, even a damaged one. False if it was not there."""
        request = pb.DeleteStudyRequest(study=text("the study's name", name))
        return self._connection.call(request, pb.DeleteStudyResponse).deleted

    def backup(self, name: str, path: FilePath) -> int:
        """Save a study to one file, as it is at one instant, while it goes on.

        An older file is replaced only once the new one is complete. Returns the size in bytes.
        """
        return save_backup(self._connection, text("the study's name", name), Path(path))

    def restore(self, path: FilePath, name: str | None = None) -> Study:
        """Create a study from a backup, under `name` or the one it had, and join it.

        No study is overwritten: a name in use raises AlreadyExistsError, unless that study is
        just as an earlier restore of this file left it.
        """
        name = "" if name is None else text("the study's name", name)
        return self.study(restore_backup(self._connection, Path(path), name).study)

    def _validate(self, name: str, spec: Mapping[str, Any]) -> pb.CreateStudyResponse:
        request = pb.CreateStudyRequest(
            study=text("the study's name", name), spec=spec_message(spec), validate_only=True
        )
        return self._connection.call(request, pb.CreateStudyResponse)


def connect(
    address: str | Sequence[str],
    *,
    token: str | None = None,
    ca_file: FilePath | None = None,
    cert_file: FilePath | None = None,
    key_file: FilePath | None = None,
    tls: bool = False,
    retry_seconds: float = 3600.0,
    timeout: float = 30.0,
) -> Client:
    """A client of the server at HOST:PORT.

    Several addresses (a list, or separated by commas) are tried in turn. `token` defaults to
    SWARMTELL_TOKEN. `ca_file` turns TLS on, as `tls` does with the system's authorities;
    `cert_file` and `key_file` identify this client. A call that gets no answer in `timeout`
    seconds is sent again, for up to `retry_seconds`.
    """
    if (cert_file is None) != (key_file is None):
        raise InvalidInputError("cert_file and key_file go together: give both or neither")
    files = [None if path is None else Path(path) for path in (ca_file, cert_file, key_file)]
    return Client(
        Connection(
            _Addresses(address),
            tls=Tls(*files) if tls or any(files) else None,
            token=_token(token),
            retry_seconds=number("retry_seconds", retry_seconds),
            timeout=number("timeout", timeout),
        )
    )


def local(
    folder: FilePath = ".swarmtell", *, token: str | None = None, retry_seconds: float = 3600.0
) -> Client:
    """A client of the server that runs on `folder`, or of one started for as long as needed."""
    return Client(
        Connection(
            LocalServer(Path(folder)),
            tls=None,
            token=_token(token),
            retry_seconds=number("retry_seconds", retry_seconds),
            timeout=30.0,
        )
    )


class _Addresses:
    def __init__(self, given: str | Sequence[str]) -> None:
        listed = given.split(",") if isinstance(given, str) else given
        if not isinstance(listed, Sequence) or not listed:
            raise InvalidInputError(f"the server's address is {given!r}: give HOST:PORT")
        addresses = [text("the server's address", address).strip() for address in listed]
        for address in addresses:
            found = re.fullmatch(r"unix:.+|(?:\[[^\]]+\]|[^\s/:]+):(\d{1,5})", address)
            if not found or not 0 < int(found[1] or 1) < 65536:
                raise InvalidInputError(
                    f"the server's address is {address!r}: give HOST:PORT, such as 127.0.0.1:50051"
                )
        self.count = len(set(addresses))
        self._turns = itertools.cycle(dict.fromkeys(addresses))

    def locate(self) -> str:
        return next(self._turns)

    def close(self) -> None:
        """The servers are not this client's to stop."""


def _token(token: str | None) -> str | None:
    token = text("token", token or os.environ.get("SWARMTELL_TOKEN", "")).strip()
    if not re.fullmatch(r"[!-~]*", token):
        raise InvalidInputError("the token has spaces or other than ASCII: give the token alone")
    return token or None
