"""Exporting a diagram as C or as an FMU, as `fracell export` does."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fracell.codegen.naming import check_name
from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.document.diagram import Cell, Diagram
from fracell.library.cells import cell_names, open_cell
from fracell.library.diagrams import open_with_notes
from fracell.library.gallery import DIAGRAMS
from fracell.library.guard import check_outputs
from fracell.library.power import PowerLimits
from fracell.logs.log import LogSource
from fracell.logs.options import ReadOptions
from fracell.studies.exporting.drawing import draw
from fracell.studies.exporting.folder import check_folder, write_folder
from fracell.studies.exporting.outcome import Disagreement, Exported
from fracell.studies.exporting.pages import folder_texts
from fracell.studies.exporting.reference import read_for, reference_run
from fracell.studies.exporting.sizes import measure
from fracell.studies.exporting.tools import missing_for_board, require_host_compiler
from fracell.studies.exporting.verifying import verify_on_board, verify_on_host
from fracell.studies.running import Progress

REALS = ("float", "double")


def export(
    diagram: Diagram | Cell | PathLike,
    *,
    out: PathLike,
    cell: Cell | PathLike | None = None,
    soc0: float | str | None = None,
    capacity: float | None = None,
    name: str = "bms",
    real: str | None = None,
    step: float | None = None,
    set: Mapping[str, Any] | None = None,
    cells: int | None = None,
    power: PowerLimits | None = None,
    verify: LogSource | None = None,
    emulate: bool = False,
    fmi: int | None = None,
    reading: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Exported:
    """Write a diagram as C into the folder `out`, or as an FMU if `out` ends in .fmu.

    It takes what `run` takes, or a cell. `soc0` is a first guess, or "voltage" for one from the
    first voltage, which is the default with a `cell`. `real` is "float", or for an FMU "double".
    `cells` counts the cell voltages of `pack`; `series` and `parallel` are in `reading`.

    `verify` is a log to replay through the compiled code, with `emulate` on an emulated Cortex-M4F
    too. If the outputs are not Fracell's, this raises once the files are written, and the error's
    `result` is what would have been returned.
    """
    # Late, so that the editor and `import fracell` need not wait for the translator.
    from fracell.codegen.generate import generate
    from fracell.studies.exporting.fmu import fmu_parameters, pack

    target, report = Path(out), progress or (lambda _: None)
    is_fmu = target.suffix.lower() == ".fmu"
    real = real or ("double" if is_fmu else "float")
    _check_options(name, real, fmi, is_fmu)
    _check_tools(verify is not None, emulate)
    opened, notes = _open(diagram)
    inputs = (diagram, opened, cell, verify, reading, list((set or {}).values()))
    if is_fmu:
        check_outputs([target], *inputs)
    else:
        check_folder(target, name, *inputs)

    drawing = draw(
        opened, library_name=diagram if isinstance(diagram, str) and diagram in DIAGRAMS else "",
        cell=None if cell is None else open_cell(cell), soc0=soc0, capacity=capacity, step=step,
        settings=set, cells=cells, power=power, reading=reading,
    )  # fmt: skip
    log = None if verify is None else read_for(drawing, verify, reading)
    report(0.1)
    code = generate(
        drawing.diagram, name=name, real=real, guess_from=drawing.guess_from,
        parameters=fmu_parameters(drawing.diagram) if is_fmu else ("soc0",),
    )  # fmt: skip
    exported = Exported(
        name, real, code.step, drawing.cell_title(), [field.name for field in code.inputs],
        [field.name for field in code.outputs], notes=[*notes, *drawing.notes, *code.notes],
    )  # fmt: skip
    report(0.3)
    if log is not None:
        reference = reference_run(drawing, code, log)
        exported.notes = list(dict.fromkeys([*exported.notes, *reference.notes]))
        for check in [verify_on_host, *[verify_on_board] * emulate]:
            report(0.5 + 0.2 * len(exported.verifications))
            exported.verifications.append(check(code, reference))
    report(0.85)
    if is_fmu:
        exported.files = [target]
        exported.notes += pack(code, drawing.diagram, target, fmi or 3)
    else:
        exported.sizes = measure(code)
        report(0.95)
        exported.files, kept = write_folder(target, name, folder_texts(drawing, code, exported))
        exported.notes += kept
    for failed in (run for run in exported.verifications if not run.agrees):
        remedy = "Try --real double. " * (real == "float")
        raise Disagreement(
            f"{failed.verdict()} {remedy}The files are written, but do not rely on them.", exported
        )
    return exported


def _open(source: Diagram | Cell | PathLike) -> tuple[Diagram, list[str]]:
    if isinstance(source, str) and source in cell_names():
        source = open_cell(source)
    return open_with_notes(source.model if isinstance(source, Cell) else source)


def _check_options(name: str, real: str, fmi: int | None, is_fmu: bool) -> None:
    try:
        check_name(name)
    except FracellError as error:
        raise FracellError(f"--name: {error}") from None
    if real not in REALS:
        raise FracellError(f"--real is {real!r:.40}. Give float or double.")
    if fmi is not None and not is_fmu:
        raise FracellError("--fmi is for an FMU. Give --out a name that ends in .fmu.")
    if fmi not in (None, 2, 3):
        raise FracellError(f"--fmi is {fmi!r:.40}. Give 2 or 3.")


def _check_tools(verifies: bool, emulates: bool) -> None:
    if emulates and not verifies:
        raise FracellError("The emulator replays a log. Give --verify one, such as sample:drive.")
    if verifies:
        require_host_compiler()
    if emulates and (reason := missing_for_board()):
        raise FracellError(reason)
