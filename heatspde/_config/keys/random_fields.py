"""Tables that describe a random field: [noise], and a random initial state.

Such a table holds the keys of a model and the options of its sampler, side by side.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import grf
from heatspde._config.keys.model_keys import read_model
from heatspde._config.keys.model_tables import ModelFormula, as_model_table, describe_model
from heatspde._config.reading import scalars
from heatspde._config.reading.context import Context
from heatspde._config.reading.mistakes import MistakeLog
from heatspde._config.reading.sections import Section, key, optional


@dataclass(frozen=True)
class SamplerOptions(Section):
    """The keys that go to `grf.Sampler` as they are. `heatspde init` shows those with a note."""

    zero_mean: bool = key(
        False, scalars.flag, note="true keeps the noise from moving the spatial mean"
    )
    method: str = key(
        "one-fft", partial(scalars.choice, allowed=("one-fft", "two-fft", "recursive"))
    )
    exact: bool = key(False, scalars.flag)
    tolerance: float = key(1e-8, partial(scalars.number, above=0))
    max_embedding: int | None = key(None, optional(partial(scalars.integer, least=1)))


@dataclass(frozen=True)
class RandomField:
    """A grf model, and the options of its sampler."""

    model: grf.Model
    options: SamplerOptions

    def describe(self) -> dict[str, object]:
        """The table that reads back as this field, with the values of any spectrum file in it."""
        return describe_model(self.model, for_file=True) | vars(self.options)

    @property
    def functions(self) -> list[Callable[..., object]]:
        """The Python functions in the model, which a file cannot hold."""
        terms = self.model.terms if isinstance(self.model, grf.Sum) else [self.model]
        funcs = [term.func for term in terms if isinstance(term, grf.Spectrum | grf.Covariance)]
        return [func for func in funcs if not isinstance(func, ModelFormula)]


def read_random_field(
    value: object, context: Context, also_allowed: Sequence[str] = ()
) -> RandomField:
    """A random field, from a table, a model's name or a grf model.

    The message for an unknown key lists `also_allowed` too.
    """
    entries = as_model_table(value)
    option_names = list(SamplerOptions.declared_keys())
    of_sampler = {name: entry for name, entry in entries.items() if name in option_names}
    of_model = {name: entry for name, entry in entries.items() if name not in option_names}
    log = MistakeLog()
    with log.catching():
        options = SamplerOptions.read(of_sampler, context)
    with log.catching():
        model = read_model(of_model, context, also_allowed=[*option_names, *also_allowed])
    log.raise_if_any()
    return RandomField(model, options)
