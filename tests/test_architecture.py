"""What import-linter cannot see. The layers themselves are its contracts, in pyproject.toml."""

import ast
import doctest
import pickle
import sys
from collections import Counter
from types import SimpleNamespace

import pytest
from runs import ROOT

import grf
import heatspde

PUBLIC = [getattr(package, name) for package in (grf, heatspde) for name in package.__all__]
CLASSES = [kind for kind in PUBLIC if isinstance(kind, type)]
SOURCES = [path for package in ("grf", "heatspde") for path in (ROOT / package).rglob("*.py")]
MOST_FILES = 14


@pytest.fixture(scope="module")
def in_source():
    """The names in the source: those of the classes, and of the plain functions that it calls."""
    classes = []
    called = set()
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                classes.append(node.name)
            elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                called.add(node.func.id)
    return SimpleNamespace(classes=classes, called=called)


def test_no_text_is_ever_run_as_python(in_source):
    assert not {"eval", "exec"} & in_source.called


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


def test_no_class_name_recurs_with_or_without_an_underscore(in_source):
    assert repeated(name.lstrip("_") for name in in_source.classes) == []


def test_no_folder_is_crowded():
    counts = Counter(path.parent for path in SOURCES)
    assert [folder for folder, count in counts.items() if count > MOST_FILES] == []
