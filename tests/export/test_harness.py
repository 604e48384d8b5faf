"""The means of measuring, held against a few lines of C whose figures are known."""

from dataclasses import replace

import numpy as np
import pytest

from fracell import FracellError
from fracell.codegen.code import Code, Field
from fracell.studies.exporting import sizes
from fracell.studies.exporting.agreement import compare
from fracell.studies.exporting.board import emulate
from fracell.studies.exporting.host import replay
from tests.export.needs import need, need_board

HEADER = """
#define K_IMAGE_BYTES 24u
typedef struct { float sum, spare[99]; } k_t;
typedef struct { float u, v[2]; } k_inputs_t;
typedef struct { float sum, v[2]; } k_outputs_t;
typedef struct { float start; } k_parameters_t;
void k_default_parameters(k_parameters_t *p);
int k_init_with(k_t *k, const k_parameters_t *p);
int k_step(k_t *k, const k_inputs_t *in, k_outputs_t *out);
"""
SOURCE = r"""
#include "k.h"
void k_default_parameters(k_parameters_t *p) { p->start = 1; }
int k_init_with(k_t *k, const k_parameters_t *p) { k->sum = p->start; return 0; }
__attribute__((noinline)) static void deep(void)
{
    volatile char frame[200];
    frame[0] = 1;
#ifdef __arm__
    __asm__ volatile(".rept 1000\n nop\n .endr");
#endif
}
int k_step(k_t *k, const k_inputs_t *in, k_outputs_t *out)
{
    volatile char frame[96];
    deep();
    frame[0] = 1;
    out->sum = k->sum += in->u;
    out->v[0] = in->v[1];
    out->v[1] = in->v[0];
    return in->u > 2;
}
"""
KNOWN = Code(
    "k", "float", 1.0, HEADER, SOURCE, (Field("u", "U"), Field("v", "V", width=2, default=7.0)),
    (Field("sum", "Sum"), Field("v", "V", width=2)), (Field("start", "Start"),),
)  # fmt: skip


def test_a_replay_goes_by_labels_and_over_the_ends_of_its_buffer():
    need("cc")
    u = np.arange(25_000) % 4
    outputs, statuses = replay(KNOWN, {"U": u, "V": np.c_[u, -u]}, parameters={"Start": 5})
    assert (outputs["Sum"] == 5 + u.cumsum()).all() and (outputs["V"] == np.c_[-u, u]).all()
    assert (statuses == (u > 2)).all()
    with pytest.raises(FracellError, match="no input 'u'"):
        replay(KNOWN, {"u": u})


@pytest.mark.slow
def test_instructions_stack_ram_and_flash_are_counted_rightly():
    need_board()
    run, found = emulate(KNOWN, {"U": np.ones(100)}), sizes.measure(KNOWN)
    assert run.outputs["Sum"][-1] == 101 and (run.outputs["V"] == 7).all()
    assert 1000 < run.instructions.mean() < 1060
    assert 296 <= run.stack <= found.stack <= 320
    assert (found.ram, found.image) == (400, 24) and 2000 < found.flash < 2200


def test_without_a_cross_compiler_the_report_says_what_it_measured(monkeypatch):
    need("cc")
    monkeypatch.setattr(sizes, "CROSS_COMPILER", "no-such-gcc")
    found = sizes.measure(KNOWN)
    assert (found.target, found.ram, found.flash) == ("this computer", 400, None)
    monkeypatch.setenv("CC", "no-such-cc")
    assert "Nothing was measured" in sizes.measure(KNOWN).method


TIME = np.arange(1000.0)
TRUE = {"soc": 0.9 - TIME / 2000, "soc_std": np.full(1000, 0.01), "trusted": np.ones(1000),
        "max_charge_a": 20 + TIME / 100}  # fmt: skip
ESTIMATOR = replace(KNOWN, outputs=tuple(Field(name, name) for name in TRUE))


@pytest.mark.parametrize(
    ("output", "rows", "error", "options", "agrees"),
    [
        ("soc", slice(None), 0.0009, {}, True),
        ("soc", 500, 0.0011, {}, False),
        ("soc", 5, 0.005, {}, True),
        ("soc", 5, 0.05, {}, False),
        ("soc", 500, np.nan, {}, False),
        ("soc", 500, 1e-5, {"real": "double"}, False),
        ("soc", slice(None), 0.02, {"particles": True}, True),
        ("soc", slice(None), 0.03, {"particles": True}, False),
        ("soc_std", slice(None), -0.008, {"particles": True}, False),
        ("soc_std", slice(None), -0.005, {}, False),
        ("trusted", slice(0, 3), -1, {}, True),
        ("trusted", slice(0, 100), -1, {}, False),
        ("max_charge_a", 500, 1.0, {}, False),
    ],
)
def test_what_counts_as_agreement(output, rows, error, options, agrees):
    found = {name: values.copy() for name, values in TRUE.items()}
    found[output][rows] += error
    code = replace(ESTIMATOR, real=options.get("real", "float"))
    others = [TRUE | {"soc": TRUE["soc"] + shift} for shift in (0.004, -0.004)]
    other_runs = (lambda: others) if "particles" in options else None
    differences = compare(code, TIME, found, TRUE, other_runs=other_runs)
    assert {d.output: d.agrees for d in differences} == dict.fromkeys(TRUE, True) | {output: agrees}
