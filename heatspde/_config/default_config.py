"""The commented config that `heatspde init` prints, made from the schema."""

import textwrap
from collections.abc import Iterator

from heatspde._config.documents.toml_text import to_toml
from heatspde._config.keys.random_fields import MODELS, OPTIONS, RandomField
from heatspde._config.schema import Config, Note, Section

_HEAD = """\
# du = (diffusivity * laplace(u) - damping * u + linear + reaction) dt + amplitude * dW
# Every key is optional, and these are the defaults. Run it with: heatspde run THIS_FILE
"""
_COLUMN = 28


def _line(key: str, value: object, comment: str, prefix: str = "") -> str:
    start = (prefix + to_toml({"": {key: value}}).rpartition("\n")[2]).ljust(_COLUMN - 1)
    lines = textwrap.wrap(comment, 98 - _COLUMN, break_on_hyphens=False)
    return start + " # " + f"\n{'':{_COLUMN}}# ".join(lines) if lines else start.rstrip()


def _noise(default: RandomField) -> Iterator[str]:
    others = ", ".join(f'"{name}"' for name in MODELS if name != "matern")
    comments = {"model": f"or {others}; each has its own parameters", "variance": "per unit time"}
    comments |= {name: option.note for name, option in OPTIONS.items()}
    for key, value in default.describe().items():
        if key not in OPTIONS or comments[key]:
            yield _line(key, value, comments.get(key, ""))


def _lines(section: type[Section], prefix: str = "") -> Iterator[str]:
    for key, field in section.model_fields.items():
        default = field.get_default(call_default_factory=True)
        note = next((entry for entry in field.metadata if isinstance(entry, Note)), Note(""))
        if isinstance(default, Section):
            yield from ["", f"[{key}]", *_lines(type(default), f"{key}.")]
        elif isinstance(default, RandomField):
            yield from ["", f"[{key}]", *_noise(default)]
        elif isinstance(default, dict) and isinstance(note.example, dict):
            yield from [
                "",
                f"[{prefix}{key}]",
                *(_line(*pair, note.text, "# ") for pair in note.example.items()),
            ]
        elif note.example is None:
            yield _line(key, list(default) if isinstance(default, tuple) else default, note.text)
        else:
            yield _line(key, note.example, note.text, "# ")


def commented_defaults() -> str:
    """The text."""
    return "\n".join([_HEAD, *_lines(Config), ""])
