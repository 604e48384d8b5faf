"""Goto and From blocks: making them of a wire and back, renaming their tag, and finding them."""

from fracell.errors import FracellError
from fracell.graph.contract.virtual import From, Goto
from fracell.graph.document.diagram import Diagram, Node, Wire
from fracell.graph.document.references import outwards
from fracell.graph.planning.items import join
from fracell.graph.planning.plan import Plan
from fracell.gui.canvas.faces import GRID, PITCH, faces_in, tag_width
from fracell.gui.document import Document
from fracell.gui.edits import free_name

_GAP = 3 * GRID


def tag_of(node: Node) -> str:
    return str(node.parameters.get("tag", Goto.tag.default))


def family(plan: Plan, path: str) -> list[str]:
    """The Goto block and then all its From blocks, given any one of them."""
    goto = path if plan.items[path].block is Goto else plan.gotos.get(path)
    return [goto, *(p for p, its in plan.gotos.items() if its == goto)] if goto else [path]


def jump(document: Document, name: str) -> None:
    """To the next of its family."""
    item = document.item(name)
    paths = family(document.plan, item.path)
    if len(paths) == 1:
        other = "From" if item.block is Goto else "Goto"
        raise FracellError(f"No {other} block has the tag '{tag_of(item.node)}'. Add one.")
    document.reveal(paths[(paths.index(item.path) + 1) % len(paths)])


def retag(document: Document, name: str, tag: str) -> None:
    """A Goto block takes its From blocks along. A From block turns to another Goto."""
    item = document.item(name)
    if tag == tag_of(item.node):
        return
    if not tag:
        raise FracellError("A tag cannot be empty. Type a name.")
    if item.block is Goto and tag in _sent(document.diagram, document.scope, below=True):
        raise FracellError(f"A Goto block has the tag '{tag}' already. Choose another.")
    with document.edit("Change the tag") as draft:
        for path in family(document.plan, item.path) if item.block is Goto else [item.path]:
            draft.root.node(path).parameters["tag"] = tag


def free_tags(root: Diagram, scope: str, part: Diagram) -> None:
    """Before `part` joins a level: its Goto blocks must not take over the From blocks there."""
    sent = _sent(root, scope)
    clashing = [n for n, b in part.blocks.items() if b.type == Goto.kind and tag_of(b) in sent]
    if clashing:
        plan = Plan(part)
        for name in clashing:
            taken = _sent(root, scope, below=True) | _sent(part, "", below=True)
            tag = free_name(taken, tag_of(part.blocks[name]))
            for path in family(plan, name):
                part.node(path).parameters["tag"] = tag


def _sent(root: Diagram, scope: str, *, below: bool = False) -> set[str]:
    """The tags that reach a level, and with `below` those of the levels inside it."""
    levels = [root.level(path) for path in outwards(scope)]
    levels += root.level(scope).levels().values() if below else ()
    return {tag_of(b) for level in levels for b in level.blocks.values() if b.type == Goto.kind}


def from_wires(document: Document, wires: list[Wire]) -> None:
    """One Goto block for each source, and a From block for each wire."""
    faces = faces_in(document.plan, document.scope, document.level)
    with document.edit("Turn into Goto and From") as draft:
        level, added = draft.level, []

        def add(kind: str, tag: str, end: str, lower: int = 0) -> str:
            (block, port), is_output = end.split("."), kind == Goto.kind
            face, (left, top) = faces[block], level.blocks[block].position or (0, 0)
            x, y = face.anchor(port, is_output) or (0, 0)
            x += -_GAP - tag_width(tag) if face.on_left(is_output) else _GAP
            added.append(free_name(level.blocks, kind))
            level.add(kind, added[-1], position=(left + x, top + y - GRID + lower), tag=tag)
            level.blocks[added[-1]].flipped = face.flipped
            return added[-1]

        level.wires = [wire for wire in level.wires if wire not in wires]
        for wire in wires:
            (block, port), others = wire.source.split("."), _fed_by(level, wire.source)
            tag = next((tag_of(n) for n in others if n.type == Goto.kind and not n.commented), "")
            if not tag:
                wanted = level.blocks[block].labels.get(port, block if port == "y" else port)
                tag = free_name(_sent(draft.root, document.scope, below=True), wanted)
                goto = add(Goto.kind, tag, wire.source, PITCH * bool(others))
                level.connect(wire.source, f"{goto}.u")
            level.connect(f"{add(From.kind, tag, wire.target)}.y", wire.target)
        draft.selection = set(added)


def _fed_by(level: Diagram, source: str) -> list[Node]:
    names = (wire.target.partition(".")[0] for wire in level.wires if wire.source == source)
    return [level.blocks[name] for name in names if name in level.blocks]


def to_wires(document: Document, name: str) -> None:
    """For one From block, or for all of a Goto block's on its level."""
    plan, path = document.plan, join(document.scope, name)
    goto, *froms = family(plan, path)
    own = goto.rpartition(".")[2]
    source = next((w.source for w in document.level.wires if w.target == f"{own}.u"), None)
    chosen = [p for p in froms if plan.items[p].parent == document.scope and path in (goto, p)]
    if not (chosen and source and plan.items[goto].parent == document.scope):
        raise FracellError(
            "A wire needs a wired Goto and its From block in the same subsystem. Keep the tags."
        )
    with document.edit("Turn into a wire") as draft:
        for each in (plan.items[p].name for p in chosen):
            targets = [wire.target for wire in draft.level.wires if wire.source == f"{each}.y"]
            draft.level.remove(each)
            draft.level.wires += [Wire(source=source, target=target) for target in targets]
        if chosen == froms:
            draft.level.remove(own)
        draft.selection = {wire for wire in draft.level.wires if wire.source == source}
