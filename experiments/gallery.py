"""Draw the pictures in the docs: python -m experiments.gallery"""

import argparse
import contextlib
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import grf
import heatspde
from experiments.scheme_errors import errors_against_time

FIELDS = [
    ("Exponential(0.08)", grf.Exponential(0.08), {}),
    ("Matern(1.5, 0.08)", grf.Matern(1.5, 0.08), {}),
    ("Gaussian(0.04)", grf.Gaussian(0.04), {}),
    ("Spherical(0.2)", grf.Spherical(0.2), {}),
    ("Stable(0.6, 0.05)", grf.Stable(0.6, 0.05), {}),
    ("PowerLaw(3)", grf.PowerLaw(3), {}),
    ("Matern, stretched and turned", grf.Matern(1.5, (0.15, 0.03), angles=np.pi / 6), {}),
    ("Spectrum, a ring at |p| = 12", grf.Spectrum(lambda p: np.exp(-((p - 12) ** 2))), {}),
    ("Gaussian + White", grf.Gaussian(0.06) + grf.White(1e-5), {}),
    ("Neumann walls", grf.Gaussian(0.015), {"boundary": "neumann"}),
    ("Dirichlet walls", grf.Gaussian(0.015), {"boundary": "dirichlet"}),
    ("open", grf.Matern(1.5, 0.3), {"boundary": "open"}),
]
EQUATIONS = {
    "stochastic heat": "heat-2d",
    "Allen–Cahn": "allen-cahn",
    "KPZ": "kpz",
    "Cahn–Hilliard–Cook": "cahn-hilliard-cook",
    "Swift–Hohenberg": "swift-hohenberg",
}


def from_pages(folder, names=()):
    """Run the pages whose examples save a picture, or the named ones, and keep those pictures."""
    for page in sorted((Path(__file__).parents[1] / "docs").rglob("*.md")):
        text, variables = page.read_text(encoding="utf-8"), {}
        pictures = [n for n in re.findall(r"images/([\w-]+\.png)", text) if f'"{n}"' in text]
        if not pictures or (names and page.stem not in names):
            continue
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            for kind, code in re.findall(r"(?<!not run -->\n)```(\w+)\n(.*?)```", text, re.S):
                if named := re.match(r"# (\w+\.(toml|csv))\n", code):
                    Path(named[1]).write_text(code, encoding="utf-8")
                if kind == "python":
                    exec(code, variables)
            plt.close("all")
            for name in pictures:
                shutil.copy(name, folder)


def draw(folder):
    """Write the gallery of models, the quickstart's picture, a report and a strip of equations."""
    figure = Figure(figsize=(10, 8.1), layout="compressed")
    for ax, (title, model, options) in zip(figure.subplots(3, 4).flat, FIELDS, strict=True):
        field = grf.sample(model, (256, 256), seed=1, **options)
        reach = np.abs(field).max()
        ax.imshow(field.T, origin="lower", cmap="RdBu_r", vmin=-reach, vmax=reach)
        ax.set(xticks=[], yticks=[])
        ax.set_title(title, fontsize="medium")
    figure.savefig(folder / "models.png", dpi=80)
    here = Path(__file__).parent
    heatspde.plot(heatspde.run(here / "quickstart.toml"), folder / "quickstart.png", force=True)
    statistics = heatspde.analyse(heatspde.run(here / "heat-2d.toml"), start=1)
    heatspde.plot(statistics).savefig(folder / "report.png", dpi=90)
    figure = Figure(figsize=(12, 2.25), layout="compressed")
    for ax, (title, field) in zip(figure.subplots(1, 6), _strip(here), strict=True):
        ax.imshow(field.T, origin="lower", cmap="RdBu_r", extent=(0, 1, 0, 1))
        ax.set(xticks=[], yticks=[])
        ax.set_title(title, fontsize="medium")
    figure.savefig(folder / "equations.png", dpi=90)


def _strip(here):
    for title, name in EQUATIONS.items():
        yield title, heatspde.run(here / f"{name}.toml").u[-1]
    land = grf.Sampler(
        grf.Grid((256, 256), boundary="open"), grf.Matern(1.5, (0.3, 0.06), angles=0.4), 1
    )
    yield "three rock types", land.transform(grf.Levels((0, 1, 2))).sample()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("docs/images"), metavar="DIR")
    parser.add_argument("pages", nargs="*", help="only the pictures of these pages, such as rod")
    options = parser.parse_args()
    folder = options.output.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    from_pages(folder, options.pages)
    if not options.pages or "equation" in options.pages:
        errors_against_time().savefig(folder / "schemes.png", dpi=90)
    if not options.pages:
        draw(folder)
