"""Throw-away authorities and certificates for tests."""

import subprocess
from pathlib import Path

from support.outside import need_program

_NEW_KEY = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"


class Authority:
    def __init__(self, folder, name="authority"):
        self._folder = Path(folder)
        self.file, self._key = self._make(name, "-addext", "keyUsage=critical,keyCertSign")

    def issue(self, name, hosts="IP:127.0.0.1,DNS:localhost"):
        """The files of a certificate and its key, for a server or a client."""
        extensions = [f"subjectAltName={hosts}", "basicConstraints=critical,CA:FALSE"]
        flags = [word for extension in extensions for word in ("-addext", extension)]
        return self._make(name, "-CA", self.file, "-CAkey", self._key, *flags)

    def _make(self, name, *flags):
        certificate, key = self._folder / f"{name}.crt", self._folder / f"{name}.key"
        files = ["-subj", f"/CN={name}", "-out", certificate, "-keyout", key]
        command = [need_program("openssl"), *_NEW_KEY.split(), *files, *flags]
        subprocess.run(command, check=True, capture_output=True)
        return certificate, key
