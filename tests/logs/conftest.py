import pytest

from fracell.logs.options import ReadOptions
from fracell.logs.read import read_log


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "log [1].csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(path, ReadOptions(**options))

    return read
