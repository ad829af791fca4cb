"""Race heatspde and grf against their peers: python -m experiments.benchmarks

It needs the `bench` extra, over half an hour, 3 GB of disk and an otherwise idle machine.
"""

import argparse
import contextlib
import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import grf

try:
    from experiments.benchmarks import (
        derived,
        fields,
        nonlinear,
        recording,
        report,
        resources,
        steady_inputs,
        steps,
        systems,
    )
except ImportError as error:
    sys.exit(f'{error}: the benchmarks need their extra, pip install ".[bench]"')

RACES = {
    "fields": [
        *(partial(fields.periodic, shape) for shape in [(512, 512), (2048, 2048), (128,) * 3]),
        *(
            partial(fields.other_size, s, "periodic")
            for s in [(32, 32), (127, 127), (384,) * 2, (1000,) * 2, (96,) * 3, (2**20,)]
        ),
        partial(fields.other_size, (512, 512), "neumann"),
        partial(fields.open_field, 512),
    ],
    "derived": [
        partial(derived.at_points, (512, 512), 10**6, target=1),
        *(partial(derived.at_points, *c) for c in [((64, 64), 1000), ((64,) * 3, 10**5)]),
        partial(derived.field_at_points, 10**6),
        partial(derived.conditional, 512, 200, targets=(1 / 3, 100)),
        partial(derived.conditional, 512, 200, model=grf.Spherical(0.2)),
        partial(derived.conditional, 100, 20),
        partial(derived.lognormal, 512),
    ],
    "linear": [
        partial(steps.linear, "linear step, 512²", (512, 512), 1, 2000, (7, 20)),
        partial(steps.linear, "linear step, 2048²", (2048, 2048), 1, 500, (7, 20)),
        partial(steps.linear, "linear step, 1000 × 256", (256,), 1000, 2000, (5, 5)),
        partial(steps.precision, 512, 2000),
        partial(steps.size, 512, 500),
    ],
    "nonlinear": [
        *(
            partial(nonlinear.equation, *arguments)
            for arguments in [
                ("cubic", (128,), 1, 200_000, 4),
                ("cubic", (1024,), 1, 50_000, 4),
                ("cubic", (128,), 1000, 1000, 4),
                ("cubic", (64, 64), 1, 20_000, 4),
                ("cubic", (128, 128), 1, 5000, 4),
                ("cubic", (512, 512), 1, 400, 4),
                ("cubic", (64, 64, 64), 1, 400, 4),
                ("cubic", (200, 200), 1, 2000, 3),
                ("cubic", (127,), 1, 100_000, 2),
                ("cubic", (140,), 1, 100_000, 2),
                ("cubic", (101, 101), 1, 3000, 3),
                ("cubic", (127, 127), 1, 3000, 3),
                ("cubic", (361, 181), 1, 600, 3),
                ("kpz", (256,), 1, 100_000, 3),
                ("kpz", (128, 128), 1, 3000, 3),
                ("sine", (128, 128), 1, 5000, 3),
            ]
        ),
        partial(nonlinear.equation, "cubic", (256, 256), 1, 1500, 3, boundary="neumann"),
    ],
    "systems": [
        partial(systems.gray_scott, (128, 128), 5000, 3),
        partial(systems.gray_scott, (256, 256), 1500, 3),
    ],
    "limit": [partial(nonlinear.limit, (n, n), 2**26 // n**2) for n in (64, 128, 512)],
    "recording": [
        *(partial(recording.series, *case) for case in [((128,), 100_000), ((128, 128), 3000)]),
        partial(recording.by_hand, (128, 128), 2000),
        partial(recording.snapshots, 64, 2000),
    ],
    "inputs": [
        partial(steady_inputs.coefficient, *case)
        for case in [((128, 128), 1, 5000), ((256, 256), 4, 500), ((128,), 100, 10_000)]
    ],
    "accuracy": [partial(steps.accuracy, 128), partial(nonlinear.burgers, 1000, 256)],
}
RESOURCES = {
    "start-up": resources.start_up,
    "memory": resources.memory,
    "ensembles": resources.ensembles,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=[*RACES, *RESOURCES], default=[*RACES, *RESOURCES]
    )
    parser.add_argument("--rounds", type=int, default=7, help="turns for each contestant")
    parser.add_argument("--output", type=Path, default=Path("results/benchmarks"), metavar="DIR")
    options = parser.parse_args()
    if options.rounds < 2:
        parser.error("--rounds must be at least 2")
    options.output.mkdir(parents=True, exist_ok=True)
    races, figures = [], []
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name in options.only:
            print(f"{name}...", file=sys.stderr)
            races += [row for race in RACES.get(name, ()) for row in race(options.rounds)]
            figures += RESOURCES.get(name, list)()
    tables = report.summary(races), report.race_table(races), report.resource_table(figures)
    text = "\n\n".join([report.machine(), *tables])
    (options.output / "results.md").write_text(text + "\n", encoding="utf-8")
    (options.output / "results.json").write_text(json.dumps({"races": races, "figures": figures}))
    if any(row["target"] for row in races):
        report.chart(races, options.output / "performance.png")
    print(text)
    if wrong := [f"{row['work']}: {row['name']}" for row in races if report.wrong_variance(row)]:
        sys.exit(f"these have the wrong variance, so their times mean nothing: {'; '.join(wrong)}")


if __name__ == "__main__":
    main()
