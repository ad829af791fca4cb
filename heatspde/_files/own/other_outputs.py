"""What to say of something that heatspde made, where it is not what a command takes."""

import os

from heatspde._errors import quoted
from heatspde._files.disk.paths import suffix
from heatspde._files.netcdf.classic_header import HDF5_SIGNATURE

#: What each kind of dataset holds, and what can be done with it.
USES = {
    "trajectory": "a trajectory, which resume, analyse, plot and animate take",
    "noise": "samples of noise, which analyse, plot and animate take. To get more, draw them "
    "again with the same seed and a larger --samples",
    "moments": "an ensemble's moments, which resume, analyse, plot and animate take. It lacks the "
    "members' fields, which `heatspde run --members` keeps",
    "convergence": "the errors of a convergence study, without its fields. Draw them with plot",
    "analysis": "the results of an analysis, without the fields. Draw them with plot",
    "fit": "the results of a fit, without the fields. Draw them with plot",
    "sweep": "several runs of a sweep. analyse and plot take them together; for animate, select "
    "one point with .sel. To continue them, run the same sweep again",
}

_ARRAY = (
    "a bare array, without the grid and config that this needs. Write noise to a .nc file "
    "instead, which with the same seed has the same fields"
)
_PICTURES = (".png", ".pdf", ".svg", ".gif", ".mp4")
_NPY_SIGNATURE = b"\x93NUMPY"
_LONGEST_FIRST_LINE = 1000


def about_path(path: str) -> str | None:
    """What a folder, or a file that is not netCDF, is and what to use instead, if that is known."""
    try:
        if os.path.isdir(path):
            return _about_folder(path)
        return _about_file(path) if os.path.isfile(path) else None
    except OSError:
        return None


def _about_folder(path: str) -> str | None:
    inside = [name for name in os.listdir(path) if name.endswith(".nc")]
    if not inside:
        return None
    return (
        f"a folder: give one of its files, such as {os.path.join(path, min(inside))}. "
        "info, analyse, plot and open_sweep take a whole sweep, and running it again continues it"
    )


def _about_file(path: str) -> str | None:
    with open(path, "rb") as file:
        first_line = file.readline(_LONGEST_FIRST_LINE)
    if first_line.startswith((b"CDF", HDF5_SIGNATURE)):
        return None
    if first_line.startswith(_NPY_SIGNATURE):
        return _ARRAY
    is_our_json = first_line.startswith((b'{"file": ', b'[{"file": '))
    is_our_csv = b",mean_square," in first_line
    if is_our_json or is_our_csv:
        return (
            "an analysis as text, for other programs to read. To draw or describe one, write it "
            "with `heatspde analyse -o FILE.nc`"
        )
    if suffix(path) in _PICTURES:
        return "a picture; give the netCDF file that it was drawn from"
    if suffix(path) == ".toml":
        return "a config; run it, and give the file that it writes"
    return None


def about_object(data: object) -> str:
    """Why something that is neither a path nor a dataset will not do."""
    if hasattr(data, "coords"):
        return (
            "this is a single variable, and the config is with the whole dataset. Pass that, and "
            "select on it: run.isel(t=-1), not run.u.isel(t=-1)"
        )
    if hasattr(data, "shape"):
        return "this is a bare array; say what its axes are, with xarray.DataArray or grid.label"
    if isinstance(data, list | tuple):
        return "this takes one path or dataset at a time, such as the path of a sweep's point"
    return f"expected a path or a whole xarray.Dataset, not {quoted(type(data))}"
