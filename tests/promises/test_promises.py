"""What a released Fracell could do, every later one must. Only ever add to these fixtures."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import fracell
from fracell.graph.document.documents import read_document
from fracell.graph.document.storage import load_file
from fracell.library.cells import FOLDER
from fracell.library.gallery import DIAGRAMS
from tests.promises.surface import surface

HERE = Path(__file__).parent
RESULTS = json.loads((HERE / "results.json").read_text(encoding="utf-8"))
FILES = sorted(HERE.glob("v*/*.json"))


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft202012Validator.check_schema(fracell.schema())
    return jsonschema.Draft202012Validator(fracell.schema())


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def holds(migrated, released):
    """A migration may add keys, and put an expression in the place of a number."""
    if isinstance(released, dict):
        return all(holds(migrated[key], value) for key, value in released.items())
    if isinstance(released, list):
        return len(migrated) == len(released) and all(map(holds, migrated, released))
    return migrated == released or (isinstance(migrated, str) and isinstance(released, float))


def test_no_released_name_argument_flag_or_default_is_gone():
    released = (HERE / "surface.txt").read_text(encoding="utf-8").splitlines()
    assert set(released) - {line.strip() for line in surface()} == set()


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_released_file_opens_whole_and_gives_its_results(path, tmp_path):
    content = load_file(path)
    fracell.save(content, tmp_path / "again.json")
    assert load_file(tmp_path / "again.json") == content
    migrated = read_document(path)[1]
    assert read_document(tmp_path / "again.json")[1] == migrated
    assert holds(migrated, {k: v for k, v in read(path).items() if not k.startswith("format")})
    is_cell = isinstance(content, fracell.Cell)
    outcome = fracell.run(path, log="sample:drive" if is_cell else None)
    expected = RESULTS[f"{path.parent.name}/{path.name}"]
    found = outcome.last_values()
    np.testing.assert_allclose([found[name] for name in expected], [*expected.values()], rtol=1e-4)


def test_the_schema_accepts_every_library_file(validator, tmp_path):
    for name, draw in DIAGRAMS.items():
        fracell.save(draw(), tmp_path / f"{name}.json")
    for path in (*tmp_path.iterdir(), *FOLDER.glob("*.json"), *FILES):
        validator.validate(read(path))


@pytest.mark.parametrize(
    "block",
    [
        {"type": "gain", "parameters": {"gian": 2}},
        {"type": "gain", "parameters": {"gain": "2"}},
        {"type": "gain", "parameters": {"gain": {"value": 2, "fit": [1]}}},
        {"type": "rc", "parameters": {"given": "tau"}},
        {"type": "replay", "parameters": {"reading": {"time_unit": "weeks"}}},
        {"type": "gain", "every": 0},
    ],
)
def test_the_schema_refuses_mistakes(validator, block):
    document = {"format": "fracell-diagram", "format_version": 1, "blocks": {"a": block}}
    assert not validator.is_valid(document)
    assert validator.is_valid(document | {"blocks": {"a": {"type": "from_a_plug_in"}}})
