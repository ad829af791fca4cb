"""A user's Python function, dressed as an expression."""

import contextlib
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from inspect import Parameter
from typing import Any

import numpy as np

import grf
from heatspde._errors import InputError
from heatspde._expressions.expression import Expression
from heatspde._expressions.functions import Numbers
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._expressions.program import evaluate
from heatspde._expressions.scope import Scope
from heatspde._expressions.splitting import pointwise
from heatspde._expressions.tree import Call, Node, StateLeaf, with_media_of
from heatspde._types import AXES, Array

#: A function that a user wrote. Its arguments and its result are checked when it is used.
UserFunction = Callable[..., Any]

_MAX_DERIVATIVE = 4
# A parameter that begins with one of these suggests a certain variable, as `time` or `r` do.
_TELLING_LETTERS = "utxyzr"
# The step of a central difference, relative to the value: about the cube root of the rounding.
_RELATIVE_STEP = 6e-6
# Near zero, that step is relative to this share of the member's largest value instead.
_SMALLEST_SHARE = 1e-3
# A member whose range is a smaller share of its values has an offset, which says nothing of the
# scale on which the function varies. Shorter steps are then tried, down to about the rounding.
_OFFSET_SHARE = 0.1
_SHORTENING = 7.3  # no power of two, with which the roundings of two steps would agree
_MOST_SHORTENINGS = 10
# The slopes from two steps may be trusted if they differ by less than the first of these shares,
# and need no improving below the second.
_PLAUSIBLE = 1e-2
_SETTLED = 1e-7


def derivative_named(name: str, scope: Scope) -> StateLeaf | None:
    """The derivative of a field that a name such as uxy stands for, if it is on offer."""
    if name in scope.parameters or name in scope.inputs:
        return None
    for field_name in sorted(scope.fields, key=len, reverse=True):
        letters = name.removeprefix(field_name)
        is_derivative = letters != name and set(letters) <= set(scope.axes)
        if is_derivative and 1 <= len(letters) <= _MAX_DERIVATIVE:
            operator = IDENTITY
            for letter in letters:
                operator *= Operator.derivative(AXES.index(letter))
            return StateLeaf(field_name, operator)
    return None


