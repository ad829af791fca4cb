"""The table in docs/limits.md gives the limits that the code enforces."""

import pkgutil
import re

import pytest
from runs import ROOT, config

import heatspde

# The start of a row, and the constants that it must state, by their modules and names.
CONSTANTS = {
    "axes |": ["grf._space.grid:MAX_DIMENSIONS"],
    "points on an axis": ["_config.keys.grid_keys:_MAX_SIZE"],
    "an open grid's torus": ["grf._sampling.embedding:_DEFAULT_MOST_POINTS"],
    "Matérn": ["grf._models.covariances:_MAX_NU"],
    "data for": ["grf._derived.conditioned:_MOST_DATA"],
    "steps": ["_numerics.timeline:MAX_STEPS"],
    "snapshots": ["_files.disk.record_file:MAX_RECORDS"],
    "members": ["_config.schema.config:MAX_MEMBERS"],
    "series": ["_config.keys.output_keys:_MAX_SERIES"],
    "`output.times`": ["_config.keys.output_keys:_MAX_TIMES"],
    "a unit": ["_config.reading.scalars:_MAX_UNIT_LENGTH"],
    "threads": ["_execution.compute:_MOST_THREADS"],
    "`--workers`": ["_execution.clusters.cluster:_MOST_WORKERS_PER_CORE"],
    "points of a sweep": ["_runs.sweep.combinations:MAX_POINTS"],
    "levels": ["_runs.convergence:_FEWEST_LEVELS", "_runs.convergence:_MOST_LEVELS"],
    "an expression": ["_expressions.parser:MAX_LENGTH", "_expressions.parser:MAX_DEPTH"],
    "parameters": ["_config.keys.parameters:_MAX_CHAIN"],
    "s in": ["_expressions.parser:_MAX_LAPLACE_POWER", "_config.keys.grid_keys:_MAX_PADDING"],
    "a config or table": [
        "_config.text_files:_MAX_MEBIBYTES",
        "_config.number_tables.sheet:_MAX_ROWS",
        "_config.number_tables.cells:MAX_LINE_LENGTH",
    ],
    "lists and tables": ["_config.documents.normal_form:_MAX_NESTING"],
    "values in `analyse`": [
        "_analysis.estimators.first_pass:_LARGEST",
        "_runs.moments.totals:_LARGEST_VALUE",
    ],
    "values in `heatspde.fit`": [
        "_fitting.record:_MOST_VALUES",
        "_fitting.equation_family:_MOST_FREE",
    ],
    "a window in": [
        "_fitting.likelihoods.debiased_whittle:_MOST_TORUS_POINTS",
        "_fitting.likelihoods.debiased_whittle:_MOST_TORUS_VALUES",
    ],
    "frames per second": ["_plots.animation:_MOST_FPS"],
    "times chosen": ["_plots.field_pictures.frames:_MOST_TIMES"],
    "points drawn": [
        "_plots.field_pictures.frames:_MOST_POINTS",
        "_plots.field_pictures.field_planes:_MOST_ROWS",
    ],
}
RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"


def stated(row):
    """The numbers in a row of the table, which may be written as 10,000, 10¹³ or 2³¹ − 1."""
    lines = (ROOT / "docs/limits.md").read_text(encoding="utf-8").splitlines()
    [line] = [line for line in lines if line.startswith(f"| {row}")]
    numbers = []
    for base, power, less_one in re.findall(rf"([0-9][0-9,]*)([{RAISED}]*)( − 1)?", line):
        exponent = int(power.translate(str.maketrans(RAISED, "0123456789")) or 1)
        numbers.append(float(int(base.replace(",", "")) ** exponent - bool(less_one)))
    return numbers


@pytest.mark.parametrize("row", CONSTANTS)
def test_a_row_states_the_constants_of_the_code(row):
    for name in CONSTANTS[row]:
        package = "" if name.startswith("grf") else "heatspde."
        assert pkgutil.resolve_name(package + name) in stated(row)


def test_a_series_may_have_a_name_of_the_stated_length():
    [longest] = stated("a series' name")
    name = "a" * int(longest)
    heatspde.estimate(config(series={name: "mean(u)"}))
    with pytest.raises(heatspde.InputError, match="a name is up to"):
        heatspde.estimate(config(series={name + "a": "mean(u)"}))
