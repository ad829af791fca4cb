"""Taking the operators out of a tree, so that what is left is pointwise.

An operator may wrap a field, or a whole term. So a sum of terms is a few outer operators, each on
one pointwise tree, whose leaves are fields and inner operators on them:

    u - dx(x*dx(u))   becomes   {identity: u,  dx: -x*StateLeaf("u", dx)}
"""

from collections import defaultdict
from collections.abc import Iterator

from heatspde._errors import InputError
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._expressions.tree import Call, Node, StateLeaf, product, rewrite, total

_PRODUCT_RULE = "Expand it by the product or chain rule: u*dx(u^2) is 2*u^2*dx(u)"
_MEAN_AS_FUNCTION = (
    "u*mean(u) and mean(u^2) will do, but u*mean(u^2) needs a Python function, such as "
    "lambda u: u * (u**2).mean(axis=-1, keepdims=True) on a line"
)


def _summands(node: Node) -> list[tuple[Operator, Node]]:
    """The parts of a tree, each with the operator on it, if its outermost operation is linear."""
    match node:
        case Call(Operator() as operator, (inner,)):
            return [(operator, inner)]
        case Call("+", (left, right)):
            return [(IDENTITY, left), (IDENTITY, right)]
        case Call("-", (left, right)):
            return [(IDENTITY, left), (Operator.constant(-1.0), right)]
        case Call("*", (float(factor), inner)) | Call("*", (inner, float(factor))):
            return [(Operator.constant(factor), inner)]
        case Call("/", (inner, float(divisor))) if divisor:
            return [(Operator.constant(1 / divisor), inner)]
    return []


def as_operators(node: Node) -> dict[str, Operator] | None:
    """The operator on each field, if the tree is a sum of such, with constant coefficients."""
    if node == 0.0:
        return {}
    if isinstance(node, StateLeaf):
        return {node.field: node.operator}
    summands = _summands(node)
    if not summands:
        return None
    result = defaultdict[str, Operator](Operator)
    for outer, inner in summands:
        operators = as_operators(inner)
        if operators is None:
            return None
        for field, operator in operators.items():
            result[field] += outer * operator
    return dict(result)


def _wraps_a_term(node: Node) -> bool:
    """Whether any operator in a tree acts on more than a linear sum of fields."""
    if not isinstance(node, Call):
        return False
    if isinstance(node.operation, Operator):
        return as_operators(node) is None
    return any(map(_wraps_a_term, node.arguments))


def _averages_a_term(node: Node) -> bool:
    """Whether a mean or an integral in a tree acts on more than a linear sum of fields."""
    if not (isinstance(node, Call) and _wraps_a_term(node)):
        return False
    if isinstance(node.operation, Operator) and node.operation.averages:
        return True
    return any(map(_averages_a_term, node.arguments))


def _remedy(node: Node) -> str:
    """How to rewrite a tree in which an operator wraps a term where it may not."""
    return _MEAN_AS_FUNCTION if _averages_a_term(node) else _PRODUCT_RULE


def _as_leaves(node: Node) -> Node | None:
    """An operator on fields as a sum of leaves, each of which takes one transform."""
    if not (isinstance(node, Call) and isinstance(node.operation, Operator)):
        return None
    operators = as_operators(node)
    assert operators is not None
    terms = []
    for field, operator in operators.items():
        for factor, part in operator.parts():
            terms.append(product(factor, StateLeaf(field, part)))
    return total(terms)


def pointwise(node: Node) -> Node:
    """The tree with its operators on fields turned into leaves. It may have no other operators."""
    if _wraps_a_term(node):
        raise InputError(f"here an operator may wrap only u, as in dx(u). {_remedy(node)}")
    return rewrite(node, _as_leaves)


def _terms(node: Node, outer: Operator) -> Iterator[tuple[Operator, Node]]:
    """The terms of `outer` on a tree, each as an operator and the pointwise tree under it."""
    if not _wraps_a_term(node):
        yield outer, pointwise(node)
        return
    summands = _summands(node)
    if not summands:
        raise InputError(
            "its operators are nested too deep: one may wrap u, or else a whole term of the sum "
            f"with only a constant factor outside. {_remedy(node)}"
        )
    for operator, inner in summands:
        yield from _terms(inner, outer * operator)


def split(node: Node) -> dict[Operator, Node]:
    """For each outer operator, the pointwise tree that it acts on. The tree is their sum."""
    groups = defaultdict[Operator, list[Node]](list)
    for outer, tree in _terms(node, IDENTITY):
        for factor, operator in outer.parts():
            groups[operator].append(product(factor, tree))
    sums = {operator: total(trees) for operator, trees in groups.items()}
    return {operator: tree for operator, tree in sums.items() if tree != 0.0}
