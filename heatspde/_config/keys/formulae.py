"""Readers for the terms of an equation and the values at its walls.

A formula is parsed here only to be checked. The config keeps its text, which a file can store.
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from heatspde._config.keys.python_objects import read_placeholder
from heatspde._config.reading import scalars
from heatspde._config.reading.context import Context
from heatspde._config.reading.sections import read_entries
from heatspde._config.reading.spelling import spell_name, spelled_table
from heatspde._errors import InputError, quoted
from heatspde._expressions.input_function import UnreadInput
from heatspde._expressions.splitting import as_operators, pointwise, split
from heatspde._expressions.tree import Call, Node, is_steady, leaves, rewrite, state_leaves

#: The text of a formula, or its value if that is a constant.
Formula = float | str
FormulaOrFunction = Formula | Callable[..., object]
#: That of a field's own noise, or one for each of some noises by their names.
Amplitude = FormulaOrFunction | Mapping[str, FormulaOrFunction]


def read_diffusivity(value: object, context: Context) -> Formula:
    """A number that is not negative, or a formula in the coordinates and steady inputs."""
    if _changes(value, context):
        own = context.own_field
        term = " + ".join(f"d{axis}(({value})*d{axis}({own}))" for axis in context.axes)
        raise _belongs_in_reaction(value, term, context)
    return _read_coefficient(value, context)


def read_damping(value: object, context: Context) -> Formula:
    """A number that is not negative, or a formula in the coordinates and steady inputs."""
    if _changes(value, context):
        raise _belongs_in_reaction(value, f"-({value})*{context.own_field}", context)
    return _read_coefficient(value, context)


def _read_coefficient(value: object, context: Context) -> Formula:
    if callable(value) or getattr(value, "ndim", 0) > 0:
        raise InputError(
            "must be a number or a formula. Give its values at the grid's points a name in "
            "[inputs], as an array or a file, and write that name here"
        )
    if isinstance(value, str):
        with contextlib.suppress(InputError):  # a number may be written in ways that no formula is
            return scalars.number(value, context, least=0)
        if not isinstance(_parse(value, context, context.axes), float):
            return value.strip()
    return scalars.number(value, context, least=0)


def _changes(value: object, context: Context) -> bool:
    """Whether a value is a sound formula that depends on a field or on t."""
    with contextlib.suppress(InputError):
        return not is_steady(_parse(value, context, context.variables))
    return False


def _belongs_in_reaction(value: object, term: str, context: Context) -> InputError:
    return InputError(
        f"may vary in space alone, but {quoted(value)} changes during the run. Set it to 0, and "
        f'add this to {context.own_table}.reaction: "{term}"'
    )


def read_reaction(value: object, context: Context) -> FormulaOrFunction:
    """A term in any of the variables. An operator may wrap a field, or a whole part of the term."""
    return _read_term(value, context, context.variables, check=split)


def read_amplitude(value: object, context: Context) -> Amplitude:
    """One amplitude, or a table of them. A table of the own noise alone is that one amplitude."""
    if not isinstance(value, Mapping) or read_placeholder(value):
        return _read_one_amplitude(value, context)
    entries = spelled_table(value, spell_name)
    by_noise = read_entries(entries, lambda noise: _read_one_amplitude, context)
    if by_noise.keys() <= {context.own_field}:
        return by_noise.get(context.own_field, 0.0)
    return by_noise


def _read_one_amplitude(value: object, context: Context) -> FormulaOrFunction:
    """A term in any of the variables. An operator may wrap only a field."""
    return _read_term(value, context, context.variables, check=pointwise)


def read_profile(value: object, context: Context) -> FormulaOrFunction:
    """A term in the coordinates alone."""
    return _read_term(value, context, context.axes)


def read_linear(value: object, context: Context) -> Formula:
    """A sum of constants times the table's own field and its derivatives."""
    own = context.own_field
    example = f'"-0.3*dx({own})"'
    if callable(value):
        raise InputError(f"must be a formula such as {example}; a function belongs in reaction")
    tree = _parse(value, context, context.variables)
    others = [leaf.field for leaf in state_leaves(tree) if leaf.field != own]
    if others:
        cause = f"has a term in another field, {others[0]}"
    elif as_operators(tree) is not None:
        return _formula_to_keep(value, tree)
    elif leaves(tree) and leaves(tree) == set(state_leaves(tree)):
        cause = f"is not linear in {own}"
    else:
        cause = f"has a coefficient that varies, or a part without {own}"
    raise InputError(
        f"{quoted(value)} {cause}. It takes a sum of constants times {own} and its derivatives, "
        f"as in {example}: move the rest to {context.own_table}.reaction"
    )


def read_walls(value: object, context: Context, *, axis: str) -> tuple[Formula, Formula]:
    """The low wall and the high one of an axis, each a formula in t and the other coordinates.

    It may also hold the table's own field. `conflicts` knows whether the wall allows that.
    """
    sides = value if scalars.is_list(value) else [value, value]
    if len(sides) != 2 or any(map(callable, sides)):
        raise InputError(f"must be two numbers or formulae, as in [300, 350], not {quoted(value)}")
    variables = [name for name in (context.own_field, *context.axes, "t") if name != axis]
    inputs = {name: _along_wall(tree, axis) for name, tree in context.inputs.items()}
    context = replace(context, inputs=inputs)
    low, high = (_formula_to_keep(side, _parse(side, context, variables)) for side in sides)
    return low, high


def _along_wall(tree: Node, axis: str) -> Node:
    """An input, with its maps taken to be constant across a wall. That is checked once read."""

    def flattened(part: Node) -> Node | None:
        if not (isinstance(part, Call) and isinstance(part.operation, UnreadInput)):
            return None
        return Call(part.operation, tuple(name for name in part.arguments if name != axis))

    return rewrite(tree, flattened)


def _read_term(
    value: object,
    context: Context,
    variables: Sequence[str],
    check: Callable[[Node], object] | None = None,
) -> FormulaOrFunction:
    """A number, a formula or a Python function. `check` raises for a tree that will not do."""
    if absent := read_placeholder(value):
        return absent
    if callable(value):
        context.function(value, variables)  # raises if its arguments cannot be matched
        return value
    tree = _parse(value, context, variables)
    if check:
        check(tree)
    return _formula_to_keep(value, tree)


def _parse(value: object, context: Context, variables: Sequence[str]) -> Node:
    """The tree of a formula or a number."""
    if isinstance(value, str):
        return context.expression(value, variables).tree
    try:
        return scalars.number(value, context)
    except InputError:
        raise InputError(
            f"must be one finite number, or one formula in quotes, not {quoted(value)}"
        ) from None


def _formula_to_keep(value: object, tree: Node) -> Formula:
    """What the config holds for a value that parsed to this tree."""
    return tree if isinstance(tree, float) else str(value).strip()
