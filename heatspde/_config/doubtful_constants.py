"""`tau` and `e` where they are more likely parameters that were never defined than 2π and 2.718."""

import ast
from collections.abc import Collection, Iterator, Mapping

from heatspde._errors import InputError, quoted
from heatspde._expressions.parser import python_syntax

_MEANINGS = {"tau": "2*pi", "e": "exp(1)"}
_OF_AN_ANGLE = ("sin", "cos", "tan")
# A box is often 2π long, and units are no formulae.
_EXEMPT_SECTIONS = ("grid", "units")


def doubtful_constants(tables: Mapping[str, object], defined: Collection[str]) -> Iterator[str]:
    """A warning for each such use in a config, whose parameters have the names `defined`."""
    for section, table in tables.items():
        if section in _EXEMPT_SECTIONS:
            continue
        for key, text in _texts(section, table):
            for name in sorted(_doubtful_names(text) - set(defined)):
                meaning = _MEANINGS[name.lower()]
                yield (
                    f"{key}: in {quoted(text)}, {name} is not a parameter, so it is the constant "
                    f"{meaning}. Define it in [parameters], or write ({meaning}) if you mean that"
                )


def _texts(key: str, value: object) -> Iterator[tuple[str, str]]:
    """Each text within a value, with its dotted key."""
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, Mapping):
        for name, entry in value.items():
            if name not in ("file", "variable", "columns"):
                yield from _texts(f"{key}.{name}", entry)
    elif isinstance(value, list | tuple):
        for entry in value:
            yield from _texts(key, entry)


def _doubtful_names(text: str) -> set[str]:
    try:
        # Python's parser keeps lambda for itself, but a parameter may have that name.
        syntax = python_syntax(text.replace("lambda", "λ"))
    except InputError:  # the text is no formula
        return set()
    is_file_name = any(isinstance(part, ast.Attribute) for part in ast.walk(syntax))
    if is_file_name:
        return set()
    return set(_names_in(syntax, is_angle=False))


def _names_in(syntax: ast.AST, is_angle: bool) -> Iterator[str]:
    """Each `tau` that is not a factor of an angle, and each `e` that is not raised to a power."""
    match syntax:
        case ast.Name(id=name) if name == "e" or (name.lower() == "tau" and not is_angle):
            yield name
        case ast.BinOp(left=ast.Name(id="e"), op=ast.Pow(), right=exponent):
            yield from _names_in(exponent, is_angle=False)
        case ast.BinOp(left=numerator, op=ast.Div(), right=denominator):
            yield from _names_in(numerator, is_angle)
            yield from _names_in(denominator, is_angle=False)
        case ast.Call(func=ast.Name(id=function), args=arguments):
            for argument in arguments:
                yield from _names_in(argument, function.lower() in _OF_AN_ANGLE)
        case _:
            for part in ast.iter_child_nodes(syntax):
                yield from _names_in(part, is_angle)
