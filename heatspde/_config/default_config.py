"""The commented config that `heatspde init` prints, made from the schema."""

import textwrap
from collections.abc import Iterator, Mapping

from heatspde._config.documents.toml_text import assignment
from heatspde._config.keys.model_tables import DEFAULT_MODEL, MODELS, describe_model
from heatspde._config.keys.random_fields import RandomField, SamplerOptions
from heatspde._config.reading.sections import Section
from heatspde._config.schema.config import Config
from heatspde._config.schema.fixed_tables import alternatives

_INTRODUCTION = """\
# du = (diffusivity * laplace(u) - damping * u + linear + reaction) dt + amplitude * dW
# Every key is optional, and these are the defaults. Run it with: heatspde run THIS_FILE
"""
_NOTE_COLUMN = 28
_NOTE_WIDTH = 70

_MODEL_NOTES = {
    "model": f"{alternatives(MODELS, DEFAULT_MODEL)}; each has its own parameters",
    "variance": "per unit time",
}


def commented_defaults() -> str:
    """A TOML text with every key, its default or an example, and its note."""
    return "\n".join([_INTRODUCTION, *_section_lines(Config, path=()), ""])


def _section_lines(section: type[Section], path: tuple[str, ...]) -> Iterator[str]:
    for name, key in section.declared_keys().items():
        heading = f"\n[{'.'.join([*path, name])}]"
        if isinstance(key.default, Section):
            yield heading
            yield from _section_lines(type(key.default), (*path, name))
        elif isinstance(key.default, RandomField):
            yield heading
            yield from _random_field_lines(key.default)
        elif key.holds_names:
            assert isinstance(key.example, Mapping)
            yield from _example_lines(".".join([*path, name]), key.example, key.note)
        elif key.example is not None:
            yield _with_note(f"# {assignment(name, key.example)}", key.note)
        else:
            yield _with_note(assignment(name, key.default), key.note)


def _example_lines(heading: str, example: Mapping[str, object], note: str) -> Iterator[str]:
    """A table of the user's own names, with its example commented out."""
    tables = {name: value for name, value in example.items() if isinstance(value, Mapping)}
    if not tables:
        yield f"\n[{heading}]"
        for name, value in example.items():
            yield _with_note(f"# {assignment(name, value)}", note)
        return
    yield ""
    for number, (name, table) in enumerate(tables.items()):
        yield _with_note(f"# [{heading}.{name}]", "" if number else note)
        for inner, value in table.items():
            yield f"# {assignment(inner, value)}"


def _random_field_lines(field: RandomField) -> Iterator[str]:
    for name, value in describe_model(field.model, for_file=True).items():
        yield _with_note(assignment(name, value), _MODEL_NOTES.get(name, ""))
    for name, key in SamplerOptions.declared_keys().items():
        if key.note:
            yield _with_note(assignment(name, key.default), key.note)


def _with_note(line: str, note: str) -> str:
    """A line with a comment beside it, which goes on below in its own column if it is long."""
    if not note:
        return line
    first, *rest = textwrap.wrap(note, _NOTE_WIDTH, break_on_hyphens=False)
    lines = [f"{line.ljust(_NOTE_COLUMN - 1)} # {first}"]
    lines += [f"{' ' * _NOTE_COLUMN}# {part}" for part in rest]
    return "\n".join(lines)
