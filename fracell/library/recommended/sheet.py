"""A short way to draw a subsystem whose formulas name the blocks that feed them."""

from typing import Any

from fracell.graph.contract.expression import parse
from fracell.graph.document.diagram import Diagram, Note


class Sheet:
    def __init__(self, title: str, note: str, **inputs: str) -> None:
        """`inputs` gives each input port's unit."""
        self.diagram = Diagram(title=title, description=note)
        self.diagram.notes.append(Note(text=f"{title}\n{note}"))
        self._wires: list[tuple[str, str]] = []
        for name, unit in inputs.items():
            self.diagram.add("inport", name, unit=unit)

    def add(
        self, kind: str | Diagram, name: str, feeds: dict[str, str] | None = None, **parameters: Any
    ) -> None:
        """`feeds` names the block that feeds each input, and its port if that is not `y`."""
        self.diagram.add(kind, name, **parameters)
        self._wires += [(source, f"{name}.{port}") for port, source in (feeds or {}).items()]

    def formula(self, name: str, text: str, **feeds: str) -> None:
        """A name in the formula is fed by the block of that name, unless `feeds` says otherwise."""
        sources = {variable: feeds.get(variable, variable) for variable in parse(text).variables}
        self.add("expression", name, sources, formula=text)

    def fact(self, name: str, over_soc: bool = False) -> None:
        """A number or table that a cell fills in."""
        self.add("table" if over_soc else "constant", name, {"soc": "soc"} if over_soc else None)

    def drawn(self, **outputs: str) -> Diagram:
        for name, source in outputs.items():
            self.add("outport", name, {"u": source})
        for source, target in self._wires:
            self.diagram.connect(source if "." in source else f"{source}.y", target)
        return self.diagram


PORT = {"value": 1.0, "port": True}
"""For a parameter that a wire drives."""
