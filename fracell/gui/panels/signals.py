"""The inspector's rows for any block's comment state, signal names and bus ports."""

from functools import partial

from fracell.errors import FracellError
from fracell.graph.contract.parameters import names_in
from fracell.graph.contract.ports import BUS_PORT
from fracell.graph.contract.problems import suggest
from fracell.graph.document.diagram import Node, check_name
from fracell.graph.document.references import rename_port
from fracell.graph.planning.items import Item
from fracell.gui import edits
from fracell.gui.canvas import naming
from fracell.gui.document import Document
from fracell.gui.panels.changes import changing
from fracell.gui.panels.form import Form

_STATES = {"runs": None, "commented out": "out", "commented through": "through"}


def signals_shape(item: Item) -> object:
    return list(item.outputs), list(item.node.bus_outputs)


def add_comment_row(form: Form, document: Document, path: str) -> None:
    def read() -> str:
        state = document.diagram.node(path).commented
        return next(text for text, each in _STATES.items() if each == state)

    def write(text: str) -> None:
        edits.set_property(document, path, "commented", _STATES[text])

    about = Node.model_fields["commented"].description or ""
    form.choice(":commented", "State", about, read, write, _STATES)


def add_signal_rows(form: Form, document: Document, item: Item) -> None:
    path = item.path

    def node() -> Node:
        return document.diagram.node(path)

    def name_signal(output: str, text: str) -> None:
        naming.name_signal(document, f"{item.name}.{output}", text.strip())

    def bundle(bus: str, text: str) -> None:
        known = document.plan.items[path].signal_outputs
        for name in (name for name in names_in(text) if name not in known):
            raise FracellError(f"It has no output '{name}'. {suggest(name, known)}")
        edits.set_property(
            document, path, "bus_outputs", node().bus_outputs | {bus: names_in(text)}
        )

    if item.outputs:
        form.section("Signal names", is_open=bool(node().labels))
    for output in item.outputs:
        form.text(
            f":label:{output}", output, "The name on the wire from this output.",
            lambda output=output: node().labels.get(output),  # type: ignore[misc]
            partial(name_signal, output),
        )  # fmt: skip
    form.section("Bus ports", is_open=bool(node().bus_inputs or node().bus_outputs))
    about = (
        "Names for further inputs. Their buses feed each unwired input that has a signal's name."
    )
    write = partial(_set_buses, document, path)
    form.text(":bus_inputs", "Inputs", about, lambda: node().bus_inputs, partial(write, True))
    about = "Names for further outputs, each of which bundles outputs of this block."
    form.text(
        ":bus_outputs", "Outputs", about, lambda: [*node().bus_outputs], partial(write, False)
    )
    for bus in node().bus_outputs:
        form.text(
            f":bus:{bus}", f" {bus} holds", "Outputs, with commas between. Empty: all of them.",
            lambda bus=bus: node().bus_outputs[bus],  # type: ignore[misc]
            partial(bundle, bus),
        )  # fmt: skip
        form.fields[f":bus:{bus}"].setPlaceholderText("all outputs")
        form.fields[f":bus:{bus}"].offer(lambda: dict.fromkeys(item.signal_outputs, ""))


def _set_buses(document: Document, path: str, are_inputs: bool, text: str) -> None:
    item, new = document.plan.items[path], [check_name(name) for name in names_in(text)]
    old = list(item.node.bus_inputs if are_inputs else item.node.bus_outputs)
    ports = set(item.inputs if are_inputs else item.outputs) - set(old)
    for name in (name for name in new if name in ports or new.count(name) > 1):
        raise FracellError(f"There is already a port '{name}'. Choose another name.")
    gone, come = [n for n in old if n not in new], [n for n in new if n not in old]
    former = dict(zip(come, gone, strict=True)) if len(come) == len(gone) else {}
    with changing(document, f"Set the bus ports of {path}") as root:
        node = root.node(path)
        if are_inputs:
            node.bus_inputs = new
        else:
            node.bus_outputs = {n: node.bus_outputs.get(former.get(n, n), []) for n in new}
        for now, was in former.items():
            rename_port(root, path, was, now, are_inputs)


def offer_routes(form: Form, document: Document, path: str) -> None:
    """A From block completes the tags that it can see, and a bus selector its bus's signals."""

    def tags() -> dict[str, str]:
        return {
            goto.config.values["tag"]: goto.path
            for goto in document.plan.items.values()
            if goto.kind == "goto" and path.startswith(f"{goto.parent}.".lstrip("."))
        }

    def signals() -> dict[str, str]:
        bus = document.plan.items[path].sources.get(BUS_PORT)
        return dict.fromkeys(document.plan.elements(bus), "") if bus else {}

    kind = document.plan.items[path].kind
    if kind in ("from", "bus_selector"):
        key, title, offers = (
            ("tag", "Tags", tags) if kind == "from" else ("names", "Signals", signals)
        )
        form.fields[key].offer(offers)
        form.note(lambda: f"{title} to choose from: {', '.join(offers()) or 'none yet'}.")
