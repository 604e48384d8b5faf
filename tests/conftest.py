import os
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Keeps tests away from the user's own library, settings and autosaves."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("FRACELL_HOME", str(folder))
    return folder


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("FRACELL_DATA")
    if not folder:
        pytest.skip("set FRACELL_DATA to the folder of measured data")
    return Path(folder)
