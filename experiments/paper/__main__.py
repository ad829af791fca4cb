"""Reproduce Lang and Potthoff's figures: python -m experiments.paper"""

import argparse
from pathlib import Path

from experiments.paper import line, plane, timing


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("results/paper"), metavar="DIR")
    parser.add_argument(
        "--samples", type=float, help="1D samples: 1e6 by default, 1e8 in the paper"
    )
    parser.add_argument("--quick", action="store_true", help="small grids and few samples")
    options = parser.parse_args()
    samples = options.samples if options.samples is not None else 2e3 if options.quick else 1e6
    if not 1 <= samples < 1e18:
        parser.error("--samples must be a number of at least 1")
    options.output.mkdir(parents=True, exist_ok=True)

    def save(name, figure):
        figure.savefig(options.output / f"{name}.png", dpi=80)

    tables = [
        plane.covariances(save, *((512, 4) if options.quick else (1024, 400))),
        line.convergence(save, int(samples)),
        timing.algorithms(save, 64 if options.quick else 1024),
    ]
    plane.surface(save, 32 if options.quick else 128)
    plane.galleries(save, 64 if options.quick else 512)
    text = "\n\n".join("\n".join(rows) for rows in tables)
    (options.output / "tables.md").write_text(text + "\n", encoding="utf-8")
    print(f"{text}\n\nwrote the figures and these tables to {options.output}")


main()
