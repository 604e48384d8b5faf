"""Tests of exported code skip where a tool is missing. In CI they fail there."""

import os
import shutil
from importlib.util import find_spec

import pytest

from fracell.studies.exporting.tools import missing_for_board


def _lacking(reason):
    (pytest.fail if os.environ.get("FRACELL_REQUIRE_TOOLS") else pytest.skip)(reason)


def need(*names):
    """Each is a program, or a Python module."""
    for name in names:
        if not (shutil.which(name) or (name.isidentifier() and find_spec(name))):
            _lacking(f"needs {name}")


def need_board():
    if reason := missing_for_board():
        _lacking(reason)
