"""A fit as the dataset that the user gets."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr

from heatspde._files.own import layout
from heatspde._files.own.units import product
from heatspde._fitting.best_fit import BestFit
from heatspde._fitting.equation_family import EquationFamily
from heatspde._fitting.fit_curves import ComparedCurve, FitCurves
from heatspde._fitting.fit_verdict import judge_fit


def fit_dataset(
    fit: BestFit, family: EquationFamily, curves: FitCurves, config: Mapping[str, object]
) -> xr.Dataset:
    """The estimates along `parameter`, the curves for the picture, and the rest as attributes."""
    record = family.record
    verdict = judge_fit(fit, family)
    covariance = fit.precision.covariance
    stderr = np.sqrt(np.diag(covariance))
    names = np.array(family.names, str)
    result = xr.Dataset(
        {
            "estimate": ("parameter", fit.values, {"long_name": "value of highest likelihood"}),
            "stderr": ("parameter", stderr, {"long_name": "standard error of the estimate"}),
            "identified": ("parameter", np.isfinite(stderr), {"long_name": "has a standard error"}),
            "covariance": (
                ("parameter", "other_parameter"),
                covariance,
                {"long_name": "covariance of the estimates"},
            ),
        },
        {"parameter": names, "other_parameter": names},
    )

    units = record.units
    wavenumber = _described("wavenumber in cycles per length", product((units.length, -1)))
    result.coords["wavenumber"] = ("wavenumber", curves.spectrum.x, wavenumber)
    spectrum_units = product((units.field, 2), (units.length, record.grid.ndim))
    result.update(_variables("spectrum", "wavenumber", curves.spectrum, spectrum_units))
    lag = _described("time lag", product((units.time, 1)))
    result.coords["lag"] = ("lag", curves.autocorrelation.x, lag)
    result.update(_variables("autocorrelation", "lag", curves.autocorrelation, "1"))

    result.attrs = {
        **layout.attributes("fit", None),
        "source": record.source,
        "agrees": verdict.agrees,
        "verdict": "\n".join(verdict.sentences),
        "p_value": min(finding.p_value for finding in fit.findings),
        "log_likelihood": fit.residuals.log_likelihood,
        "method": fit.likelihood.method,
        "steady_mean": str(fit.likelihood.mean),
        "error_variance": fit.law.error_variance,
        "config": json.dumps(config),
    }
    return result


def _described(long_name: str, units: str) -> dict[str, str]:
    return {"long_name": long_name, "units": units}


def _variables(
    name: str, dimension: str, curve: ComparedCurve, units: str
) -> dict[str, xr.Variable]:
    parts = {
        name: (curve.measured, f"{name} of the record's anomalies"),
        f"{name}_fit": (curve.fitted, f"mean {name} of records drawn from the fit"),
        f"{name}_spread": (curve.spread, f"standard deviation of the {name} of such records"),
    }
    return {
        variable: xr.Variable(dimension, values, _described(long_name, units))
        for variable, (values, long_name) in parts.items()
    }
