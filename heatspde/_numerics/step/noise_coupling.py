"""How one noise changes the amplitude of another, by moving the fields on which that depends.

Let g_in be the amplitude of the noise n in the field i. The noise m changes it at the rate

    r_inm = Σ_j g_jm·∂g_in/∂u_j

Stratonovich's drift is ½ Σ_n r_inn·E[ΔW_n²]/dt. If the noises commute, so that r_inm = r_imn,
Milstein's term is ½ Σ_nm r_inm·(ΔW_n·ΔW_m - E[ΔW_n·ΔW_m]). Otherwise it needs iterated integrals.
"""

import itertools

from heatspde._expressions.calculus import chain, differentiate
from heatspde._expressions.expansion import are_equal
from heatspde._expressions.tree import Node, StateLeaf, total
from heatspde._numerics.equation import Equation, FieldEquation


def response(equation: Equation, field: FieldEquation, noise: str, to: str) -> Node:
    """The rate at which the noise `to` changes a field's amplitude of `noise`."""
    gain = field.gains.get(noise, 0.0)
    # √u has an infinite slope where it vanishes, and there the chain rule's product is zero.
    return total(
        chain(differentiate(gain, StateLeaf(moved.name)), moved.gains[to])
        for moved in equation.fields
        if to in moved.gains
    )


def clashing_noises(equation: Equation, field: FieldEquation) -> tuple[str, str] | None:
    """Two noises that are not known to commute in a field's equation, if there are any."""
    noises = dict.fromkeys(noise for one in equation.fields for noise in one.gains)
    for first, second in itertools.combinations(noises, 2):
        one_way = response(equation, field, first, to=second)
        other_way = response(equation, field, second, to=first)
        if not are_equal(one_way, other_way):
            return first, second
    return None