@dataclass(frozen=True, eq=False)
class PythonFunction:
    """A function of some of the fields and their derivatives, x, y, z, t and the parameters."""

    function: UserFunction
    scope: Scope
    #: The names whose values it is passed in order, and those that it is passed by name.
    positional: tuple[str, ...] = ()
    keywords: tuple[str, ...] = ()
    #: The values of those among them that are the config's parameters.
    fixed: Mapping[str, float] = field(default_factory=dict)
    #: The config's parameters that it names, but for which it keeps a default of its own.
    defaulted: tuple[str, ...] = ()
    #: Whether it returns an array of its own, and so varies in space without taking x.
    spatial: bool = False
    #: Whether it is called at every step, even if it takes no field and not t.
    live: bool = False

    @classmethod
    def bind(cls, function: UserFunction, scope: Scope) -> "PythonFunction":
        """Match a function's parameters to a scope: by name if all are known, or else in order.

        Derivatives such as ux, and the config's parameters and inputs, go by name only.
        """
        parameters = _parameters_of(function)
        if parameters is None:
            if len(scope.fields) > 1:
                first = scope.fields[0]
                raise InputError(
                    f"the function does not say which field it takes: wrap it, as in "
                    f"lambda {first}: f({first})"
                )
            return cls(function, scope, positional=scope.names[: getattr(function, "nin", 1)])
        named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        needed = [p for p in named if p.default is p.empty or p.name in scope.names]
        optional = [p.name for p in named if p.default is not p.empty]
        defaulted = tuple(name for name in optional if name in {*scope.parameters, *scope.inputs})
        extras = [p.name for p in needed if p.name not in scope.names]
        inputs = [name for name in extras if name in scope.inputs]
        for name in inputs:
            if objection := scope.why_not(name):
                raise InputError(f"the function {objection}")
            pointwise(scope.inputs[name])  # raises if an operator in it wraps more than a field
        others = [name for name in extras if name not in inputs]
        constants = [name for name in others if not derivative_named(name, scope)]
        if not all(name in scope.parameters for name in constants):
            return cls(function, scope, _in_order(needed, scope), defaulted=defaulted)

        kinds = {p.kind for p in parameters}
        if Parameter.VAR_POSITIONAL in kinds and not needed:
            return cls(function, scope, positional=scope.names)
        takes_all = Parameter.VAR_KEYWORD in kinds
        wanted = [*scope.names, *extras] if takes_all else [p.name for p in needed]
        positional = tuple(p.name for p in needed if p.kind is p.POSITIONAL_ONLY)
        keywords = tuple(name for name in wanted if name not in positional)
        fixed = {name: scope.parameters[name] for name in constants}
        return cls(function, scope, positional, keywords, fixed, defaulted)

    @cached_property
    def takes(self) -> tuple[str, ...]:
        """The names of the fields, derivatives and variables that the function is passed."""
        return tuple(name for name in self.positional + self.keywords if name not in self.fixed)

    @cached_property
    def tree(self) -> Node:
        """The function's call, as an expression has it."""
        arguments = [self._argument(name) for name in self.takes]
        if self.spatial:
            arguments.append("x")  # it is not passed, but shows that the call varies in space
        if self.live:
            arguments.append("t")  # likewise, in time
        return Call(self, tuple(arguments))

    def _argument(self, name: str) -> Node:
        if name in self.scope.fields:
            return StateLeaf(name)
        if name in self.scope.inputs:
            return self.scope.inputs[name]
        derivative = derivative_named(name, self.scope)
        if derivative:
            return Call(derivative.operator, (StateLeaf(derivative.field),))
        return name

    @property
    def variables(self) -> frozenset[str]:
        """The names of the fields and the variables that the function depends on."""
        return Expression(self.tree).variables

    def __call__(self, values: Mapping[str, Numbers]) -> Array:
        """The function's value, given the names that it `takes`. Inputs may be left out."""
        arguments = [
            values[name] if name in values else evaluate(self.scope.inputs[name], values)
            for name in self.takes
        ]
        return self.value(*arguments)

    def of_member(self, member: int) -> "PythonFunction":
        """The function with the media of a certain member."""
        inputs = {name: with_media_of(member, tree) for name, tree in self.scope.inputs.items()}
        return replace(self, scope=replace(self.scope, inputs=inputs))

    def value(self, *arguments: Numbers) -> Array:
        """The function's value for the arguments of `tree`.

        It gets read-only arrays, so that it cannot change the state.
        """
        by_name = dict(zip(self.takes, map(_read_only, arguments), strict=False))
        by_name.update(self.fixed)
        in_order = [by_name.pop(name) for name in self.positional]
        result = self.function(*in_order, **by_name)
        if type(result) is not np.ndarray:
            result = grf.Grid.unlabel(_in_axis_order(result, self.scope.axes))
        array: Array = result
        return array.astype(float) if array.dtype.kind in "biu" else array

    def partial(self, position: int) -> "NumericalDerivative":
        """The function's derivative by one argument of `tree`."""
        return NumericalDerivative(self, position)


@dataclass(frozen=True)
class NumericalDerivative:
    """A Python function's derivative by one argument, from a central difference in float64."""

    function: "PythonFunction | NumericalDerivative"
    position: int

    def value(self, *arguments: Numbers) -> Array:
        """The derivative's value for the function's own arguments."""
        centre = np.asarray(arguments[self.position], np.float64)
        largest = _largest_by_member(centre)
        smallest = _SMALLEST_SHARE * np.where(largest > 0, largest, 1)
        step = _RELATIVE_STEP * np.maximum(np.abs(centre), smallest)
        ranges = np.ptp(centre, axis=tuple(range(1, centre.ndim)), keepdims=True)
        has_offset = ranges < _OFFSET_SHARE * largest
        if has_offset.any():
            return self._by_shortening(arguments, step, has_offset)
        return self._difference(arguments, step)

    def _by_shortening(self, arguments: Sequence[Numbers], step: Array, members: Array) -> Array:
        """The slope from the step at which a shorter one changes it least, for those `members`.

        A step that is too long misses the function's curves, and one too short shows its rounding.
        """
        slope = self._difference(arguments, step)
        best = slope
        least_change = np.full(members.shape, _PLAUSIBLE)
        is_searching = members
        for _ in range(_MOST_SHORTENINGS):
            step = step / _SHORTENING
            finer = self._difference(arguments, step)
            with np.errstate(all="ignore"):  # a slope of 0 may only have stepped over a peak
                change = _largest_by_member(finer - slope) / _largest_by_member(finer)
            improves = is_searching & (change < least_change)
            best = np.where(improves, slope, best)
            least_change = np.where(improves, change, least_change)
            is_rounding = ~improves & (least_change < _PLAUSIBLE)
            is_searching = is_searching & ~is_rounding & (least_change > _SETTLED)
            if not is_searching.any():
                break
            slope = finer
        return best

    def _difference(self, arguments: Sequence[Numbers], step: Array) -> Array:
        """The slope between the function's values a step to either side."""
        centre = np.asarray(arguments[self.position], np.float64)

        def value_at(moved: Array) -> Array:
            changed = list(arguments)
            changed[self.position] = moved
            return self.function.value(*changed)

        step = (centre + step) - centre  # as the sum rounds it
        above = value_at(centre + step)
        below = value_at(centre - step)
        slope = (above - below) / (2 * step)
        if not np.isfinite(slope).all():  # at the edge of its domain, one side will do
            middle = value_at(centre)
            one_sided = np.where(np.isfinite(above), above - middle, middle - below) / step
            slope = np.where(np.isfinite(slope), slope, one_sided)
        return np.asarray(slope)

    def partial(self, position: int) -> "NumericalDerivative":
        """The derivative of this derivative, by one argument."""
        return NumericalDerivative(self, position)


