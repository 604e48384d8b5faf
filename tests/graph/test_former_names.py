"""Paths outlast the redrawing of a diagram."""

from fracell import Diagram


def redrawn():
    inner = Diagram(variables={"k": 1.0})
    inner.add("gain", "scaled")
    diagram = Diagram(former_names={"old": "part", "old.g": "part.scaled", "c.value": "part.k"})
    diagram.former_names["moved"] = "part.scaled"
    diagram.add(inner, "part")
    return diagram


def test_a_path_follows_a_block_that_was_renamed_moved_or_became_a_variable():
    diagram = redrawn()
    for value, path in enumerate(["old.scaled.gain", "old.g.gain", "moved.gain"]):
        diagram.set(path, value)
        assert diagram.get("part.scaled.gain") == value
    diagram.set("c.value", 7)
    assert diagram.get("part.k") == 7
    diagram.remove("moved")
    assert not diagram.level("part").blocks


def test_a_new_block_takes_over_a_former_name():
    diagram = redrawn()
    diagram.add("constant", "c")
    diagram.set("c.value", 7)
    assert (diagram.node("c").parameters, diagram.get("part.k")) == ({"value": 7}, 1.0)
