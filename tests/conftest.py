import os
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("FRACELL_DATA")
    if not folder:
        pytest.skip("set FRACELL_DATA to the folder of measured data")
    return Path(folder)
