"""A run's whole state between two samples, and the file that holds it."""

import base64
import hashlib
import json
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from fracell.errors import FracellError
from fracell.files import PathLike, write_text
from fracell.graph.contract.parameters import StartParameter
from fracell.graph.contract.setting import Setting
from fracell.graph.engine.contents import (
    Attribute,
    Contents,
    decoded,
    encoded,
    is_kept,
    number_type,
    unsaveable,
)
from fracell.graph.engine.machine import SAMPLE
from fracell.graph.engine.program import MAX_BUFFER_BYTES, Program
from fracell.graph.planning.plan import Plan

STATE_FORMAT, STATE_VERSION = "fracell-state", 1
_AFRESH = "or start afresh without it"
_NAMED = 3


@cache
def _release() -> str:
    try:
        return metadata.version("fracell")
    except metadata.PackageNotFoundError:
        return "from source"


@dataclass
class Snapshot:
    title: str
    samples: int
    """Done since the first part of the run began."""
    marks: dict[str, str]
    """A short hash of each block's settings and wiring, to tell whose state this is."""
    arrays: dict[str, NDArray[Any]]
    values: dict[str, Any]
    """What blocks in plain Python hold, as JSON data."""
    about: dict[str, Any] = field(default_factory=dict)
    """JSON data that the job which saves it wants back, such as when its log ended."""
    release: str = field(default_factory=_release)
    source: str | None = None
    """The file that it was read from."""

    def save(self, path: PathLike) -> None:
        """If that fails, an older file of the name stays whole."""
        arrays = self.arrays.items()
        data = zlib.compress(b"".join(array.tobytes() for _, array in arrays), 1)
        body = {
            "format": STATE_FORMAT,
            "format_version": STATE_VERSION,
            "release": self.release,
            "title": self.title,
            "samples": self.samples,
            "about": self.about,
            "marks": self.marks,
            "values": self.values,
            "arrays": [[name, array.dtype.str, array.shape] for name, array in arrays],
            "data": base64.b64encode(data).decode(),
        }
        body["sha256"] = _checksum(body)
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in body.items())
        write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")

    def output(self, block: str, port: str) -> float:
        """At the latest sample."""
        return float(self.arrays[f"{block}:output {port}"].flat[0])

    @property
    def name(self) -> str:
        return self.source or "The saved state"


def open_state(state: Snapshot | PathLike) -> Snapshot:
    if isinstance(state, Snapshot):
        return state
    body = _read(state)
    try:
        if body.pop("sha256") != _checksum(body):
            raise ValueError
        arrays = dict(_unpacked(body["arrays"], base64.b64decode(body["data"])))
        if not 0 <= (samples := int(body["samples"])) < 2**62:
            raise ValueError
        return Snapshot(
            str(body["title"]), samples, dict(body["marks"]), arrays, dict(body["values"]),
            dict(body["about"]), str(body["release"]), str(state),
        )  # fmt: skip
    except (KeyError, TypeError, ValueError, OverflowError, zlib.error):
        raise _damaged(state) from None


def _read(path: PathLike) -> dict[str, Any]:
    try:
        with Path(path).open("rb") as file:
            start = file.read(256)
            if STATE_FORMAT.encode() not in start:
                raise FracellError(
                    f"{path} is not a saved state. Give a file that --save-state wrote."
                )
            body = json.loads(start + file.read(MAX_BUFFER_BYTES))
        version = int(body["format_version"])
    except OSError as error:
        raise FracellError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise _damaged(path) from None
    if version > STATE_VERSION:
        raise FracellError(
            f"{path} comes from a newer Fracell: its format version is {version}, and this one "
            f"reads up to {STATE_VERSION}. Upgrade Fracell."
        )
    return dict(body)


def _damaged(path: PathLike) -> FracellError:
    return FracellError(
        f"{path} is damaged: it was cut short or changed after it was saved. Restore it from a "
        f"copy, {_AFRESH}."
    )


