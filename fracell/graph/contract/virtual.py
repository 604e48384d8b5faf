"""Blocks that only route signals. Planning sees through them, so they cost nothing in a run."""

from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Text, names_in
from fracell.graph.contract.ports import BUS_PORT, Input, Inputs, Outputs, Port


def _check_elements(text: str) -> None:
    if not names_in(text) or "." in text or BUS_PORT in names_in(text):
        raise ValueError(f"give names with commas between, with no dot, and none called {BUS_PORT}")


def _elements(config: Config) -> list[Port]:
    return [Port(name, kind="vector") for name in names_in(config.values["names"])]


class Virtual(Block, category="Routing"):
    pass


class Goto(Virtual, kind="goto"):
    """Sends a signal, a bus or a model to every From block with its tag, without a wire.

    The tag holds in this subsystem and in those inside it.
    """

    symbol = "→ tag"
    u = Input(vector=True)
    tag = Text("A", "The name that From blocks ask for.", shown=True)


class From(Virtual, kind="from"):
    """Gives what the nearest Goto block with this tag takes."""

    symbol = "tag →"
    y = Outputs(lambda _: [Port("y", kind="vector")])
    tag = Text("A", "The tag of a Goto block.", shown=True)


class BusCreator(Virtual, kind="bus_creator"):
    """Bundles named signals into one wire. An input that is a bus adds its own signals."""

    symbol = "⫴→"
    elements = Inputs(_elements)
    bus = Outputs(lambda _: [Port(BUS_PORT, kind="bus")])
    names = Text("a, b", "A name for each input, with commas between.", _check_elements)


class BusSelector(Virtual, kind="bus_selector"):
    """Takes signals out of a bus, by name."""

    symbol = "→⫴"
    bus = Inputs(lambda _: [Port(BUS_PORT, kind="bus")])
    elements = Outputs(_elements)
    names = Text("a, b", "The signals to take, with commas between.", _check_elements)
