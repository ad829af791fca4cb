"""What a wall that depends on the state cannot be combined with."""

import grf
from heatspde._config.schema.config import Config
from heatspde._expressions.operators import Operator
from heatspde._expressions.tree import Call, Node, state_leaves
from heatspde._numerics.equation import Equation, FieldEquation
from heatspde._numerics.space.wall_laws import Wall
from heatspde._types import AXES


def obstacle_to_law(config: Config, equation: Equation, field: FieldEquation, wall: Wall) -> str:
    """Why a wall cannot have its law, with the remedy. It is empty if it can."""
    law = field.wall_laws[wall]
    name = field.name
    axis = AXES[wall.axis]
    if _has_operator(law):
        return f"a wall may depend on {name} at that wall, but on no derivative or mean: remove it"
    for other in {leaf.field for leaf in state_leaves(law)} - {name}:
        if other not in config.red_noises:
            return f"a wall of {name} may depend on {name}, but not on the field {other}: remove it"
        if not isinstance(config.random_field_of(other).model, grf.Constant):
            return (
                f"inputs.{other} varies along {axis}, which the value at this wall cannot. Give it "
                "the model constant"
            )
    if field.constant_operator.order > 2:
        return (
            "a wall that depends on the state needs a linear operator of second order: remove the "
            f"higher derivatives from {field.table}.linear"
        )
    if field.holds(wall):
        return _obstacle_at_held_wall(equation, field, wall)
    monomials = [one for operator in equation.operators_on(name) for one in operator.monomials]
    if any(monomial.orders[wall.axis] > 1 for monomial in monomials):
        return (
            f"a second derivative of {name} along {axis} in a reaction or an amplitude would miss "
            f"what flows through this wall. Write that diffusion as {field.table}.diffusivity"
        )
    return ""


def _obstacle_at_held_wall(equation: Equation, field: FieldEquation, wall: Wall) -> str:
    name = field.name
    if any(leaf.field == name for leaf in state_leaves(field.wall_laws[wall])):
        return (
            f"this wall holds {name}, so its value cannot depend on {name}. Only a slope can: give "
            "that wall the kind neumann in the boundary"
        )
    if equation.padding > 1:
        return f"red noise in a wall that holds {name} cannot be padded: set grid.dealias = 1"
    return ""


def _has_operator(tree: Node) -> bool:
    if not isinstance(tree, Call):
        return False
    return isinstance(tree.operation, Operator) or any(map(_has_operator, tree.arguments))