def _checksum(body: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _unpacked(entries: list[Any], packed: bytes) -> Iterator[tuple[str, NDArray[Any]]]:
    data, start = zlib.decompressobj().decompress(packed, MAX_BUFFER_BYTES), 0
    for name, kind, shape in entries:
        array = np.frombuffer(data, number_type(kind), math.prod(shape), start)
        start += array.nbytes
        yield name, array.reshape(shape)


def take(program: Program, plan: Plan) -> Snapshot:
    """`plan` is that of the diagram as it is now, with any change made during the run."""
    arrays, values = {}, {}
    for name, place in Contents(program).places.items():
        if not isinstance(place, Attribute):
            arrays[name] = place.copy()
        elif place.name:
            try:
                values[name] = encoded(getattr(*place))
            except TypeError as error:
                raise unsaveable(name, error) from None
    samples = int(program.clock[SAMPLE])
    return Snapshot(plan.diagram.title, samples, _marks(plan, program.lanes), arrays, values)


def restore(program: Program, state: Snapshot) -> None:
    """Put the state into a program that has been set up, and has not run."""
    check_owner(state, program.plan, program.lanes)
    places = Contents(program).places
    arrays = {name: place for name, place in places.items() if not isinstance(place, Attribute)}
    for name in arrays.keys() ^ state.arrays.keys():
        raise _misfit(state, name)
    least = state.samples // max((item.every for item in program.plan.order), default=1)
    for name, target in arrays.items():
        saved = state.arrays[name]
        # Only a size that follows the length of the run may change, as that of a full memory.
        sizes = zip(saved.shape, target.shape, strict=False)
        fits = all(old == new or min(old, new) >= least for old, new in sizes)
        if not (fits and saved.ndim == target.ndim and saved.dtype.kind == target.dtype.kind):
            raise _misfit(state, name)
        shared = tuple(slice(size) for size in np.minimum(saved.shape, target.shape))
        target[shared] = saved[shared]
    for name, data in state.values.items():
        cut = max(name.rfind(":"), name.rfind(".")) + 1
        holder, attribute = places.get(name[:cut]), name[cut:]
        if not isinstance(holder, Attribute):
            raise _misfit(state, name)
        held = vars(holder.owner)
        try:
            held[attribute] = decoded(data, held.get(attribute))
        except (KeyError, IndexError, TypeError, ValueError, StopIteration):
            raise _misfit(state, name) from None
    program.clock[SAMPLE] = state.samples


def _misfit(state: Snapshot, name: str) -> FracellError:
    path, _, attribute = name.partition(":")
    if state.release != _release():
        remedy = f"Resume it with Fracell {state.release}, which saved it"
    else:
        remedy = "Use the version of that block which saved it, and make its objects in `setup`"
    return FracellError(
        f"{state.name} cannot be resumed: {path} now keeps '{attribute}' in another form. "
        f"{remedy}, {_AFRESH}."
    )


def check_owner(state: Snapshot, plan: Plan, lanes: int = 1) -> None:
    marks = _marks(plan, lanes)
    names = {**marks, **state.marks}
    changed = [name for name in names if marks.get(name) != state.marks.get(name)]
    if not changed:
        return
    # A block that is there on one side only says more than one whose numbers follow from others.
    changed.sort(key=lambda name: (name in marks and name in state.marks, ".cell." not in name))
    more = f" and {len(changed) - _NAMED} more" * (len(changed) > _NAMED)
    title = f" ('{state.title}')" if state.title else ""
    raise FracellError(
        f"{state.name} belongs to another diagram{title}, or to another cell. They differ in "
        f"{', '.join(changed[:_NAMED])}{more}. Resume with the diagram, the cell and the settings "
        f"that saved it, {_AFRESH}."
    )


def _marks(plan: Plan, lanes: int) -> dict[str, str]:
    diagram = plan.diagram
    marks = {"the step": _mark(float(diagram.step)), "the seed": _mark(diagram.seed)}
    return marks | {"the lanes": _mark(lanes)} | dict(_block_marks(plan, ""))


def _block_marks(plan: Plan, prefix: str) -> Iterator[tuple[str, str]]:
    for item in filter(is_kept, plan.order):
        assert item.block
        # The state takes the place of first guesses.
        settings = {
            name: _plain(value)
            for name, value in item.config.values.items()
            if not isinstance(item.block.setups.get(name), StartParameter)
        }
        wires = {name: _source(plan, end) for name, end in item.sources.items()}
        yield prefix + item.path, _mark([item.kind, settings, wires, item.every, item.trigger])
    for path, model in plan.models.items():
        yield from _block_marks(model, f"{prefix}{path}.")


def _source(plan: Plan, end: tuple[str, str]) -> tuple[str, ...]:
    """A live source may take the place of a log."""
    block = plan.items[end[0]].block
    return end[1:] if block and block.fed_when_live else end


def _plain(value: Any) -> Any:
    """Facts of a cell are computed, and their last digits differ between processors."""
    if isinstance(value, Setting):
        value = value.model_dump(exclude={"fit"}, exclude_defaults=True)
    elif isinstance(value, BaseModel):
        value = value.model_dump(exclude_defaults=True)
    elif isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return f"{value:.9g}" if isinstance(value, float) else value


def _mark(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()[:12]
