"""Advice for a key that its section does not know, but that belongs somewhere else."""

from collections.abc import Collection

from heatspde._config.reading.mistakes import Mistake
from heatspde._config.schema.config import SECTIONS, Config
from heatspde._config.schema.fixed_tables import FieldSection

_TOP_LEVEL_KEYS = ("seed", "members", "dtype")
# These keys of [noise] are recognised anywhere. Most others (n, alpha, file, method) are far more
# likely to stand for something else when they are found in another section.
_NOISE_KEYS = ("length_scale", "zero_mean", "max_embedding")
_NOISE_KEYS_AT_THE_TOP = ("model", "variance", "exact")
# In these sections, these keys are meant as something else than the key of that name elsewhere.
_OTHER_MEANINGS = {
    "fields": ("length", "time", "u"),
    "output": ("dt", "end", "shape", "length"),
    "time": ("length", "origin", "initial"),
}


def with_advice(mistake: Mistake, parameters: Collection[str]) -> Mistake:
    """A mistake in a config, with a better text if it is a key that belongs somewhere else."""
    match mistake.keys:
        case (name,) if name not in Config.declared_keys():
            home = f"noise.{name}" if name in _NOISE_KEYS_AT_THE_TOP else _home_of(name)
            if home is None and parameters:  # an override may give a parameter by its bare name
                known = f"The parameters, whose case matters, are {', '.join(parameters)}"
                return Mistake(mistake.keys, f"{mistake.text}. {known}")
        case (section, name) if _is_unknown_in(section, name):
            home = None if name in _OTHER_MEANINGS.get(section, ()) else _home_of(name)
        case ("fields", field, "noise" | "model"):
            return Mistake(
                mistake.keys,
                "unknown key. A field's own noise has the model of [noise]. For another, write "
                f"[noises.NAME], and amplitude = {{ NAME = 1 }} in [fields.{field}]",
            )
        case ("fields", _, name) if name not in FieldSection.declared_keys():
            home = None if name in _OTHER_MEANINGS["fields"] else _home_of(name)
        case ("noises", "model"):
            return Mistake(mistake.keys, "each noise has a table with its name, as [noises.wind]")
        case _:
            home = None
    if home is None:
        return mistake
    return Mistake(mistake.keys, f"unknown key here; it belongs at {home}")


def _is_unknown_in(section: str, name: str) -> bool:
    return section in SECTIONS and name not in SECTIONS[section].declared_keys()


def _home_of(name: str) -> str | None:
    """Where a key of this name belongs, in words. If two sections have it, the later is named."""
    if name in _TOP_LEVEL_KEYS:
        return f"{name}, above the first [section]"
    if name in _NOISE_KEYS:
        return f"noise.{name}"
    if name == "noise":  # more likely the table than output.noise
        return None
    for heading, section in reversed(SECTIONS.items()):
        # A stray x, y or z is seldom a wall.
        if heading != "walls" and name in section.declared_keys():
            return f"{heading}.{name}"
    return None
