"""Linear operators with constant coefficients: derivatives, and the mean over the box."""

import functools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from heatspde._types import AXES


class Monomial(NamedTuple):
    """Derivatives of these orders along x, y and z, times (-Δ)^power for a fractional power.

    If it `averages`, the result is then replaced by its mean over the box.
    """

    orders: tuple[int, ...] = (0, 0, 0)
    power: float = 0.0
    averages: bool = False

    @property
    def odd(self) -> tuple[bool, ...]:
        """For each axis, whether the monomial turns cosines into sines."""
        return tuple(order % 2 == 1 for order in self.orders)

    @property
    def order(self) -> float:
        """How many derivatives the monomial takes in all."""
        return sum(self.orders) + 2 * self.power

    def after(self, other: "Monomial") -> "Monomial":
        """The two monomials, one applied to the result of the other."""
        pairs = zip(self.orders, other.orders, strict=True)
        orders = tuple(mine + theirs for mine, theirs in pairs)
        return Monomial(orders, self.power + other.power, self.averages or other.averages)


@dataclass(frozen=True)
class Operator:
    """A sum of monomials with their coefficients. `*` composes, and the default is zero.

    >>> dx = Operator.derivative(0)
    >>> dx * dx == Operator.laplace(1, 1.0)
    True
    """

    terms: tuple[tuple[Monomial, float], ...] = ()

    @classmethod
    def of(cls, terms: Iterable[tuple[Monomial, float]]) -> "Operator":
        """The sum of some terms. Equal monomials are gathered, so equal operators compare equal."""
        sums: defaultdict[Monomial, float] = defaultdict(float)
        for monomial, coefficient in terms:
            sums[monomial] += coefficient
        kept = [(monomial, coefficient) for monomial, coefficient in sums.items() if coefficient]
        return cls(tuple(sorted(kept)))

    @classmethod
    def constant(cls, factor: float) -> "Operator":
        """The product with a number."""
        return cls.of([(Monomial(), factor)])

    @classmethod
    def derivative(cls, axis: int, order: int = 1) -> "Operator":
        """A derivative along one axis."""
        orders = [0] * len(AXES)
        orders[axis] = order
        return cls.of([(Monomial(tuple(orders)), 1.0)])

    @classmethod
    def mean(cls, factor: float = 1.0) -> "Operator":
        """A number times the mean over the box."""
        return cls.of([(Monomial(averages=True), factor)])

    @classmethod
    @functools.lru_cache
    def laplace(cls, ndim: int, power: float) -> "Operator":
        """-(-Δ)^power. A whole power is multiplied out, since walls act on each axis's part."""
        if not power.is_integer():
            return cls.of([(Monomial(power=power), -1.0)])
        minus = cls.constant(-1.0)
        laplacian = sum((cls.derivative(axis, 2) for axis in range(ndim)), cls())
        result = minus
        for _ in range(int(power)):
            result *= minus * laplacian
        return result

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: "Operator") -> "Operator":
        return Operator.of(self.terms + other.terms)

    def __mul__(self, other: "Operator") -> "Operator":
        return Operator.of(
            (outer.after(inner), outer_coefficient * inner_coefficient)
            for outer, outer_coefficient in self.terms
            for inner, inner_coefficient in other.terms
        )

    @property
    def monomials(self) -> list[Monomial]:
        """The operator's monomials, without their coefficients."""
        return [monomial for monomial, _ in self.terms]

    @property
    def order(self) -> float:
        """The most derivatives that any monomial takes."""
        return max((monomial.order for monomial in self.monomials), default=0)

    @property
    def averages(self) -> bool:
        """Whether any monomial takes the mean over the box."""
        return any(monomial.averages for monomial in self.monomials)

    def coefficient_of(self, term: "Operator") -> float:
        """The coefficient that the one monomial of `term` has in this operator."""
        (monomial,) = term.monomials
        return dict(self.terms).get(monomial, 0.0)

    @property
    def odd(self) -> tuple[bool, ...]:
        """For each axis, whether the operator is odd along it. The monomials must agree on that."""
        return self.monomials[0].odd

    def parts(self) -> list[tuple[float, "Operator"]]:
        """Factors and operators whose products sum to this one.

        The monomials of a part agree in parity, so that it takes one transform. Its last
        coefficient is 1, so that dx(u) and 2*dx(u) share that transform.
        """
        by_parity = defaultdict[tuple[bool, ...], list[tuple[Monomial, float]]](list)
        for monomial, coefficient in self.terms:
            by_parity[monomial.odd].append((monomial, coefficient))
        parts = []
        for terms in by_parity.values():
            _, factor = terms[-1]
            scaled = [(monomial, coefficient / factor) for monomial, coefficient in terms]
            parts.append((factor, Operator.of(scaled)))
        return parts


IDENTITY = Operator.constant(1.0)
