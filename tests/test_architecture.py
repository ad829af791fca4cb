"""What import-linter cannot see. The layers themselves are its contracts, in pyproject.toml."""

import ast
import doctest
import pickle
import sys
from collections import Counter

import pytest
from runs import ROOT

import grf
import heatspde

PUBLIC = [getattr(package, name) for package in (grf, heatspde) for name in package.__all__]
CLASSES = [kind for kind in PUBLIC if isinstance(kind, type)]
SOURCES = [path for package in ("grf", "heatspde") for path in (ROOT / package).rglob("*.py")]
MOST_FILES = 14


def nodes(package):
    for path in (ROOT / package).rglob("*.py"):
        yield from ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def test_no_text_is_ever_run_as_python():
    calls = [node.func for node in nodes("heatspde") if isinstance(node, ast.Call)]
    assert not {"eval", "exec"} & {func.id for func in calls if isinstance(func, ast.Name)}


@pytest.mark.parametrize("kind", CLASSES, ids=lambda kind: kind.__name__)
def test_a_public_class_names_no_private_path_and_its_examples_run(kind):
    assert kind.__module__ in ("grf", "heatspde")
    assert pickle.loads(pickle.dumps(kind)) is kind
    # Pytest looks for examples by module, and so passes over these classes.
    homes = [
        m for name, m in sys.modules.items() if "._" in name and name.startswith(("grf", "heat"))
    ]
    names = {
        name: v for m in homes if vars(m).get(kind.__name__) is kind for name, v in vars(m).items()
    }
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(kind, module=False, globs=names):
        assert not runner.run(test).failed


def repeated(names):
    return [name for name, count in Counter(names).items() if count > 1]


def test_no_file_name_recurs():
    assert repeated(path.stem for path in SOURCES) == ["__init__"]


def test_no_class_name_recurs_with_or_without_an_underscore():
    everything = [*nodes("grf"), *nodes("heatspde")]
    classes = [node for node in everything if isinstance(node, ast.ClassDef)]
    assert repeated(node.name.lstrip("_") for node in classes) == []


def test_no_folder_is_crowded():
    counts = Counter(path.parent for path in SOURCES)
    assert [folder for folder, count in counts.items() if count > MOST_FILES] == []
