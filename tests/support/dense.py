"""One step of the wider equation by dense matrices, from the waves themselves."""

import functools
import math

import numpy as np
from reference import held_walls
from scipy.linalg import block_diag

OPPOSITE = {
    "periodic": "periodic",
    "neumann": "dirichlet",
    "dirichlet": "neumann",
    "dirichlet-neumann": "neumann-dirichlet",
    "neumann-dirichlet": "dirichlet-neumann",
}


def points(n, length, kind):
    return (np.arange(n) + 0.5 * (kind != "periodic")) * length / n


def waves(n, length, kind):
    """The wavenumber and the phase of each of the n waves cos(kx + phase), and if it is Nyquist."""
    if kind == "periodic":
        j = np.arange(n)
        index, phase = (j + 1) // 2, np.where((j % 2 == 0) & (j > 0), -math.pi / 2, 0)
        return 2 * math.pi * index / length, phase, 2 * index == n
    index = np.arange(n) + sum(held_walls(kind)) / 2
    return math.pi * index / length, np.full(n, -math.pi / 2 * held_walls(kind)[0]), index == n


@functools.cache
def along(n, m, length, kind, order=0):
    """From values at n points, through their series, to a derivative at m points."""
    k, phase, nyquist = waves(n, length, kind)
    series = np.linalg.inv(np.cos(np.outer(points(n, length, kind), k) + phase))
    if n != m:  # the modes below the Nyquist of the coarser grid
        series = (
            series * (k < math.pi * min(n, m) / length * (1 - 1e-9))[:, None] * ~nyquist[:, None]
        )
    angles = np.outer(points(m, length, kind), k) + phase + order * math.pi / 2
    return np.cos(angles) * k**order @ series


def operator(grid, source, target, orders=(0, 0, 0), outer=False):
    """The matrix of a derivative, between two shapes. An outer odd one reads the other series."""
    axes = zip(source, target, grid.length, grid.boundary, orders, strict=False)
    return functools.reduce(
        np.kron,
        [along(n, m, side, OPPOSITE[k] if outer and o % 2 else k, o) for n, m, side, k, o in axes],
    )


#: How far beyond a noise's own fields those of its bridge lie.
BRIDGE = 2**55


def phi(order, z):
    """∫ e^(-z·(1 - s))·s^(order - 1)/(order - 1)! ds from 0 to 1, as a mean over a circle."""
    w = -z[..., np.newaxis] + 0.77 * np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
    head = sum(w**n / math.factorial(n) for n in range(order))
    return ((np.exp(w) - head) / w**order).mean(axis=-1)


class Step:
    """A step of a scheme, from its published formulae. z is λ·dt, as a matrix for each field."""

    def __init__(self, scheme, *z):
        self._take = {
            "semi-implicit": functools.partial(self._implicit, 1),
            "crank-nicolson": functools.partial(self._implicit, 0.5),
            "exponential": self._exponential,
            "exponential-rk2": self._second_order,
            "exponential-rk4": self._krogstad,
        }[scheme]
        blocks = [np.linalg.eig(matrix) for matrix in z]
        self._z = np.concatenate([values for values, _ in blocks]).astype(complex)
        self._from_modes = block_diag(*(vectors for _, vectors in blocks))
        self._to_modes = np.linalg.inv(self._from_modes)

    def __call__(self, u, drift, kick, bridge):
        """The next u. `drift(u, share)` is dt·f within the step; the others are g·ΔW and g·Δζ."""

        def drift_of_modes(modes, share):
            return self._to_modes @ drift((self._from_modes @ modes).real, share)

        modes = (self._to_modes @ values for values in (u, kick, bridge))
        return (self._from_modes @ self._take(drift_of_modes, *modes)).real

    def _implicit(self, theta, drift, u, kick, _bridge):
        return ((1 - (1 - theta) * self._z) * u + drift(u, 0) + kick) / (1 + theta * self._z)

    def _exponential(self, drift, u, kick, _bridge):
        z = self._z
        return np.exp(-z) * u + phi(1, z) * drift(u, 0) + np.sqrt(phi(1, 2 * z.real)) * kick

    def _second_order(self, drift, u, kick, bridge):
        first = self._exponential(drift, u, kick, bridge)
        return first + phi(2, self._z) * (drift(first, 1) - drift(u, 0))

    def _krogstad(self, drift, u, kick, bridge):
        z = self._z
        p1, p2, p3 = (phi(order, z) for order in (1, 2, 3))
        variance, half_variance = phi(1, 2 * z.real).real, phi(1, z.real).real / 2
        noise = np.sqrt(variance) * kick
        rho = np.exp(-z / 2).conj() * half_variance / variance
        half_noise = rho * noise + np.sqrt(half_variance - abs(rho) ** 2 * variance) * bridge
        f1 = drift(u, 0)
        u2 = np.exp(-z / 2) * u + phi(1, z / 2) * f1 / 2 + half_noise
        f2 = drift(u2, 0.5)
        f3 = drift(u2 + phi(2, z / 2) * (f2 - f1), 0.5)
        f4 = drift(np.exp(-z) * u + p1 * f1 + 2 * p2 * (f3 - f1) + noise, 1)
        drifts = (p1 - 3 * p2 + 4 * p3) * f1 + (2 * p2 - 4 * p3) * (f2 + f3) + (4 * p3 - p2) * f4
        return np.exp(-z) * u + drifts + noise
