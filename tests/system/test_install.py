"""The package outside the checkout, from a wheel and from a git URL."""

import json
import shutil
import site
import subprocess
import sys
import venv

import pytest

from support.outside import need_program
from support.processes import ROOT


def run(*command, cwd=None):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def copy_of_the_project(folder):
    for part in ("client", "server"):
        shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__"))
    for part in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / part, folder)
    return folder


def wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)  # by way of an sdist
    return next((source / "dist").glob("*.whl"))


def git_url(source):
    git = [need_program("git"), "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        run(*git, *arguments, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy_runs_the_truss(tmp_path, package):
    source, environment = copy_of_the_project(tmp_path / "source"), tmp_path / "environment"
    venv.create(environment)
    # Dependencies are borrowed. Their .pth files, which name the checkout, are not read.
    (own_packages,) = environment.glob("lib/*/site-packages")
    (own_packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    python = environment / "bin/python"
    run(python, "-m", "pip", "install", "-I", "--no-deps", "--no-build-isolation", package(source))
    work = shutil.copytree(source / "client/examples/truss10", tmp_path / "work")
    shutil.rmtree(source)
    where = "import swarmtell as a, swarmtell_server as b; print(a.__file__, b.__file__)"
    assert run(python, "-c", where, cwd=work).count(str(own_packages)) == 2
    command = environment / "bin/swarmtell"
    for arguments in (["create", "study.toml"], ["extend", "truss10", "--budget", "40"]):
        run(command, *arguments, cwd=work)
    status = json.loads(run(command, "run", "study.toml", "--workers", "2", "--json", cwd=work))
    assert (status["evaluations"], status["failed"]) == (40, 0)
    run(command, "report", "truss10", "--out", "report.html", cwd=work)
    assert "truss10" in (work / "report.html").read_text(encoding="utf-8")
