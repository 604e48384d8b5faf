"""The one check before a job writes: no output is an input, another output, or unwritable."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import combinations
from pathlib import Path

from fracell.blocks.replay import SAMPLES, log_path
from fracell.errors import FracellError
from fracell.files import PathLike, check_writable, same_file
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.document.storage import SAMPLE_PREFIX, file_links, file_parameters, load_file
from fracell.library.cells import FOLDER
from fracell.logs.options import FileOptions


def check_outputs(outputs: Iterable[PathLike | None], *inputs: object) -> list[str]:
    """Raise unless each output can be written without loss. Returns the files behind `inputs`.

    An input is anything that a job takes: a path, a diagram or a cell, reading options,
    something with the path that it was read from as its `source`, or a list of these.
    """
    files = list(dict.fromkeys(_files(inputs)))
    targets = [output for output in outputs if output is not None]
    for first, second in combinations(targets, 2):
        if same_file(first, second):
            raise FracellError(
                f"Two results would both be written to {second}. Give each its own name."
            )
    for target in targets:
        for file in (*files, *_bundled()) if Path(target).is_file() else ():
            if same_file(target, file):
                alias = f" (it is {file})" * (Path(target).absolute() != Path(file))
                raise FracellError(
                    f"{target} is also an input{alias}, and would be lost. Write to another name."
                )
        check_writable(target)
    return files


def _bundled() -> list[PathLike]:
    """What `sample:` names, library cells and library diagrams read."""
    return [*(log_path(SAMPLE_PREFIX + name) for name in SAMPLES), *FOLDER.parent.glob("*/*.json")]


def _files(given: object) -> Iterator[str]:
    if isinstance(given, str | os.PathLike):
        # Unlike Path's, this test takes any text, such as a parameter that is no file name.
        if os.path.isfile(given):  # noqa: PTH113
            yield str(Path(given).absolute())
            yield from _files(_drawing_in(Path(given)))
    elif isinstance(given, Cell):
        yield from _files(given.model)
    elif isinstance(given, Diagram):
        for values, name in file_parameters(given):
            if os.path.isfile(file := values[name]):  # noqa: PTH113
                yield str(Path(file).absolute())
        yield from (link.source for link in file_links(given) if Path(link.source).is_file())
    elif isinstance(given, FileOptions):
        yield from _files([getattr(given, name) for name in given.FILES])
    elif isinstance(given, list | tuple):
        if given and not isinstance(given[0], float):  # Else it is a column of a log.
            yield from (file for item in given for file in _files(item))
    elif isinstance(source := getattr(given, "source", None), str | os.PathLike):
        yield from _files(source)


def _drawing_in(path: Path) -> Diagram | Cell | None:
    """A file that cannot be opened is left for the job to report."""
    with suppress(OSError, FracellError), path.open("rb") as file:
        if b"{" in file.read(256):
            return load_file(path)
    return None
