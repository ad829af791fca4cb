"""From --set, --vary and the flags for common keys to values, by their dotted keys."""

import re

from heatspde._errors import InputError, quoted

# Any other flag is named as its key is.
_KEYS_OF_FLAGS = {"shape": "grid.shape", "dt": "time.dt", "end": "time.end"}
# A shell turns noise={model=matern} into noise=model=matern.
_TABLE_WITHOUT_BRACES = re.compile(r"\w+=[^=]")


def overrides(assignments: list[str] | None, **flags: str | None) -> dict[str, object]:
    """The values of --set and of flags such as --dt. The flags win."""
    from heatspde._config.documents.command_line import inline_value, split_assignment

    pairs = [split_assignment(text, "--set") for text in assignments or ()]
    for key, text in pairs:
        if _TABLE_WITHOUT_BRACES.match(text) and not key.endswith("file"):
            raise InputError(
                f"--set: {quoted(text)} is not a value. If the shell took a table's braces, "
                'quote the argument, as in --set "noise={model=matern,nu=2}"'
            )
    for flag, given in flags.items():
        if given is not None:
            pairs.append((_KEYS_OF_FLAGS.get(flag, flag), given))
    return {key: inline_value(text) for key, text in pairs}


def varied_values(assignments: list[str]) -> dict[str, list[object]]:
    """The values that --vary gives each key."""
    from heatspde._config.documents.command_line import inline_values, split_assignment

    pairs = [split_assignment(text, "--vary") for text in assignments]
    values = {key: inline_values(text) for key, text in pairs}
    if len(values) < len(pairs):
        raise InputError("--vary: give each key once, with all its values")
    return values


def selected_labels(assignments: list[str] | None) -> dict[str, str] | None:
    """The label that --select gives each dimension, as text."""
    labels = {}
    for text in assignments or ():
        name, equals, label = text.partition("=")
        if not equals:
            raise InputError(f"--select takes DIM=LABEL, such as depth=5, not {quoted(text)}")
        labels[name.strip()] = label.strip()
    return labels or None
