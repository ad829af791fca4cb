"""Linear differential operators with constant coefficients."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple


class Monomial(NamedTuple):
    """Derivatives of these orders along x, y and z, times (-Δ)^power for a fractional power."""

    orders: tuple[int, ...] = (0, 0, 0)
    power: float = 0.0

    @property
    def odd(self) -> tuple[bool, ...]:
        """For each axis, whether it turns cosines into sines."""
        return tuple(order % 2 == 1 for order in self.orders)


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
        """With equal monomials gathered, and in order."""
        sums = defaultdict[Monomial, float](float)
        for monomial, coefficient in terms:
            sums[monomial] += coefficient
        return cls(tuple(sorted(term for term in sums.items() if term[1])))

    @classmethod
    def constant(cls, factor: float) -> "Operator":
        """The product with a number."""
        return cls.of([(Monomial(), factor)])

    @classmethod
    def derivative(cls, axis: int) -> "Operator":
        """The first derivative along an axis."""
        return cls(((Monomial(tuple(int(other == axis) for other in range(3))), 1.0),))

    @classmethod
    def laplace(cls, ndim: int, power: float) -> "Operator":
        """-(-Δ)^power. A whole power is multiplied out, since walls act on each axis's part."""
        if not power.is_integer():
            return cls(((Monomial(power=power), -1.0),))
        squares = (cls.derivative(axis) * cls.derivative(axis) for axis in range(ndim))
        negative = cls.constant(-1.0) * sum(squares, cls())
        return reduce(cls.__mul__, [negative] * int(power), cls.constant(-1.0))

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: "Operator") -> "Operator":
        return Operator.of(self.terms + other.terms)

    def __mul__(self, other: "Operator") -> "Operator":
        return Operator.of(
            (Monomial(tuple(map(int.__add__, m.orders, n.orders)), m.power + n.power), c * d)
            for m, c in self.terms
            for n, d in other.terms
        )

    @property
    def order(self) -> float:
        """The most derivatives that it takes."""
        return max((sum(m.orders) + 2 * m.power for m, _ in self.terms), default=0)

    @property
    def odd(self) -> tuple[bool, ...]:
        """The parity of its monomials, if they share one."""
        return self.terms[0][0].odd

    def parts(self) -> list[tuple[float, "Operator"]]:
        """Factors and operators whose products sum to it, each of one parity and led by a 1.

        So each takes one transform, which its multiples share.
        """
        groups = defaultdict[object, list[tuple[Monomial, float]]](list)
        for term in self.terms:
            groups[term[0].odd].append(term)
        return [(g[-1][1], Operator.of((m, c / g[-1][1]) for m, c in g)) for g in groups.values()]


IDENTITY = Operator.constant(1.0)
