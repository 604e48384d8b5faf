"""The files that come with exported code: its README, an example, and the report."""

import math
import re

import numpy as np

from fracell import __version__
from fracell.codegen.code import Code, Field
from fracell.library.probing import rest_voltage
from fracell.logs.signals import ROOM_TEMPERATURE
from fracell.studies.exporting.board import BUILD, START, board_files
from fracell.studies.exporting.drawing import Drawing
from fracell.studies.exporting.folder import EXAMPLE, README, report_name
from fracell.studies.exporting.outcome import Exported
from fracell.studies.exporting.templates import render

_EXAMPLE_SOC, _EXAMPLE_AMPS, _EXAMPLE_SECONDS = 0.6, 1.0, 60.0
_MOST_STEPS, _SHOWN = 6000, 3


def folder_texts(drawing: Drawing, code: Code, exported: Exported) -> dict[str, str]:
    """By their paths in the folder."""
    shared = {"drawing": drawing, "exported": exported, "plain": _plain, "version": __version__}
    report = report_name(code.name)
    commands = {"build": " ".join(BUILD), "start": " ".join(START)}
    return {
        f"{code.name}.h": code.header,
        f"{code.name}.c": code.source,
        EXAMPLE: _example(drawing, code),
        README: render("README.md.jinja", code, **shared, **commands, report=report),
        report: render("report.md.jinja", code, **shared),
        **board_files(),
    }


def _example(drawing: Drawing, code: Code) -> str:
    rests = drawing.model is not None and "voltage" in (field.name for field in code.inputs)
    readings = {"current": 0.0 if rests else _EXAMPLE_AMPS}
    if rests and drawing.model is not None:
        degrees = next((f.default for f in code.inputs if f.name == "temperature"), None)
        volts = np.interp(_EXAMPLE_SOC, *rest_voltage(drawing.model, degrees or ROOM_TEMPERATURE))
        readings |= dict.fromkeys(("voltage", "cell_voltages"), round(float(volts), 4))

    def literal(field: Field) -> str:
        value = float(readings.get(field.name, field.default or 0.0))
        return f"{value!r}{'f' * (code.real == 'float')}" if math.isfinite(value) else "NAN"

    steps = min(max(round(_EXAMPLE_SECONDS / code.step / 6), 1), _MOST_STEPS // 6)
    inputs = [(field, literal(field)) for field in code.inputs]
    return render(
        "main.c.jinja", code, inputs=inputs, shown=code.outputs[:_SHOWN], steps_a_line=steps,
        soc=_EXAMPLE_SOC if rests else None,
    )  # fmt: skip


def _plain(text: str) -> str:
    """A user's text, so that Markdown shows it as it is."""
    return re.sub(r"([\\`*\[\]<>|&~]|\b_|_\b)", r"\\\1", " ".join(str(text).split()))
