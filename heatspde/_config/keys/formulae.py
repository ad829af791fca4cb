"""Readers for the terms of an equation and the values at its walls."""

from collections.abc import Callable, Sequence
from typing import Any

from heatspde._config.keys.random_fields import (
    absent,
)
from heatspde._config.reading import scalars
from heatspde._errors import InputError, quoted
from heatspde._expressions.splitting import as_operator
from heatspde._expressions.terms import Function
from heatspde._expressions.tree import Node, leaves
from heatspde._types import AXES


def variables(ndim: int | None, dynamic: bool) -> tuple[str, ...]:
    """The names that a term may use."""
    axes = AXES[: ndim or 3]
    return ("u", *axes, "t") if dynamic else axes


def read_term(
    value: object, ndim: int | None, dynamic: bool = True, check: Callable[[Node], object] = bool
) -> Any:
    """A number, a formula that passes `check`, or a Python function."""
    if missing := absent(value):
        return missing
    if callable(value):
        Function.bind(value, variables(ndim, dynamic), scalars.parameters())
        return value
    return _formula(value, variables(ndim, dynamic), check)


def _formula(value: object, names: Sequence[str], check: Callable[[Node], object] = bool) -> Any:
    """The text of a formula that passes `check`, or its value if it is a constant."""
    if not isinstance(value, str) or not names:
        return scalars.number(value)
    tree = scalars.expression(value, names).tree
    check(tree)
    return tree if isinstance(tree, float) else value.strip()


def read_linear(value: object, ndim: int | None) -> Any:
    """A sum of constants times u and its derivatives."""

    def check(tree: Node) -> None:
        if as_operator(tree) is not None:
            return
        cause = "is not linear in u"
        if leaves(tree) != {"u"} or isinstance(tree, float):
            cause = "has a coefficient that varies, or a part without u"
        raise InputError(
            f"{quoted(value)} {cause}. It takes a sum of constants times u and its derivatives, as "
            'in "-0.3*dx(u)": move the rest to equation.reaction'
        )

    if callable(value):
        raise InputError('must be a formula such as "-0.3*dx(u)"; a function belongs in reaction')
    result = _formula(value, variables(ndim, True), check)
    check(result if isinstance(result, float) else 0.0)
    return result


def read_wall(value: Any, ndim: int | None, axis: str) -> Any:
    """The low and the high side, each a formula in t and the other coordinates."""
    sides = value if scalars.is_list(value) else [value] * 2
    if value is None:
        return None
    if len(sides) != 2 or any(map(callable, sides)):
        raise InputError(f"must be two numbers or formulae, as in [300, 350], not {quoted(value)}")
    names = [name for name in (*AXES[: ndim or 3], "t") if name != axis]
    return tuple(_formula(side, names) for side in sides)
