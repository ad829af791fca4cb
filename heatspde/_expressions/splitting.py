"""Taking the operators out of a tree, so that what is left is pointwise.

An operator may wrap u, or a whole term. So a sum of terms is a few outer operators, each on one
pointwise tree whose leaves are u and operators on u.
"""

from collections import defaultdict
from collections.abc import Iterator

from heatspde._errors import InputError
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._expressions.tree import Call, Node, product, rewrite, total

_PRODUCT_RULE = "Expand it by the product or chain rule: u*dx(u^2) is 2*u^2*dx(u)"


def _summands(node: Node) -> list[tuple[Operator, Node]] | None:
    """The parts of a tree whose outermost operation is linear, with the operator on each."""
    scaled = Operator.constant
    match node:
        case Call(Operator() as operator, (inner,)):
            return [(operator, inner)]
        case Call("+" | "-", (left, right)):
            return [(IDENTITY, left), (scaled(1.0 if node.operation == "+" else -1.0), right)]
        case Call("*", (float(factor), inner)) | Call("*", (inner, float(factor))):
            return [(scaled(factor), inner)]
        case Call("/", (inner, float(divisor))) if divisor:
            return [(scaled(1 / divisor), inner)]
    return None


def as_operator(node: Node) -> Operator | None:
    """L if the tree is L u, with constant coefficients."""
    if node in ("u", 0.0):
        return IDENTITY if node == "u" else Operator()
    result = Operator()
    for outer, inner in _summands(node) or [(IDENTITY, 1.0)]:
        if inner == 1.0 or (operator := as_operator(inner)) is None:
            return None
        result += outer * operator
    return result


def _wraps_a_term(node: Node) -> bool:
    if not isinstance(node, Call):
        return False
    if isinstance(node.operation, Operator):
        return as_operator(node) is None
    return any(map(_wraps_a_term, node.arguments))


def pointwise(node: Node) -> Node:
    """The tree with its operators on u as leaves. It may have no others."""
    if _wraps_a_term(node):
        raise InputError(f"here an operator may wrap only u, as in dx(u). {_PRODUCT_RULE}")

    def leaf(part: Node) -> Node | None:
        if not (isinstance(part, Call) and isinstance(part.operation, Operator)):
            return None
        return total(product(*pair) for pair in (as_operator(part) or Operator()).parts())

    return rewrite(node, leaf)


def _terms(node: Node, outer: Operator) -> Iterator[tuple[Operator, Node]]:
    if not _wraps_a_term(node):
        yield outer, pointwise(node)
    elif summands := _summands(node):
        for operator, inner in summands:
            yield from _terms(inner, outer * operator)
    else:
        raise InputError(
            "its operators are nested too deep: one may wrap u, or else a whole term of the sum "
            f"with only a constant factor outside. {_PRODUCT_RULE}"
        )


def split(node: Node) -> dict[Operator, Node]:
    """For each outer operator, the pointwise tree that it acts on. The tree is their sum."""
    groups = defaultdict[Operator, list[Node]](list)
    for outer, tree in _terms(node, IDENTITY):
        for factor, operator in outer.parts():
            groups[operator].append(product(factor, tree))
    return {operator: tree for operator, trees in groups.items() if (tree := total(trees)) != 0.0}
