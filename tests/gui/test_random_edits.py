import random
from collections import Counter
from contextlib import suppress
from functools import partial

from fracell.errors import FracellError
from fracell.graph.document.diagram import Node
from fracell.graph.document.storage import dump
from fracell.gui import edits
from fracell.gui.canvas import buses, clipboard, grouping, naming, splicing, tags, ungrouping
from fracell.gui.canvas.layout import place_missing
from fracell.gui.canvas.placing import make_room
from fracell.gui.canvas.scene import DiagramScene
from fracell.gui.document import Document
from fracell.library.models import MODELS


def random_edits(document, chance):
    """Every kind of edit, on blocks, a wire and a place that are picked at random."""
    level = document.level
    a, b = (chance.choice(list(level.blocks)) for _ in "ab")
    x, y = point = 130.0 * chance.randrange(7), 90.0 * chance.randrange(6)
    document.select([a, b])

    def pick(among):
        return chance.choice(list(among))

    def of_type(*kinds):
        return pick(name for name, node in level.blocks.items() if node.type in kinds)

    def ungroup():
        document.select([of_type("subsystem")])
        ungrouping.ungroup(document)

    def paste():
        clipboard.copy(document)
        clipboard.paste(document, point)

    def connect():
        output, input_ = pick(document.item(a).outputs), pick(document.item(b).inputs)
        edits.connect(document, f"{a}.{output}", f"{b}.{input_}")

    def splice():
        cut = splicing.Cut([pick(level.wires)], point, 1)
        splicing.splice(document, cut, "gain", Node(type="gain", parameters={"gain": "k"}))

    def remove_bus():
        name = pick(name for name, node in level.blocks.items() if node.bus_outputs)
        buses.remove(document, name, pick(level.blocks[name].bus_outputs), True)

    if len(level.blocks) > 11:
        return {"delete": lambda: edits.delete_selection(document)}
    return {
        "add": lambda: edits.add_block(document, pick(["gain", "rc", "sum"]), point),
        "duplicate": lambda: clipboard.duplicate(document),
        "paste": paste,
        "rename": lambda: edits.rename_block(document, a, f"b{chance.randrange(99)}"),
        "flip": lambda: edits.flip_selection(document),
        "move": lambda: edits.move(document, {a: point}),
        "note": lambda: edits.write_note(document, 0, f"note {point}", point),
        "group": lambda: grouping.group(document),
        "ungroup": ungroup,
        "connect": connect,
        "splice": splice,
        "route": lambda: edits.route(document, {pick(level.wires): [point, (x, y + 50)]}),
        "resize": lambda: edits.resize(document, a, point, (x / 3, y / 2)),
        "name": lambda: naming.name_signal(document, pick(level.wires).source, f"s{x:.0f}"),
        "comment": lambda: edits.comment_selection(document, pick(["out", "through", None])),
        "tag": lambda: tags.from_wires(document, [pick(level.wires)]),
        "retag": lambda: tags.retag(document, of_type("goto", "from"), f"t{y:.0f}"),
        "untag": lambda: tags.to_wires(document, of_type("goto", "from")),
        "bus input": lambda: buses.add_input(document, a),
        "bus output": lambda: buses.add_output(document, a),
        "no bus": remove_bus,
    }


def test_random_edits_undo_and_redo_exactly(window, user):
    # A document with no panels, which would be rebuilt at each of 600 steps.
    document, chance, done = Document(window), random.Random(1), Counter()
    document.finishers.append(place_missing)
    document.make_room = partial(make_room, document)
    user.scene = DiagramScene(document)
    model = MODELS["1rc"]()
    model.variables["k"] = 2.0
    document.load(model)
    start = dump(document.diagram)
    while (count := document.history.count()) < 200:
        offered = random_edits(document, chance)
        kind = chance.choices(list(offered), [1 / (1 + done[each]) ** 2 for each in offered])[0]
        with suppress(FracellError, IndexError):
            offered[kind]()
        done[kind] += document.history.count() - count
        assert document.history.count() - count <= 1
        if document.history.count() % 5 == 0:
            user.assert_tidy(shared_lanes=True)
    assert len(+done) == 22
    end = dump(document.diagram)
    document.blockSignals(True)
    document.history.setIndex(0)
    assert dump(document.diagram) == start != end
    document.history.setIndex(200)
    assert dump(document.diagram) == end
