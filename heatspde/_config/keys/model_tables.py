"""How a config writes a model of grf: as a table with its name and its parameters.

Nothing here lists the models. They and their parameters are found in grf's own dataclasses.
"""

import dataclasses
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import grf
from heatspde._config.keys.python_objects import placeholder_for
from heatspde._config.reading import scalars
from heatspde._config.reading.spelling import spell_key, spelled_table
from heatspde._errors import InputError
from heatspde._expressions.expression import Expression
from heatspde._types import Array


def _exported_models() -> dict[str, type[grf.Model]]:
    models: dict[str, type[grf.Model]] = {}
    for name in grf.__all__:
        kind = getattr(grf, name)
        is_model = isinstance(kind, type) and issubclass(kind, grf.Model)
        if is_model and dataclasses.is_dataclass(kind):
            kebab_case = re.sub(r"(?<=[a-z])(?=[A-Z])", "-", name).lower()
            models[kebab_case] = getattr(grf, name)
    return models


#: Every model that grf exports, by its name in a config: "power-law" for `PowerLaw`.
MODELS = _exported_models()
DEFAULT_MODEL = "matern"
#: These keys say how to read a tabulated spectrum. A stored config holds its values instead.
SPECTRUM_FILE_KEYS = ("file", "columns", "log10")

# The methods by which a model states its law, with or without underscores around them.
_LAW_METHODS = ("spectrum", "covariance", "correlation")


@dataclass(frozen=True)
class ModelFormula:
    """A formula as the `func` of a spectrum or a covariance."""

    text: str
    expression: Expression
    #: The name of the radius, and then that of each component: k, kx, ky.
    variables: tuple[str, ...]

    @property
    def isotropic(self) -> bool:
        """Whether it depends on the radius alone."""
        return self.expression.variables <= {self.variables[0]}

    def __call__(self, *components: Array) -> ArrayLike:
        """The formula's values. An isotropic one is given the radius as its only component."""
        radius = np.sqrt(sum(component * component for component in components))
        arguments = dict(zip(self.variables, (radius, *components), strict=False))
        values: ArrayLike = self.expression(arguments)
        return values

    def __repr__(self) -> str:
        return repr(self.text)


def model_name(value: object) -> str:
    """The key of `MODELS` that a user means."""
    if isinstance(value, str) and spell_key(value) in ("table", "tabulated"):
        return "tabulated-spectrum"
    return scalars.choice(value, allowed=MODELS)


def _arguments_of(name: str) -> "tuple[dataclasses.Field[object], ...]":
    kind: type = MODELS[name]
    return dataclasses.fields(kind)


def required_keys(name: str) -> list[str]:
    """The parameters for which a model has no default."""
    return [field.name for field in _arguments_of(name) if field.default is dataclasses.MISSING]


def allowed_keys(name: str) -> list[str]:
    """The keys that a model's table may have beside `model`."""
    keys = [field.name for field in _arguments_of(name)]
    if MODELS[name] is grf.TabulatedSpectrum:
        keys += SPECTRUM_FILE_KEYS
    return keys


def as_model_table(value: object) -> dict[str, object]:
    """A new table with its keys in their one spelling, from a table, a model's name or a model."""
    if callable(value):
        raise InputError("a function could be either: wrap it in grf.Spectrum or grf.Covariance")
    if isinstance(value, str | grf.Model):
        value = {"model": value}
    entries = spelled_table(value)
    model = entries.get("model")
    if not isinstance(model, grf.Model):
        return entries
    del entries["model"]
    return describe_model(model, for_file=False) | entries


def describe_model(model: grf.Model, *, for_file: bool) -> dict[str, object]:
    """The table that reads back as this model. For a file, its function is put into words."""
    name = _name_of(model)
    table: dict[str, object] = {"model": name}
    for field in _arguments_of(name):
        value = getattr(model, field.name)
        if field.name == "terms":
            value = [describe_model(term, for_file=for_file) for term in value]
        elif field.name == "func" and for_file:
            value = value.text if isinstance(value, ModelFormula) else placeholder_for(value)
        if value != ():  # such as the angles of a model that is not turned
            table[field.name] = value
    return table


def _name_of(model: grf.Model) -> str:
    """The name from which a model can be rebuilt.

    A subclass that states a law of its own has none, since it would lose that law in silence.
    """
    source_of_law = next(kind for kind in type(model).__mro__ if _states_a_law(kind))
    name = next((name for name, kind in MODELS.items() if isinstance(model, kind)), None)
    if name is None or not issubclass(MODELS[name], source_of_law):
        raise InputError(
            f"{type(model).__name__} is not one of grf's models: give its function to "
            "grf.Spectrum or grf.Covariance"
        )
    return name


def _states_a_law(kind: type) -> bool:
    return any(attribute.strip("_") in _LAW_METHODS for attribute in vars(kind))
