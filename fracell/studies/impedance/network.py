"""Linearising a model block by block, and solving its wiring at each frequency."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fracell.blocks.battery import ThermalMass
from fracell.errors import FracellError
from fracell.graph.contract.config import Run
from fracell.graph.engine.program import Program
from fracell.graph.planning.items import Item, join
from fracell.graph.planning.plan import Plan
from fracell.jit import CALLBACK, Array
from fracell.logs.spectrum import Complex

_NUDGE = 1e-4
Link = tuple[int, int, Any]
"""A row of the signals, a row that drives it, and the gain by frequency and lane."""


class Network:
    """A model at no current and at its initial states, with a lane for each set of parameters."""

    def __init__(self, plan: Plan, temperature: float, lanes: int = 1) -> None:
        inputs = [port.name for port in plan.inputs]
        if "current" not in inputs:
            raise FracellError("The model needs an input port 'current' to have an impedance.")
        self.plan = plan
        self.program = program = Program(plan, Run(plan.diagram.step, samples=2), lanes)
        self._current = program.rows(("current", "y")).start
        self._voltage = program.input_rows(plan.items["voltage"], "u").start
        program.signals[self._current] = 0.0
        if "temperature" in inputs:
            program.view(program.rows(("temperature", "y")))[:] = temperature
        for item in (item for item in plan.order if item.block is ThermalMass):
            program.knob(join(item.path, "initial"))[:] = temperature
        self._entries: dict[tuple[str, str], tuple[Any, int]] = {}

    def impedance(self, frequency: Array) -> Complex:
        """In Ω, with a row per frequency and a column per lane."""
        program, s = self.program, np.asarray(2j * np.pi * frequency[:, None], np.complex128)
        program.reset()
        for item in self.plan.order:
            self._call(item, "output")
        links = [link for item in self.plan.order for link in self._links(item, s)]
        driven = dict.fromkeys([self._current, self._voltage, *(row for row, _, _ in links)])
        place = {row: index for index, row in enumerate(driven)}
        matrix = np.tile(np.eye(len(place), dtype=complex), (len(s), program.lanes, 1, 1))
        for row, source, gain in links:
            if source in place:
                matrix[..., place[row], place[source]] -= gain
        try:
            solved = np.linalg.solve(matrix, np.eye(len(place))[0])
        except np.linalg.LinAlgError:
            raise FracellError(
                "A loop in the model has a gain of exactly 1, so its impedance is infinite."
            ) from None
        # Current is positive on discharge, where it lowers the voltage.
        return -solved[..., place[self._voltage]]

    def _call(self, item: Item, phase: str) -> None:
        block = self.program.blocks[item.path]
        if not (found := block.kernel(phase)):
            return
        if not block.compiled:
            try:
                found[0](block)
            except Exception as error:
                raise FracellError(f"{item.path} failed: {error!r}.") from error
            return
        if (item.path, phase) not in self._entries:
            address, frame = self.program.entry(found[0], block, found[1], path=item.path)
            self._entries[item.path, phase] = CALLBACK(address), frame
        kernel, frame = self._entries[item.path, phase]
        kernel(frame)
        if self.program.failures:
            _, cause = self.program.failures.pop()
            raise FracellError(f"{item.path} failed: {cause!r}.") from cause

    def _links(self, item: Item, s: Complex) -> Iterator[Link]:
        program, block = self.program, self.program.blocks[item.path]
        declared = block.kernel("frequency_response")
        kernels = filter(None, map(block.kernel, ("output", "advance")))
        # A subclass with kernels of its own is no longer what its parent declared.
        if not declared or not all(issubclass(declared[1], owner) for _, owner in kernels):
            yield from self._differenced(item, s)
            return
        for (output, name), gain in block.frequency_response(s).items():
            if output not in item.outputs or name not in item.inputs:
                raise FracellError(
                    f"{item.path}: frequency_response names ({output}, {name}). "
                    "Each key must be an output and an input of the block."
                )
            yield program.rows((item.path, output)).start, program.input_rows(item, name)[0], gain

    def _differenced(self, item: Item, s: Complex) -> Iterator[Link]:
        """The response of a block that declares none, from central differences of its kernels."""
        program, memory = self.program, self.program.memory
        own = [rows for (path, _), rows in memory.states.items() if path == item.path]
        states = [row for rows in own for row in rows if row < memory.advanced]
        outputs = [row for name in item.outputs for row in memory.outputs[item.path, name]]
        outputs = [row for row in outputs if row not in states]
        wired = [row for name in item.inputs for row in program.input_rows(item, name)]
        sources = list(dict.fromkeys(states + [row for row in wired if row < memory.checked]))
        if not sources or not (states or outputs):
            return

        def nudged(row: int, nudge: Array) -> Array:
            kept = program.signals.copy()
            program.signals[row] += nudge
            self._call(item, "output")
            self._call(item, "advance")
            values = np.vstack([program.next_states[states], program.signals[outputs]])
            program.signals[:] = kept
            return values

        slopes = np.zeros((program.lanes, len(states) + len(outputs), len(sources)))
        for column, row in enumerate(sources):
            nudge = _NUDGE * np.maximum(np.abs(program.signals[row]), 1.0)
            slopes[..., column] = ((nudged(row, nudge) - nudged(row, -nudge)) / (2 * nudge)).T
        if not np.isfinite(slopes).all():
            raise FracellError(f"{item.path} gives NaN or infinity at rest. Check its inputs.")
        count = len(states)
        for index, column in np.argwhere(slopes[:, count:].any(axis=0)):
            yield outputs[index], sources[column], slopes[:, count + index, column]
        if states and len(sources) > count:
            step = program.blocks[item.path].dt
            gains = np.stack([_state_response(lane[:count], s * step) for lane in slopes], axis=-1)
            for index, column in np.ndindex(gains.shape[1:3]):
                yield states[index], sources[count + column], gains[:, index, column]


def _state_response(slopes: Array, per_step: Complex) -> Any:
    """From inputs to states, for x[k+1] = [A B]·[x; u], at s·T.

    It is that of the continuous system which, with its input held, takes the same steps. Where
    there is none, as for a delay, it is the discrete system's own.
    """
    from scipy.linalg import logm

    count, width = slopes.shape
    poles = np.linalg.eigvals(slopes[:, :count])
    if np.any((poles.real < 1e-9) & (np.abs(poles.imag) < 1e-9)):
        system, variable = slopes, np.exp(per_step)
    else:
        system, variable = logm(np.vstack([slopes, np.eye(width)[count:]]))[:count], per_step
    return np.linalg.solve(
        variable[..., None] * np.eye(count) - system[:, :count], system[None, :, count:]
    )
