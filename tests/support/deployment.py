"""Runs what the files in deploy/ would run, with only the paths and addresses changed."""

import base64
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from support.processes import ROOT, Server
from support.redis import RedisServer

# So that `swarmtell` and `python` are this environment's.
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def run(*command, **options):
    """Returns the standard output of a command that must succeed."""
    options["env"] = os.environ | {"PATH": PATH} | options.get("env", {})
    ended = subprocess.run(command, capture_output=True, text=True, timeout=180, **options)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


def instructions(kind):
    """The arguments of the Dockerfile's instructions of one kind."""
    text = (ROOT / "deploy" / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(rf"^{kind} (.+)$", text, re.MULTILINE)


def copy_example(folder):
    """The example that the image holds, with a budget that suits a test."""
    [source] = [line.split()[0] for line in instructions("COPY") if line.endswith(" /example")]
    study = shutil.copytree(ROOT / source, folder) / "study.toml"
    study.write_text(re.sub(r"budget = \d+", "budget = 6", study.read_text()))
    return study


class Container:
    """A folder stands for the root. `addresses` maps those in the files to ones on loopback."""

    def __init__(self, root, files, addresses):
        self.root, self.addresses = root, addresses
        for folder in ("data", "work"):
            (root / folder).mkdir(parents=True)
        copy_example(root / "example")
        for path, content in files.items():
            (root / path[1:]).parent.mkdir(exist_ok=True)
            (root / path[1:]).write_text(content)

    @classmethod
    def of_pod(cls, root, pod, objects, addresses):
        [container], files = pod["containers"], {}
        volumes = {volume["name"]: volume for volume in pod["volumes"]}
        for mount in container["volumeMounts"]:
            volume, contents = volumes.get(mount["name"], {}), {}
            if "secret" in volume:
                encoded = objects["Secret", volume["secret"]["secretName"]]["data"]
                contents = {key: base64.b64decode(text).decode() for key, text in encoded.items()}
            elif "configMap" in volume:
                contents = objects["ConfigMap", volume["configMap"]["name"]]["data"]
            files |= {f"{mount['mountPath']}/{key}": text for key, text in contents.items()}
        return cls(root, files, addresses)

    def moved(self, text):
        text = re.sub(r"(?<![\w/])/(?=(secrets|config|data|work|example)\b)", f"{self.root}/", text)
        for named, real in self.addresses.items():
            text = text.replace(named, real)
        return re.sub(r"0\.0\.0\.0:\d+", "127.0.0.1:0", text)

    def variables(self):
        pairs = (word.split("=", 1) for word in shlex.split(" ".join(instructions("ENV"))))
        return {name: self.moved(value) for name, value in pairs} | {"PATH": PATH}

    def run(self, command):
        return run(*map(self.moved, command), cwd=self.root / "work", env=self.variables())

    def serve(self, arguments):
        assert arguments[0] == "serve"
        return Server(None, *map(self.moved, arguments[1:]), env=os.environ | self.variables())

    def redis(self, command, password):
        program, configuration = map(self.moved, command)
        assert program == "redis-server"
        lines = self.moved(Path(configuration).read_text()).splitlines()
        # Undoes what the test's store would set, so that the file has to.
        undone = ["appendonly no", "appendfsync no", "requirepass other"]
        return RedisServer(self.root / "data", *undone, *lines, password=password)
