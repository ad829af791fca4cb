"""Imports point against the flow of data."""

import ast
import sys

import pytest
from runs import ROOT

import grf

# Each part of heatspde may import those before it.
LAYERS = ["_version", "_errors", "_template", "_numerics", "_config", "_checks", "_files", "_runs"]
LAYERS += ["_analysis", "_plots", "_api", "_cli", "__init__", "__main__"]
NUMERICAL = {"numpy", "scipy", "grf", *sys.stdlib_module_names}


def sources(package):
    return pytest.mark.parametrize(
        "path", sorted((ROOT / package).rglob("*.py")), ids=lambda path: path.stem
    )


def nodes(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def imports(path):
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@sources("grf")
def test_grf_needs_only_numpy_scipy_numba_and_psutil(path):
    assert {name[0] for name in imports(path)} <= NUMERICAL | {"numba", "llvmlite", "psutil"}


@sources("heatspde")
def test_heatspde_imports_downwards_and_only_the_public_names_of_grf(path):
    layer = path.relative_to(ROOT / "heatspde").parts[0].removesuffix(".py")
    for top, *rest in imports(path):
        if top == "heatspde" and rest:
            assert LAYERS.index(rest[0]) <= LAYERS.index(layer)
        assert top != "grf" or rest[:1] in ([], ["_threads"])  # one way to run threads, for both
        assert layer != "_numerics" or top in NUMERICAL | {"heatspde"}
    for node in nodes(path):
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            assert node.value.id != "grf" or node.attr in [*grf.__all__, "__all__"]
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            assert node.func.id not in ("eval", "exec")
            assert node.func.id != "print" or layer == "_cli"
