"""Conduction through a square of given diffusivities, by SciPy's sparse solver and by py-pde.

The square starts at 0. Its wall at x = 0 is held at 1, that at x = 1 at 0, and the others are
insulated. Each solver gives the heat that leaves through x = 1 per unit time, at `TIMES`.
"""

import itertools

import numpy as np
import pde
import scipy.sparse
import scipy.sparse.linalg

TIMES = np.array([0.05, 0.1, 0.15, 0.2])


def _conductances(kappa):
    """The matrix A and the source s of du/dt = s − A·u, with harmonic means on the faces."""
    n = len(kappa)
    cells = np.arange(n * n).reshape(n, n)
    low = np.concatenate([cells[:-1].ravel(), cells[:, :-1].ravel()])
    high = np.concatenate([cells[1:].ravel(), cells[:, 1:].ravel()])
    faces = 2 * n**2 / (1 / kappa.flat[low] + 1 / kappa.flat[high])
    between = scipy.sparse.coo_array((faces, (low, high)), shape=(n * n, n * n))
    between = between + between.T
    to_walls = np.zeros((n, n))
    to_walls[[0, -1]] = 2 * n**2 * kappa[[0, -1]]
    source = np.zeros((n, n))
    source[0] = to_walls[0]
    matrix = scipy.sparse.diags_array(between.sum(axis=1) + to_walls.ravel()) - between
    return matrix, source.ravel()


def _outflow(kappa, u):
    return 2 * np.sum(kappa[-1] * u.reshape(kappa.shape)[-1])


def crank_nicolson(kappa, steps):
    """With one factorisation for all steps.

    The first step is two implicit half steps, which damp the jump at the wall. They have the same
    matrix.
    """
    matrix, source = _conductances(kappa)
    half_step = TIMES[-1] / steps / 2
    implicit = scipy.sparse.eye_array(kappa.size) + half_step * matrix
    factors = scipy.sparse.linalg.splu(
        implicit.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    u = np.zeros(kappa.size)
    fluxes = []
    for step in range(1, steps + 1):
        halfway = factors.solve(u + half_step * source)
        u = factors.solve(halfway + half_step * source) if step == 1 else 2 * halfway - u
        if step % (steps // len(TIMES)) == 0:
            fluxes.append(_outflow(kappa, u))
    return np.array(fluxes)


class _Conduction(pde.PDEBase):
    """∇·(κ∇u) as (κΔu + Δ(κu) − uΔκ)/2, which conserves heat on the grid.

    The usual κΔu + ∇κ·∇u does not, and is less accurate.
    """

    def __init__(self, kappa):
        super().__init__()

        def held_at(value):
            walls = {"x-": {"value": value}, "x+": {"value": 0}, "y": {"derivative": 0}}
            return kappa.grid.get_boundary_conditions(walls)

        self.kappa = kappa
        self.curvature = kappa.laplace({"derivative": 0})
        self.walls = held_at(1)
        self.walls_of_product = held_at(kappa.data[0])

    def evolution_rate(self, state, t=0):
        of_product = (self.kappa * state).laplace(self.walls_of_product)
        return (self.kappa * state.laplace(self.walls) + of_product - state * self.curvature) / 2


def py_pde(kappa):
    """A function from a tolerance to the fluxes, by BDF with the Jacobian's pattern.

    py-pde's explicit solvers would need some 10⁵ steps to be stable.
    """
    grid = pde.CartesianGrid([[0, 1]] * 2, kappa.shape)
    equation = _Conduction(pde.ScalarField(grid, kappa))
    pattern, _ = _conductances(kappa)

    def solve(tolerance):
        options = {"rtol": tolerance, "atol": tolerance, "jac_sparsity": pattern}
        solver = pde.ScipySolver(equation, backend="numpy", method="BDF", **options)
        state = pde.ScalarField(grid)
        advance = solver.make_stepper(state)
        fluxes = []
        for start, end in itertools.pairwise([0, *TIMES]):
            advance(state, start, end)
            fluxes.append(_outflow(kappa, state.data))
        return np.array(fluxes)

    return solve
