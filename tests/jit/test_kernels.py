import gc
import os
import subprocess
import sys
from types import FunctionType

import numba
import numpy as np
import pytest
from numba.core import event

from fracell.graph.contract.config import Run
from fracell.graph.engine.machine import Machine, commit
from fracell.graph.engine.program import Program
from fracell.graph.planning.plan import Plan
from fracell.jit import (
    CALLBACK,
    Frame,
    Matrix,
    Vector,
    bulk,
    cache,
    compiled,
    helper,
    inline,
    kernels,
    on_compile,
    pack,
    serial,
)
from fracell.jit.frames import layout_of
from tests.cells import cell

PROGRAM = """
import numpy as np
from fracell.jit import CALLBACK, Frame, Vector, compiled, on_compile, pack
from fracell.jit.frames import layout_of
from other import answer

class Box(Frame):
    out: Vector

def kernel(box):
    box.out[0] = answer()

box, keep, built = Box(), [], []
box.out = np.zeros(1)
with on_compile(built.append):
    CALLBACK(compiled(kernel, layout_of(Box)))(pack(box, layout_of(Box), keep))
print(box.out[0], len(built))
"""
OTHER = """
from fracell.jit import helper
SCALE = {scale}

@helper
def inner():
    return {value} * SCALE

@helper
def answer():
    return inner()
"""


class Inner(Frame):
    table: Matrix
    scale: float


class Outer(Frame):
    count: int
    inner: Inner
    out: Vector

    def run(self):
        for row in range(self.count):
            self.out[row] = self.inner.scale * self.inner.table[row, 2]


def frame(table):
    outer = Outer()
    outer.count, outer.inner, outer.out = 2, Inner(), np.zeros(3)
    outer.inner.table, outer.inner.scale = table, 0.5
    return outer


def test_a_kernel_reads_numbers_arrays_and_inner_frames():
    outer, keep = frame(np.arange(12.0).reshape(3, 4)), []
    CALLBACK(compiled(Outer.run, layout_of(Outer)))(pack(outer, layout_of(Outer), keep))
    assert outer.out.tolist() == [1, 3, 0]


@pytest.mark.parametrize("table", [np.zeros((3, 4)).T, np.zeros((3, 4), int), np.zeros(4), [[0.0]]])
def test_an_array_of_the_wrong_kind_is_refused(table):
    with pytest.raises(TypeError, match=r"Inner\.table must be a contiguous float64"):
        pack(frame(table), layout_of(Outer), [])


def test_the_cache_is_reused_until_a_helper_in_another_file_changes(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)

    def run(value, scale):
        (tmp_path / "other.py").write_text(OTHER.format(value=value, scale=scale))
        environment = os.environ | {"FRACELL_CACHE": str(tmp_path / "cache")}
        command = [sys.executable, "-B", str(tmp_path / "program.py")]
        return subprocess.check_output(command, env=environment, text=True).split()

    assert run(1.0, 1.0) == ["1.0", "1"]
    assert run(1.0, 1.0) == ["1.0", "0"]
    assert run(2.0, 1.0) == ["2.0", "1"]
    assert run(2.0, 3.0) == ["6.0", "1"]


@pytest.fixture
def start(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "other.py").write_text(OTHER.format(value=2.0, scale=3.0))

    def process(cache):
        command = [sys.executable, "-B", str(tmp_path / "program.py")]
        environment = os.environ | {"FRACELL_CACHE": str(cache)}
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)

    return process


def test_processes_that_start_together_share_one_cache_outside_the_source(start, tmp_path):
    together = [start(tmp_path / "cache") for _ in range(4)]
    assert [process.communicate()[0].split()[0] for process in together] == ["6.0"] * 4
    assert start(tmp_path / "cache").communicate()[0].split() == ["6.0", "0"]
    assert {path.name for path in tmp_path.iterdir()} == {"program.py", "other.py", "cache"}


def test_a_damaged_cache_is_mended_and_an_unusable_one_is_left_alone(start, tmp_path):
    start(tmp_path / "cache").communicate()
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    for folder, compiles in (("cache", "1"), ("cache", "0"), ("other.py/cache", "1")):
        assert start(tmp_path / folder).communicate()[0].split() == ["6.0", compiles]


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Runs `Outer.run` as a new process would, and says whether it had to be compiled."""
    monkeypatch.setattr(cache, "_cache_folder", lambda: tmp_path)
    monkeypatch.setattr(cache, "_settings_used", set())

    def run():
        monkeypatch.setattr(kernels, "_loaded", {})
        cache._settings_used.clear()
        outer, keep, built = frame(np.arange(12.0).reshape(3, 4)), [], []
        with on_compile(built.append):
            CALLBACK(compiled(Outer.run, layout_of(Outer)))(pack(outer, layout_of(Outer), keep))
        assert outer.out.tolist() == [1, 3, 0]
        return bool(built)

    return run


def test_a_file_that_fails_its_checksum_is_compiled_again(compiles, tmp_path):
    def other(outer):
        outer.out[0] = 7

    assert compiles()
    [file] = tmp_path.iterdir()
    compiled(other, layout_of(Outer))
    [another] = set(tmp_path.iterdir()) - {file}
    good = file.read_bytes()
    for bad in (good[:600] + bytes(512) + good[1112:], good[:-1], b"", another.read_bytes()):
        file.write_bytes(bad)
        assert compiles()
    assert not compiles()


@pytest.mark.parametrize(
    ("name", "value", "changes_code"),
    [
        ("BOUNDSCHECK", 1, True),
        ("LOOP_VECTORIZE", 7, True),
        ("NEXT_YEARS", 1, True),
        ("NUMBA_DEFAULT_NUM_THREADS", 77, False),
    ],
)
def test_settings_that_change_code_have_their_own_files(
    compiles, monkeypatch, name, value, changes_code
):
    numba.config.reload_config()
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", None)
    assert compiles()
    with monkeypatch.context() as patch:
        patch.setattr(numba.config, name, value, raising=False)
        assert compiles() == changes_code
    assert not compiles()


def test_states_of_every_row_advance_within_bounds(monkeypatch, compiles):
    numba.config.reload_config()
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)

    def step(machine):
        commit_once(machine)

    # A copy, since a helper that is compiled already would have no checks.
    commit_once = helper(FunctionType(commit.__code__, commit.__globals__))
    program = Program(Plan(cell()), Run(1.0, samples=2), lanes=3)
    program.next_states[:] = np.arange(program.next_states.size).reshape(-1, 3)
    kernel, table = program.entry(step, program, Machine)
    CALLBACK(kernel)(table)
    assert not program.failures and len(program.next_states) > 1
    assert (program.signals[: len(program.next_states)] == program.next_states).all()


@pytest.mark.parametrize("mark", [helper, inline, serial, bulk])
def test_a_helper_is_compiled_once_for_all_its_callers(mark, compiles):
    @mark
    def total(values):
        found = 0.0
        for n in range(len(values)):
            found += values[n]
        return found

    @helper
    def twice(values):
        return 2 * total(values)

    def kernel(outer):
        outer.out[0] = total(outer.inner.table[0]) + twice(outer.inner.table[1])

    outer, keep = frame(np.arange(12.0).reshape(3, 4)), []
    with event.install_recorder("numba:compile") as recorder:
        CALLBACK(compiled(kernel, layout_of(Outer)))(pack(outer, layout_of(Outer), keep))
    started = [each.data["dispatcher"].py_func for _, each in recorder.buffer if each.is_start]
    assert outer.out[0] == 6 + 2 * 22 and started.count(total) == 1
    assert gc.isenabled()
