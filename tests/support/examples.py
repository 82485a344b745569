"""Copies an example, and runs the commands of its README as a user would."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from support.processes import ROOT

EXAMPLES = ROOT / "client" / "examples"
_LEFTOVERS = shutil.ignore_patterns(".swarmtell", "__pycache__", "build", "node_modules")


def copy_example(name, root):
    """The copy has the proto at the same relative path, and nothing else of the project."""
    shutil.copytree(ROOT / "proto", root / "proto", dirs_exist_ok=True)
    copy = root / EXAMPLES.relative_to(ROOT) / name
    return shutil.copytree(EXAMPLES / name, copy, ignore=_LEFTOVERS, dirs_exist_ok=True)


def readme_commands(folder):
    """The lines of the README's first indented block."""
    block = re.search(r"\n\n((?: {4}\S.*\n)+)", (folder / "README.md").read_text())
    return [line.strip() for line in block[1].splitlines()]


def run_line(line, folder, **variables):
    """Runs it in a shell, with this Python's environment activated."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        ["sh", "-c", line],
        cwd=folder,
        env=os.environ | {"PATH": path, "OMP_NUM_THREADS": "1"} | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


def follow(lines, folder, **variables):
    """Each line must succeed. Returns all that they printed as results."""
    printed = ""
    for line in lines:
        done = run_line(line, folder, **variables)
        assert done.returncode == 0, f"{line}\n{done.stdout}\n{done.stderr}"
        printed += done.stdout
    return printed


def printed_number(label, printed):
    found = re.search(rf"^{re.escape(label)} = (\S+)", printed, re.MULTILINE)
    assert found, printed
    return float(found[1])
