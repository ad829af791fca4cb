"""Race heatspde and grf against their peers: python -m experiments.benchmarks

It needs the `bench` extra, over half an hour, 3 GB of disk and an otherwise idle machine.
With --short it takes five minutes, and of that extra only jax, exponax and py-pde.
"""

import argparse
import contextlib
import importlib
import sys
import tempfile
import time
import traceback
from pathlib import Path

from experiments.benchmarks import report
from experiments.benchmarks.race import Effort

# A section of races is a file in races/. One of figures is fitting.py, or a function in
# resources.py.
SHORT_SECTIONS = ["fields", "nonlinear", "systems", "burgers", "inputs", "walls", "conduction"]
RACE_SECTIONS = [*SHORT_SECTIONS, "generators", "derived", "linear", "limit", "recording"]
FIGURE_SECTIONS = ["start_up", "memory", "ensembles", "fitting"]
SECTIONS = [*RACE_SECTIONS, *FIGURE_SECTIONS]


def _options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--short",
        action="store_true",
        help=f"three rounds of {', '.join(SHORT_SECTIONS)}, without set-up times and memory",
    )
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="the sections to run")
    parser.add_argument("--rounds", type=int, help="turns for each contestant; by default 7")
    parser.add_argument("--output", type=Path, default=Path("results/benchmarks"), metavar="DIR")
    if parser.parse_known_args()[0].short:
        parser.set_defaults(only=SHORT_SECTIONS, rounds=3)
    else:
        parser.set_defaults(only=SECTIONS, rounds=7)
    options = parser.parse_args()
    if options.rounds < 2:
        parser.error("--rounds must be at least 2")
    return options


def _load(section):
    """A section's races, or its function. Only the rivals of the chosen sections are imported."""
    try:
        if section in RACE_SECTIONS:
            return importlib.import_module(f"experiments.benchmarks.races.{section}").RACES
        if section == "fitting":
            return importlib.import_module("experiments.benchmarks.fitting").figures
        return getattr(importlib.import_module("experiments.benchmarks.resources"), section)
    except ImportError as error:
        sys.exit(f'{error}: the section {section} needs pip install ".[bench]"')


def main():
    options = _options()
    effort = Effort(options.rounds, measures_set_up=not options.short)
    races = [race for name in options.only if name in RACE_SECTIONS for race in _load(name)]
    measurements = [_load(name) for name in options.only if name in FIGURE_SECTIONS]
    folder = options.output.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    rows, figures, faults = [], [], []
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for race in races:
            try:
                rows += race(effort)
            except Exception:  # one broken rival should not cost the other races
                traceback.print_exc()
                faults.append(f"{race.func.__name__}{race.args} failed")
                continue
            print(f"{time.perf_counter() - start:4.0f} s  {rows[-1]['work']}", file=sys.stderr)
            report.save(rows, figures, folder)  # so that a run that is stopped keeps its results
        for measure in measurements:
            figures += measure()
            report.save(rows, figures, folder)
    print(report.save(rows, figures, folder))
    if any(row["target"] for row in rows):
        report.chart(rows, folder / "performance.png")
    for row in filter(report.wrong_variance, rows):
        faults.append(f"{row['work']}: {row['name']} has a wrong result, so its time means nothing")
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
