"""No file takes the process down, whatever its decoder does."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from fracell.errors import FracellError
from fracell.logs.containers import isolation
from fracell.logs.containers.isolation import decode


@pytest.mark.slow
def test_damaged_bytes_give_the_right_log_or_a_clear_error(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "tests.logs.damage", str(tmp_path), "5"],
        cwd=Path(__file__).parents[2],
        # Each thread reserves address space, which is what the cap counts.
        env=os.environ | {"POLARS_MAX_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=200,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert "FAULT" not in done.stdout, done.stdout
    assert int(done.stdout.split()[-1]) > 100


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (b"import os; os.abort()", "decoder crashed"),
        (b"while True: pass", "limit of 1 s"),
        (b"import time; kept = b'x' * 2**27; time.sleep(9)", "limit of .* GiB of memory"),
        (b"print('noise', flush=True); raise KeyError('field')", "damaged.*field"),
    ],
)
def test_a_decoder_that_fails_is_reported_and_the_next_file_is_read(monkeypatch, code, message):
    monkeypatch.setattr(isolation, "BASE_SECONDS", 0.6 if "1 s" in message else 20)
    monkeypatch.setattr(isolation, "BASE_MEMORY", 2**26)
    with pytest.raises(FracellError, match=message):
        decode("file", exec, code)
    assert decode("file", len, b"next") == 4


def test_the_decoding_process_starts_without_polars_or_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "signal.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    isolation._end()
    assert not decode("file", eval, b"'polars' in __import__('sys').modules")
