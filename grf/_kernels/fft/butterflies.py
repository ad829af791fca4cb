"""The passes of an FFT by decimation in time, on a strip: rows of eight complex numbers."""

import math
from typing import NamedTuple

from grf._kernels.fft.ir import Code, Value

RADICES = (2, 3, 4, 5, 8)


class Complex(NamedTuple):
    """Real and imaginary parts lie in separate vectors, so no product needs a shuffle."""

    re: Value
    im: Value

    def plus(self, other: "Complex") -> "Complex":
        """The sum."""
        return Complex(self.re + other.re, self.im + other.im)

    def minus(self, other: "Complex") -> "Complex":
        """The difference."""
        return Complex(self.re - other.re, self.im - other.im)

    def times(self, re: Value | float, im: Value | float) -> "Complex":
        """The product."""
        return Complex(
            self.re.times_plus(re, -(self.im * im)), self.re.times_plus(im, self.im * re)
        )

    def turned(self) -> "Complex":
        """The product with -i. The sign costs nothing, since the next sum takes it up."""
        return Complex(self.im, -self.re)


def load_row(code: Code, address: Value) -> Complex:
    """One row of a strip."""
    return Complex(code.load(address), code.load(address + code.width))


def store_row(code: Code, address: Value, row: Complex) -> None:
    """The reverse."""
    code.store(address, row.re)
    code.store(address + code.width, row.im)


def _combination(terms: list[tuple[Complex, float]], start: Complex | None) -> Complex:
    for (re, im), weight in terms:
        start = (
            Complex(re.times_plus(weight, start.re), im.times_plus(weight, start.im))
            if start
            else Complex(re * weight, im * weight)
        )
    assert start
    return start


def _dft(x: list[Complex]) -> list[Complex]:
    n, half = len(x), len(x) // 2
    if n == 1:
        return x
    if n % 2 == 0:
        even, odd = _dft(x[::2]), _dft(x[1::2])
        for k in range(1, half):
            angle = -math.tau * k / n
            odd[k] = (
                odd[k].turned() if 4 * k == n else odd[k].times(math.cos(angle), math.sin(angle))
            )
        return [*map(Complex.plus, even, odd), *map(Complex.minus, even, odd)]
    # Opposite inputs share their cosines and their sines, and so do opposite outputs.
    sums = [x[j].plus(x[-j]) for j in range(1, half + 1)]
    differences = [x[j].minus(x[-j]) for j in range(1, half + 1)]
    y = x.copy()
    for total in sums:
        y[0] = y[0].plus(total)
    for k in range(1, half + 1):
        angles = [math.tau * j * k / n for j in range(1, half + 1)]
        even_part = _combination(list(zip(sums, map(math.cos, angles), strict=True)), x[0])
        odd_part = _combination(list(zip(differences, map(math.sin, angles), strict=True)), None)
        y[k], y[-k] = even_part.plus(odd_part.turned()), even_part.minus(odd_part.turned())
    return y


def butterflies(code: Code, places: Value, parameters: Value, _: Value) -> None:
    """Join `groups` sets of `radix` transforms, each `span` rows long, in place."""
    strip, twiddles = code.words(places, 2)
    chosen, groups, span = code.words(parameters, 3)
    row = 2 * code.width
    for radix in RADICES:
        with code.builder.if_then(chosen.compare("==", radix)):
            # All twiddles of the first pass are 1.
            for first in code.either(span.compare("==", 1)):
                with code.loop(groups) as group, code.loop(span.least(1) if first else span) as k:
                    start = strip + (group * span * radix + k) * row
                    rows = [
                        start + (span * (q * row) if not first else q * row) for q in range(radix)
                    ]
                    x = [load_row(code, address) for address in rows]
                    for q in range(1, 1 if first else radix):
                        factor = twiddles + (k * (radix - 1) + (q - 1)) * (2 * code.size)
                        x[q] = x[q].times(
                            code.broadcast(factor), code.broadcast(factor + code.size)
                        )
                    for address, result in zip(rows, _dft(x), strict=True):
                        store_row(code, address, result)
