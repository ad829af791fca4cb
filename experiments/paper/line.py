"""The paper's convergence test on [-π, π]."""

import warnings

import numpy as np
from matplotlib.figure import Figure

import grf

MODEL = grf.Spectrum(lambda k: 32e6 / np.pi / (100 + k**2) ** 4, convention="angular")
SIZES = 2 ** np.arange(2, 9)


def covariance(r):
    """The covariance of MODEL on the whole line."""
    r = np.abs(r)
    return (200 / 3 * r**3 + 40 * r**2 + 10 * r + 1) * np.exp(-10 * r)


def measure(n, samples):
    """The n + 1 points, and their exact and sampled covariance with x = 0, in constant memory."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", grf.VarianceWarning)  # coarse grids are the point here
        sampler = grf.Sampler(grf.Grid(n, 2 * np.pi, -np.pi), MODEL, seed=1)
    total, batch = np.zeros(n), 2**20 // n
    for done in range(0, samples, batch):
        fields = sampler.sample(min(batch, samples - done))
        total += np.einsum("s,sx->x", fields[:, n // 2], fields)
    closed = np.arange(n + 1) % n  # the paper counts the end point, which repeats the first
    exact = np.roll(sampler.covariance(), n // 2)
    return np.linspace(-np.pi, np.pi, n + 1), exact[closed], total[closed] / samples


def convergence(save, samples):
    """The covariance on three grids, the error against the size, and its table."""
    results = {n: measure(n, samples) for n in (*SIZES, 4096)}
    figure, fine = Figure(figsize=(12, 3.4), layout="constrained"), results[4096][0]
    for ax, n in zip(figure.subplots(1, 3, sharey=True), (8, 32, 4096), strict=True):
        x, _, sampled = results[n]
        ax.plot(
            x, sampled, "o-" if n < 100 else "-", linewidth=1 if n < 100 else 3, label="sampled"
        )
        ax.plot(fine, covariance(fine), "k", linewidth=1, label="C")
        ax.set(title=f"{n + 1} points", xlabel="x", ylabel="covariance" * (n == 8))
    ax.legend(frameon=False)
    save("covariance-1d", figure)

    errors = np.array([np.abs(results[n][1:] - covariance(results[n][0])).max(1) for n in SIZES])
    figure = Figure(figsize=(6, 4.5), layout="constrained")
    ax = figure.subplots()
    ax.loglog(SIZES, errors[:, 0], "o-", label="exact")
    ax.loglog(SIZES, errors[:, 1], "s-", fillstyle="none", label=f"{samples:,} samples")
    ax.loglog(SIZES[2:], 3 * errors[2, 0] * (SIZES[2:] / SIZES[2]) ** -4.0, "k--", label="$N^{-4}$")
    ax.set(xlabel="N", ylabel="largest error of the covariance")
    ax.set_xticks(SIZES, map(str, SIZES))
    ax.set_xticks([], minor=True)
    ax.legend(frameon=False)
    save("convergence", figure)
    rows = [f"| N | exact error | error from {samples:,} samples |", "|---|---|---|"]
    return rows + [f"| {n} | {a:.6e} | {b:.2e} |" for n, (a, b) in zip(SIZES, errors, strict=True)]
