"""Exported code as a firmware engineer would check it: budgets, warnings, symbols, sanitizers."""

import re
from functools import cache

import numpy as np
import pytest

import fracell
from fracell.codegen.generate import generate
from fracell.studies.exporting.board import emulate
from fracell.studies.exporting.drawing import draw
from fracell.studies.exporting.host import replay
from fracell.studies.exporting.sizes import measure
from fracell.studies.exporting.tools import CORTEX_M4F, CROSS_COMPILER, WARNINGS, call, workshop
from tests.export.needs import need, need_board

slow = pytest.mark.slow
POWER = fracell.PowerLimits(min_voltage=3.0, max_voltage=4.2)
CELLS = {"ekf": "2rc", "fsr-ukf": "2cpe", "recommended": "auto", "pack": "1rc", "upf": "1cpe"}
# Copies of memory, libm's functions in float, and the compiler's helpers for 64-bit integers.
FROM_LIBRARY = (
    r"mem(cpy|set|move)|(?!.*printf|erf$|modf$)[a-z0-9]+f|__aeabi_(u?ldivmod|u?l2f|f2u?lz)"
)


@cache
def exported(estimator, real):
    drawing = draw(
        fracell.load(estimator), cell=fracell.load_cell(f"simulated-{CELLS[estimator]}"),
        power=POWER if estimator == "pack" else None,
    )  # fmt: skip
    return generate(drawing.diagram, real=real, guess_from=drawing.guess_from)


@cache
def drive():
    log = fracell.read_log("sample:drive")
    return {"current": log.current, "voltage": log.voltage, "temperature": log.temperature}


@pytest.mark.parametrize(
    ("estimator", "instructions", "ram", "flash"),
    [
        ("ekf", 4_000, 1_000, 12_000),
        pytest.param("fsr-ukf", 40_000, 6_000, 24_000, marks=slow),
        pytest.param("recommended", 100_000, 8_000, 32_000, marks=slow),
    ],
)
def test_an_estimator_keeps_its_budget_on_a_cortex_m4f(estimator, instructions, ram, flash):
    need_board()
    code = exported(estimator, "float")
    run = emulate(code, drive(), parameters={"soc0": 0.7})
    cell = f"simulated-{CELLS[estimator]}"
    ours = fracell.estimate("sample:drive", cell=cell, estimator=estimator, soc0=0.7)
    assert not run.statuses.any()
    assert abs(run.outputs["soc"] - ours["soc"])[60:].max() <= 0.001
    assert run.instructions.mean() <= instructions  # A step that searches takes longer.
    assert 0 < run.stack <= 512
    sizes = measure(code)
    assert sizes.ram <= ram and sizes.flash <= flash and sizes.stack <= 512


@slow
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize(("estimator", "real"), [("upf", "double"), ("pack", "float")])
def test_it_compiles_without_warnings_and_runs_clean_on_wild_readings(compiler, estimator, real):
    need(compiler)
    code, random = exported(estimator, real), np.random.default_rng(0)
    inputs = {name: data[:300].copy() for name, data in drive().items()}
    if estimator == "pack":
        inputs["cell_voltages"] = np.tile(inputs["voltage"][:, None], 12)
    for data in inputs.values():
        wild = random.choice([np.nan, np.inf, -np.inf, 3e38, -1e9], data.shape)
        np.copyto(data, wild, where=random.random(data.shape) < 0.05)
    checks = [
        "-O0",
        "-fsanitize=address,undefined,float-cast-overflow",
        "-fno-sanitize-recover=all",
    ]
    outputs, statuses = replay(code, inputs, [*WARNINGS, "-Werror", *checks], compiler=[compiler])
    assert statuses.min() == 0 and statuses.max() > 0
    assert all(np.isfinite(values).all() for values in outputs.values())


@slow
@pytest.mark.parametrize("estimator", ["ekf", "pack"])
def test_float_code_has_no_double_arithmetic_no_heap_and_nothing_writable(estimator):
    need_board()
    with workshop(exported(estimator, "float")) as folder:
        flags = [*CORTEX_M4F, "-std=c99", *WARNINGS, "-Werror", "-Wvla", "-Walloca"]
        call([CROSS_COMPILER, *flags, "-c", "bms.c"], folder, "Compiling")
        listed = call(["arm-none-eabi-nm", "bms.o"], folder, "Listing")
    symbols = [line.split()[-2:] for line in listed.splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtrU")
    assert all(name.startswith("bms_") for kind, name in symbols if kind == "T")
    for name in (name for kind, name in symbols if kind == "U"):
        assert re.fullmatch(FROM_LIBRARY, name), name
