"""The units of each result, from those of the data."""

from heatspde._files.own.units import product
from heatspde._files.snapshots.snapshot_reader import Snapshots

#: The powers of u, of length and of time. What is not listed is a pure number.
_POWERS = {
    **dict.fromkeys(("mean", "minimum", "maximum", "value", "resolution"), (1, 0, 0)),
    **dict.fromkeys(("mean_square", "spatial_variance", "ensemble_variance"), (2, 0, 0)),
    **dict.fromkeys(("covariance", "structure_function"), (2, 0, 0)),
    **dict.fromkeys(("distance", "correlation_length"), (0, 1, 0)),
    **dict.fromkeys(("wavenumber", "bias_wavenumber"), (0, -1, 0)),
    **dict.fromkeys(("t", "lag"), (0, 0, 1)),
    "histogram": (-1, 0, 0),
}


def units_of(name: str, series: Snapshots) -> str:
    """The units of a result, and so of its standard error and its theory."""
    name = name[:-2] if name.endswith(("_x", "_y", "_z")) else name
    powers = (2, series.grid.ndim, 0) if name == "spectrum" else _POWERS.get(name, (0, 0, 0))
    return product(
        *zip((series.units, series.length_units, series.coordinate_units["t"]), powers, strict=True)
    )
