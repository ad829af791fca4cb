"""`fit`: the numbers of a linear equation, from a record of its field."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence

import xarray as xr

from grf._progress.guessed_share import GuessedShare
from grf._progress.progress_bar import Progress
from heatspde._analysis.estimators.window import AskedTimes, TimeWindow
from heatspde._config.documents.document import Document, Source
from heatspde._config.documents.toml_text import to_toml
from heatspde._config.reading import scalars
from heatspde._errors import InputError, quoted
from heatspde._execution.compute import reporting
from heatspde._files.disk.paths import PathLike, suffix
from heatspde._files.foreign.data_choice import read_data_choice
from heatspde._files.own.reader import AnyData
from heatspde._files.snapshots.chosen_data import open_data
from heatspde._files.writing.output import check_output, write_bytes, write_dataset
from heatspde._fitting.best_fit import best_fit
from heatspde._fitting.equation_family import ERROR_VARIANCE, EquationFamily
from heatspde._fitting.fit_curves import fit_curves
from heatspde._fitting.fit_dataset import fit_dataset
from heatspde._fitting.fitted_config import fitted_config
from heatspde._fitting.likelihoods.kalman_filter import SteadyMean
from heatspde._fitting.record import own_config, read_record, snapshots_to_fit

_SUFFIXES = (".toml", ".nc")
# About how many laws and draws a fit takes. Only its progress depends on this.
_USUAL_TICKS = 350


def fit(
    data: AnyData,
    config: Source = None,
    free: str | Sequence[str] | None = None,
    error_variance: float | None = 0.0,
    *,
    output: PathLike | None = None,
    overrides: Mapping[str, object] | None = None,
    mean: str | None = None,
    start: float | str | None = None,
    stop: float | str | None = None,
    variable: str | None = None,
    select: Mapping[str, object] | None = None,
    dims: str | Sequence[str] | Mapping[str, str] | None = None,
    boundary: str | Sequence[str] | None = None,
    force: bool = False,
    progress: bool | Progress | None = None,
) -> xr.Dataset:
    """Estimate numbers of a linear equation with additive noise, by maximum likelihood.

    A periodic or walled box without gaps gets the exact likelihood, at any times. An open box, or
    one with missing values, gets the debiased Whittle likelihood. The grid comes from the data, and
    so do the starting values. Each fit checks what it leaves unexplained: read its `verdict`.

    Args:
        data: A netCDF file, a Dataset or a DataArray, ours or anyone's. NaN is missing.
        config: The equation's form and the values that stay fixed, as the path of a TOML file or a
            dict. By default it is a trajectory's own, and for other data the default config.
        free: The keys or parameters to estimate, named as in `overrides`. By default they are the
            diffusivity, the damping, the amplitude, and the noise's length scale.
        error_variance: The variance of a white error in each value, in the field's unit squared.
            None estimates it too, as does the name "error_variance" in `free`.
        output: A .toml file for the fitted config, or a .nc file for the whole result.
        overrides: Values that replace the config's, by dotted key, such as `{"noise.nu": 2.5}`.
        mean: What the record varies about: the "equation"'s own mean, that plus an unknown
            "constant", or an unknown steady "pattern". By default the data decide.
        start: Leave out the times before this number or date.
        stop: Leave out the times after this one.
        variable: The name of the field, if the data have several.
        select: A label for each further dimension, such as `{"depth": 5}`.
        dims: The dimensions that are x, y and z, if their names do not tell.
        boundary: The box's boundary, for all axes or for each. That of other people's data is open
            unless it is given here, whatever the config says.
        force: Replace `output` if it exists.
        progress: True for a bar, or a function to call now and then with the share done, 0 to 1.

    Returns:
        An `xarray.Dataset` with `estimate`, `stderr`, `identified` and `covariance` along
        `parameter`, in the order of `free` and in the data's units. The error of a number that is
        not identified is NaN. Its attributes are `agrees` ("yes", "no" or "unknown"), `verdict`,
        `log_likelihood`, and the fitted `config` as JSON. `plot` draws it.

    Raises:
        InputError: The equation is not of that kind, or the data or an argument cannot be used.

    >>> import heatspde
    >>> record = heatspde.run({"seed": 1, "grid": {"shape": 64}, "output": {"every": 0.01}})
    >>> result = fit(record, free=["equation.diffusivity", "noise.length_scale"])
    >>> result.agrees, result.estimate.values.round(2)
    ('yes', array([0.01, 0.05]))
    """
    path = None if output is None else check_output(output, force, _SUFFIXES)
    names = _read_free(free)
    if names and ERROR_VARIANCE in names:
        names.remove(ERROR_VARIANCE)
        error_variance = None
    if error_variance is not None:
        error_variance = scalars.named(ERROR_VARIANCE, scalars.number, error_variance, least=0)
    steady_mean = None
    if mean is not None:
        allowed = [kind.value for kind in SteadyMean]
        steady_mean = SteadyMean(scalars.named("mean", scalars.choice, mean, allowed=allowed))

    times = AskedTimes.read(start, stop)
    choice = read_data_choice(variable, select, dims, boundary)
    with open_data(data, choice, kinds=["trajectory"]) as chosen:
        made_by = own_config(chosen)
        if config is None and made_by:
            config = made_by.to_dict()
        document = Document.read(config).override(overrides)
        snapshots = snapshots_to_fit(chosen)
        window = TimeWindow.within(times.limits_for(snapshots), snapshots)
        record = read_record(window, made_by)
    if error_variance is not None:
        error_variance = max(error_variance, record.step_variance)

    with reporting(progress) as report:
        share_done = GuessedShare(report, _USUAL_TICKS)
        family = EquationFamily(document, record, names, error_variance, share_done.tick)
        best = best_fit(family, steady_mean)
        tables = fitted_config(family.document_at(best.values), best.likelihood.record)
        result = fit_dataset(best, family, fit_curves(best, share_done.tick), tables)
        share_done.finish()
    if path:
        _write(result, path, force)
    return result


def _read_free(free: object) -> list[str] | None:
    """The names in a list, or between the commas of a text."""
    if free is None:
        return None
    names = free.split(",") if isinstance(free, str) else free
    if not scalars.is_list(names) or not all(isinstance(name, str) for name in names):
        raise InputError(
            f'free: must be a list of names, as in ["equation.damping", "c"], not {quoted(free)}'
        )
    return [str(name).strip() for name in names if str(name).strip()]


def _write(result: xr.Dataset, path: str, force: bool) -> None:
    """Write the whole result, or its config under the first sentence of its verdict."""
    if suffix(path) == ".nc":
        write_dataset(path, result, force)
        return
    agreement = result.attrs["verdict"].partition("\n")[0]
    text = f"# {agreement}\n{to_toml(json.loads(result.attrs['config']))}\n"
    write_bytes(path, text.encode(), force)
