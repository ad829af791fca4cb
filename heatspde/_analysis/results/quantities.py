"""Every quantity that an analysis can report: its name, meaning, dimension and units.

A new result is one more `Quantity`, listed in `QUANTITIES`.
"""

from typing import NamedTuple

from heatspde._types import AXES


class UnitPowers(NamedTuple):
    """A quantity's units, as powers of the data's. A volume is a length for each axis."""

    field: int = 0
    length: int = 0
    volume: int = 0
    time: int = 0


_PURE_NUMBER = UnitPowers()
_FIELD = UnitPowers(field=1)
_FIELD_SQUARED = UnitPowers(field=2)
_LENGTH = UnitPowers(length=1)
_PER_LENGTH = UnitPowers(length=-1)
_TIME = UnitPowers(time=1)


class Quantity(NamedTuple):
    """What a result is. One that is named like its dimension is that dimension's coordinate."""

    name: str
    #: What it runs along, or None for a single number.
    dimension: str | None
    powers: UnitPowers
    meaning: str
    #: What it runs along as well, if it is a table.
    second_dimension: str | None = None

    @property
    def dimensions(self) -> tuple[str, ...]:
        """All that it runs along."""
        return tuple(filter(None, (self.dimension, self.second_dimension)))


TIME = Quantity("t", "t", _TIME, "time")
MEAN = Quantity("mean", "t", _FIELD, "spatial mean")
MEAN_SQUARE = Quantity("mean_square", "t", _FIELD_SQUARED, "spatial mean of the square")
SPATIAL_VARIANCE = Quantity(
    "spatial_variance", "t", _FIELD_SQUARED, "variance about each snapshot's own mean"
)
#: The averages over space that each member has at each time.
SPATIAL_AVERAGES = (MEAN, MEAN_SQUARE, SPATIAL_VARIANCE)
ENSEMBLE_VARIANCE = Quantity(
    "ensemble_variance", "t", _FIELD_SQUARED, "spatial mean of the variance between members"
)
MINIMUM = Quantity("minimum", "t", _FIELD, "least value of any member")
MAXIMUM = Quantity("maximum", "t", _FIELD, "greatest value of any member")

WAVENUMBER = Quantity("wavenumber", "wavenumber", _PER_LENGTH, "wavenumber in cycles per length")
MODES = Quantity("modes", "wavenumber", _PURE_NUMBER, "number of modes in the shell")
SPECTRUM = Quantity(
    "spectrum", "wavenumber", UnitPowers(field=2, volume=1), "radial power spectrum"
)

LAG = Quantity("lag", "lag", _TIME, "time lag")
AUTOCORRELATION = Quantity(
    "autocorrelation", "lag", _PURE_NUMBER, "temporal autocorrelation about the spatial mean"
)
CORRELATION_TIME = Quantity(
    "correlation_time", None, _TIME, "lag at which the autocorrelation has fallen to 1/e"
)

SPECTRUM_IN_TIME = Quantity(
    "spectrum_in_time", "t", SPECTRUM.powers, "radial power spectrum at each time", "wavenumber"
)
FREQUENCY = Quantity("frequency", "frequency", UnitPowers(time=-1), "frequency in cycles per time")
SPECTRUM_IN_FREQUENCY = Quantity(
    "spectrum_in_frequency",
    "frequency",
    UnitPowers(field=2, volume=1, time=1),
    "radial power spectrum per frequency",
    "wavenumber",
)
#: What an analysis has only if it is asked for spectra.
ON_REQUEST = (SPECTRUM_IN_TIME, FREQUENCY, SPECTRUM_IN_FREQUENCY)

BIN_CENTRE = Quantity("value", "value", _FIELD, "centre of the bin")
HISTOGRAM = Quantity("histogram", "value", UnitPowers(field=-1), "probability density")

RESOLUTION = Quantity("resolution", None, _FIELD, "rounding of one value")
P_VALUE = Quantity("p_value", None, _PURE_NUMBER, "chance of a worse disagreement with the theory")
POWER_RATIO = Quantity("power_ratio", None, _PURE_NUMBER, "measured noise power over the expected")
TIME_STEP_BIAS = Quantity(
    "time_step_bias", None, _PURE_NUMBER, "relative bias of the last mean square"
)
BIAS_WAVENUMBER = Quantity(
    "bias_wavenumber", None, _PER_LENGTH, "first wavenumber at which the spectrum's bias passes 5%"
)


class TwoPointQuantities(NamedTuple):
    """The quantities that compare two points, for one direction between them."""

    distance: Quantity
    covariance: Quantity
    structure_function: Quantity
    correlation_length: Quantity


def _two_point_quantities(ending: str, direction: str) -> TwoPointQuantities:
    distance = f"distance{ending}"

    def quantity(stem: str, dimension: str | None, powers: UnitPowers, meaning: str) -> Quantity:
        return Quantity(stem + ending, dimension, powers, f"{meaning} along {direction}")

    return TwoPointQuantities(
        quantity("distance", distance, _LENGTH, "distance"),
        quantity("covariance", distance, _FIELD_SQUARED, "spatial covariance"),
        quantity("structure_function", distance, _FIELD_SQUARED, "mean squared difference"),
        quantity(
            "correlation_length",
            None,
            _LENGTH,
            "distance at which the covariance has fallen to 1/e",
        ),
    )


OVER_ALL_AXES = _two_point_quantities("", "the axes")
ALONG_AXIS = {axis: _two_point_quantities(f"_{axis}", axis) for axis in AXES}

#: In the order in which a dataset lists them.
QUANTITIES = (
    TIME,
    MEAN,
    MEAN_SQUARE,
    SPATIAL_VARIANCE,
    ENSEMBLE_VARIANCE,
    MINIMUM,
    MAXIMUM,
    WAVENUMBER,
    MODES,
    SPECTRUM,
    *OVER_ALL_AXES,
    *(quantity for along in ALONG_AXIS.values() for quantity in along),
    LAG,
    AUTOCORRELATION,
    CORRELATION_TIME,
    *ON_REQUEST,
    BIN_CENTRE,
    HISTOGRAM,
    RESOLUTION,
    P_VALUE,
    POWER_RATIO,
    TIME_STEP_BIAS,
    BIAS_WAVENUMBER,
)