def _largest_by_member(values: Array) -> Array:
    """The largest size among each member's values, in a shape that broadcasts to them."""
    return np.asarray(np.abs(values).max(axis=tuple(range(1, values.ndim)), keepdims=True))


def _parameters_of(function: UserFunction) -> list[Parameter] | None:
    """A function's parameters. Compiled ones, such as numpy.sin, have none that mean anything."""
    if isinstance(function, np.ufunc):
        return None
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None


def _in_order(needed: list[Parameter], scope: Scope) -> tuple[str, ...]:
    """The names to pass to parameters whose own names are unknown: the fields alone, or all."""
    # Of several fields, one could be passed for another in silence.
    fits = len(scope.fields) <= 1 and len(needed) in (len(scope.fields), len(scope.names))
    for parameter, name in zip(needed, scope.names, strict=False):
        letter = parameter.name[0].lower()
        if letter in _TELLING_LETTERS and letter != name:
            fits = False
        if _suggests_a_derivative(parameter.name, scope):
            fits = False
    if fits:
        return scope.names[: len(needed)]
    known = list(scope.names)
    for name in scope.fields:
        firsts = ", ".join(name + axis for axis in scope.axes)
        known.append(f"{firsts}, {name}xx and so on up to {name}{'x' * _MAX_DERIVATIVE}")
    known += [*scope.parameters, *scope.inputs]
    taken = ", ".join(parameter.name for parameter in needed)
    raise InputError(f"the function takes ({taken}): name its parameters from {', '.join(known)}")


def _suggests_a_derivative(name: str, scope: Scope) -> bool:
    """Whether a name is one by which people call a derivative, such as u_xx, ut, dudx or lap_u."""
    plain = name.lower().replace("_", "")
    for field_name in scope.fields:
        u = re.escape(field_name.lower())
        by_letters = rf"{u}([xyzt]+\d?|\d[xyz]|prime|dot)|d\d?{u}(d?[xyzt]\d?)*|(d[xyz]+\d?)+{u}?"
        by_words = rf"{u}?(grad|lap|nabla|deriv|slope|curv|hess).*|(div|del\d?){u}"
        if re.fullmatch(f"{by_letters}|{by_words}", plain):
            return True
    return False


def _in_axis_order(result: Any, axes: tuple[str, ...]) -> Any:
    """A function's result. If it is a DataArray, its axes are put in the grid's order by name."""
    if not (hasattr(result, "dims") and hasattr(result, "coords")):
        return result
    if set(result.dims) < set(axes):
        result = result.expand_dims([axis for axis in axes if axis not in result.dims])
    with contextlib.suppress(ValueError):  # names that tell nothing leave it as it is
        return grf.Grid([1] * len(axes)).align(result)
    return result


def _read_only(value: Numbers) -> Numbers:
    if isinstance(value, np.ndarray):
        value = value.view()
        value.setflags(write=False)
    return value


#: A reaction, an amplitude or an initial state, in either of the forms that users give.
Term = Expression | PythonFunction
