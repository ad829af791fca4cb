"""A sampler's arguments, and their checks."""

import secrets
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import DTypeLike

from grf._inputs.values import choice, flag, integer, number, plain
from grf._kernels.machine import available_threads
from grf._models.model import Model
from grf._sampling.algorithms import METHODS
from grf._space.bases import bases_of
from grf._space.grid import Grid

_SEED_BITS = 48


@dataclass(frozen=True, eq=False, kw_only=True)
class SamplerSettings:
    """The arguments of `Sampler`, which says what they mean, after they were checked."""

    grid: Grid
    model: Model
    seed: int
    stream: int
    method: str
    exact: bool
    zero_mean: bool
    dtype: np.dtype[np.floating]
    threads: int
    tolerance: float
    max_embedding: int | None
    warn: bool


def checked_settings(
    grid: Grid,
    model: Model,
    seed: int | None = None,
    *,
    stream: int = 0,
    method: str = "one-fft",
    exact: bool = False,
    zero_mean: bool = False,
    dtype: DTypeLike = "float64",
    threads: int | None = None,
    tolerance: float = 1e-8,
    max_embedding: int | None = None,
    warn: bool = True,
    **unknown: object,
) -> SamplerSettings:
    """The settings that a user's arguments ask for."""
    if unknown:
        raise TypeError(f"a sampler has no option {min(unknown)!r}")
    model = cast("Model", plain(model))  # a DataArray times a model holds the product
    if not isinstance(grid, Grid) or not isinstance(model, Model):
        raise TypeError(
            "Sampler takes a grf.Grid and then a model, such as grf.Matern(...) or "
            f"grf.Spectrum(func), not {grid!r} and {model!r}"
        )
    zero_mean = flag("zero_mean", zero_mean)
    if zero_mean:
        _require_constant_mode(grid)
    return SamplerSettings(
        grid=grid,
        model=model,
        zero_mean=zero_mean,
        warn=flag("warn", warn),
        seed=secrets.randbits(_SEED_BITS) if seed is None else integer("seed", seed),
        stream=integer("stream", stream),
        method=choice("method", method, METHODS),
        exact=flag("exact", exact),
        dtype=_checked_dtype(dtype),
        threads=integer("threads", available_threads() if threads is None else threads, least=1),
        tolerance=number("tolerance", tolerance, above=0),
        max_embedding=(
            None if max_embedding is None else integer("max_embedding", max_embedding, least=1)
        ),
    )


def _require_constant_mode(grid: Grid) -> None:
    lacking = [
        basis.name for basis in bases_of(grid) if basis.is_open or not basis.has_constant_mode
    ]
    if lacking:
        raise ValueError(
            f"zero_mean leaves out the constant mode, but a grid with a {min(lacking)} "
            "boundary has none: turn it off, and subtract each field's mean if you need to"
        )


def _checked_dtype(dtype: DTypeLike) -> np.dtype[np.floating]:
    try:
        name = np.dtype(cast("DTypeLike", plain(dtype))).name
    except (TypeError, ValueError):
        name = str(dtype)
    return np.dtype(choice("dtype", name, ("float64", "float32")))
