"""The fits that a diagram's identifier blocks ask for."""

from collections.abc import Callable
from functools import partial

from fracell.blocks.identifiers.offline import OfflineIdentifier
from fracell.errors import FracellError
from fracell.graph.contract.parameters import names_in
from fracell.graph.document.diagram import Cell
from fracell.graph.engine.result import Result
from fracell.graph.planning.items import Item
from fracell.graph.planning.plan import Plan
from fracell.library.starts import first_guess
from fracell.logs.log import Log
from fracell.studies.fitting.job import fit


def identifiers(plan: Plan) -> list[Item]:
    return [i for i in plan.items.values() if i.block and issubclass(i.block, OfflineIdentifier)]


def model_path(plan: Plan, identifier: Item) -> str:
    """Where the subsystem is that an identifier is wired to."""
    return next(path for path, model in plan.models.items() if model is identifier.config.model)


def prepared_fit(plan: Plan, identifier: Item, result: Result) -> Callable[..., Cell]:
    """`fit`, with the block's model, its options and what it recorded."""
    traces = (trace for trace in result.traces.values() if trace.block == identifier.path)
    signals = {trace.port: result[trace.name].copy() for trace in traces}
    block, wired = identifier.block, identifier.config.model
    assert block and issubclass(block, OfflineIdentifier)
    options = dict(identifier.config.values)
    names = names_in(options["measured"])
    ports = names if len(names) > 1 else ["voltage"]
    if wired is None or not {"current", *ports} <= set(signals):
        raise FracellError(
            f"{identifier.path} has nothing to fit. Wire a model, a current and a "
            f"{' and a '.join(ports)} to it, and run again."
        )
    first = signals[ports[0]]
    if len(names) == 1:
        signals[names[0]] = first
    columns = (
        signals.pop("current"),
        signals.pop("voltage", first),
        signals.pop("temperature", None),
    )
    log = Log(result.time.copy(), *columns, name=identifier.path, signals=signals)
    soc0 = first_guess(wired.diagram)
    return partial(
        fit, log, capacity=None, soc0=1.0 if soc0 is None else soc0, model=wired.diagram,
        step=plan.diagram.step, seed=plan.diagram.seed, method=block.method,
        **options,
    )  # fmt: skip
