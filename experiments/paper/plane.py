"""The paper's two-dimensional figures."""

import numpy as np
from matplotlib.figure import Figure

import grf

COVARIANCES = [(10, 1, 1, 2), (0.75, 1, 1, 2), (10, 3, 1, 1), (5, 1, 3, 1)]
GALLERIES = {
    "gallery-same-degree": {
        r"$(1+|p|^2)^{-1}$": grf.LangPotthoff(1, 1, 1, 1),
        r"$(1+|p|^2)^{-2}$": grf.LangPotthoff(1, 1, 1, 2),
        r"$(1+|p|^4)^{-1}$": grf.LangPotthoff(1, 1, 2, 1),
        r"$(1+p_1^4+p_2^4)^{-1}$": grf.LangPotthoff(1, 2, 1, 1),
    },
    "gallery-rising-degree": {
        rf"$(1+|p|^2)^{{-{n}}}$": grf.LangPotthoff(1, 1, 1, n) for n in range(1, 7)
    },
}


def covariances(save, n, count):
    """The four covariances, sampled against exact, and their table."""
    grid, figure = grf.Grid((n, n), 16), Figure(figsize=(13, 6.4), layout="constrained")
    rows = ["| m, n, k, l | variance | least C / variance | largest sampling error / variance |"]
    rows.append("|---|---|---|---|")
    for column, (m, power, k, l) in enumerate(COVARIANCES):
        reach = n // (12 if m < 1 else 25)
        near = np.arange(-reach, reach + 1)
        lags = near * grid.spacing[0]
        sampler = grf.Sampler(grid, grf.LangPotthoff(m, k, l, power), seed=1)
        exact = sampler.covariance()
        sampled = (
            sum(grf.empirical_covariance(sampler.sample(), grid) for _ in range(count)) / count
        )
        rows.append(
            f"| {m}, {power}, {k}, {l} | {sampler.variance:.6g} | "
            f"{round(exact.min() / sampler.variance, 5) + 0:.5f} | "
            f"{np.abs(sampled - exact).max() / sampler.variance:.4f} |"
        )
        above = figure.add_subplot(2, 4, 1 + column, projection="3d")
        above.plot_surface(*np.ix_(lags, lags), sampled[np.ix_(near, near)], cmap="viridis")
        above.set(title=f"m={m}, n={power}, k={k}, l={l}", xlabel="x", ylabel="y")
        above.locator_params(nbins=3)
        above.set_box_aspect(None, zoom=0.85)
        below = figure.add_subplot(2, 4, 5 + column)
        every = max(1, len(near) // 40)
        below.plot(lags, exact[near, 0], "k", label="exact")
        below.plot(lags[::every], sampled[near[::every], 0], ".", label="sampled")
        below.axhline(0, color="grey", linewidth=0.5)
        below.set(xlabel="lag along x", ylabel="covariance" * (column == 0))
    below.legend(frameon=False)
    save("covariances-2d", figure)
    return rows


def _image(ax, field, side):
    return ax.imshow(field.T, origin="lower", extent=(0, side, 0, side), cmap="RdBu_r")


def surface(save, n):
    """One field as a graph and as an image."""
    grid, figure = grf.Grid((n, n), 2 * np.pi), Figure(figsize=(10, 4.2), layout="constrained")
    field = grf.Sampler(grid, grf.LangPotthoff(1, 1, 1, 3), seed=1).sample()
    graph = figure.add_subplot(1, 2, 1, projection="3d", xlabel="x", ylabel="y")
    graph.plot_surface(*np.ix_(*grid.coordinates), field, cmap="RdBu_r", rcount=n, ccount=n)
    graph.set_box_aspect((1, 1, 0.5), zoom=0.95)
    figure.colorbar(_image(figure.add_subplot(1, 2, 2, xlabel="x", ylabel="y"), field, 2 * np.pi))
    save("surface", figure)


def galleries(save, n):
    """Different spectra on the same white noise."""
    for name, models in GALLERIES.items():
        rows = 1 if len(models) < 5 else 2
        figure = Figure(figsize=(2.7 * len(models) / rows, 3 * rows), layout="compressed")
        axes = figure.subplots(rows, len(models) // rows).flat
        for ax, (title, model) in zip(axes, models.items(), strict=True):
            _image(ax, grf.sample(model, (n, n), 2 * np.pi, seed=1), 2 * np.pi)
            ax.set(title=title, xticks=[], yticks=[])
        save(name, figure)
