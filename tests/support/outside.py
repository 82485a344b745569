"""For tests that need a program or package from outside. CI has them all, and allows no skip."""

import importlib.util
import os
import shutil

import pytest


def need_program(program):
    return shutil.which(program) or missing(f"the program {program} is not installed")


def need_module(module):
    if importlib.util.find_spec(module) is None:
        missing(f"the Python package {module} is not installed")


def missing(reason):
    if os.environ.get("REQUIRE_ALL_TESTS"):
        pytest.fail(reason)
    pytest.skip(reason, allow_module_level=True)
