"""The files through which a compiled replay takes its inputs and gives its outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fracell.codegen.code import Code, Field
from fracell.errors import FracellError
from fracell.jit import Array
from fracell.studies.exporting.templates import render

SOURCE = "replay-main.c"
Inputs = Mapping[str, ArrayLike]
_BUFFER_NUMBERS = 65_536


@dataclass(frozen=True)
class Replayed:
    outputs: dict[str, Array]
    """By label."""
    statuses: NDArray[np.int32]
    ticks: NDArray[np.int32]
    stack: int


def prepare(
    folder: Path, code: Code, inputs: Inputs, parameters: Mapping[str, float], *, board: bool
) -> int:
    """Write the replay's source and its inputs. Returns how many steps they hold."""
    _check_known(inputs, code.inputs, "input")
    _check_known(parameters, code.parameters, "parameter")
    given = [field for field in code.parameters if field.label in parameters]
    rows = max(1, _BUFFER_NUMBERS // (_width(code.inputs) + _width(code.outputs)))
    source = render("replay.c.jinja", code, parameters=given, rows=rows, board=board)
    (folder / SOURCE).write_text(source, encoding="utf-8")

    steps = max((np.shape(data)[0] for data in inputs.values() if np.ndim(data)), default=1)
    table = np.zeros((steps, _width(code.inputs)), _real(code))
    with (folder / "replay-inputs").open("wb") as file, np.errstate(over="ignore"):
        for field, columns in _columns(code.inputs):
            data = np.asarray(inputs.get(field.label, field.default or 0.0))
            table[:, columns] = data[:, None] if data.ndim == 1 else data
        for field in given:
            np.full(field.width, parameters[field.label], _real(code)).tofile(file)
        table.tofile(file)
    return steps


def collect(folder: Path, code: Code, steps: int) -> Replayed:
    facts = np.fromfile(folder / "replay-facts", np.int32).reshape(-1, 2)
    start, stack = facts[-1].tolist()
    if start < 0:
        raise FracellError(f"{code.name}_init_with refused its parameters, with status {start}.")
    table = np.fromfile(folder / "replay-outputs", _real(code)).reshape(steps, _width(code.outputs))
    outputs = {
        field.label: table[:, columns if field.width > 1 else columns.start].astype(float)
        for field, columns in _columns(code.outputs)
    }
    return Replayed(outputs, facts[:-1, 0], facts[:-1, 1], stack)


def _check_known(given: Mapping[str, object], fields: Sequence[Field], kind: str) -> None:
    labels = [field.label for field in fields]
    for label in (label for label in given if label not in labels):
        raise FracellError(f"The code has no {kind} '{label}'. It has: {', '.join(labels)}.")


def _real(code: Code) -> type[np.floating]:
    return np.float32 if code.real == "float" else np.float64


def _width(fields: Sequence[Field]) -> int:
    """An empty struct has one member, since C allows no less."""
    return max(1, sum(field.width for field in fields))


def _columns(fields: Sequence[Field]) -> list[tuple[Field, slice]]:
    ends = np.cumsum([field.width for field in fields]).tolist()
    return [(field, slice(end - field.width, end)) for field, end in zip(fields, ends, strict=True)]
