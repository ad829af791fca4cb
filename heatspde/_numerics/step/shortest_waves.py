"""The Nyquist modes, which change sign from each point to the next, and so have no slope at any.

The explicit terms miss them in two ways. Padding leaves them out altogether. And without padding,
dx(D*dx(u)) takes a first derivative, which is zero. If such a term is what damps the short waves,
noise would drive these modes without limit. So each gets, as a rate of its own, what the missing
terms do to a wave of its length on average.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heatspde._expressions.calculus import differentiate
from heatspde._expressions.program import evaluate
from heatspde._expressions.scope import positions
from heatspde._expressions.tree import Node, is_steady, state_leaves
from heatspde._numerics.equation import Equation, FieldEquation
from heatspde._numerics.space import modes
from heatspde._types import Array


class ShortestWaves(NamedTuple):
    """What makes up for the explicit terms that a field's Nyquist modes miss."""

    #: The rate of decay that each mode gains. It broadcasts to them, and is 0 for all the others.
    rates: Array
    #: Which modes are left out of the solution: they die within a few steps, and get no noise.
    dropped: Array


class _MissedTerm(NamedTuple):
    """A part of the linearised reaction that keeps a wave's phase, and so damps it or feeds it."""

    #: Its coefficient, or None if that is only known during the run.
    coefficient: Node | None
    order: float
    #: The part of its symbol that a step does not apply.
    missed: Array


def shortest_waves(equation: Equation, field: FieldEquation, dt: float) -> ShortestWaves:
    """The treatment of a field's Nyquist modes."""
    rates = np.zeros((1,) * field.grid.ndim)
    dropped = np.zeros(rates.shape, bool)
    terms = list(_missed_terms(equation, field))
    coefficients = [term.coefficient for term in terms if term.coefficient is not None]
    if len(coefficients) == len(terms):
        places = positions(equation.padded(field.grid))
        for coefficient, term in zip(coefficients, terms, strict=True):
            rates = rates - np.mean(evaluate(coefficient, places)) * term.missed
    elif max(term.order for term in terms) >= field.operator.order:
        # The rate is unknown, and the linear operator does not outweigh it. Without these modes,
        # the solution is that of the odd grid with one point fewer.
        for term in terms:
            dropped = dropped | (term.missed != 0)
        rates = dropped / dt
    return ShortestWaves(rates, dropped)


def _missed_terms(equation: Equation, field: FieldEquation) -> Iterator[_MissedTerm]:
    """The parts of a field's linearised drift that a step keeps from its Nyquist modes."""
    grid = field.grid
    if not (field.drift and modes.has_nyquist(grid)):
        return
    for outer, tree in field.drift.items():
        for leaf in state_leaves(tree):
            whole = outer * leaf.operator
            if any(whole.odd):  # it moves a wave, and does not change its size
                continue
            missed = modes.symbol(whole, grid)
            if equation.padding > 1:
                missed = missed * modes.is_nyquist(grid)
            elif any(outer.odd):
                missed = missed * modes.is_nyquist(grid, along_axes=outer.odd)
            else:
                continue
            slope = differentiate(tree, leaf)
            if slope == 0.0 or not missed.any():
                continue
            is_known = leaf.field == field.name and is_steady(slope)
            yield _MissedTerm(slope if is_known else None, whole.order, missed)
