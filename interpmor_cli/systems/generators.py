"""Sample models, generated at any size. `size` is the number of states, to the nearest grid."""

from collections.abc import Callable
from functools import reduce

import numpy as np
import scipy.sparse as sp

from interpmor_cli.arrays import Array
from interpmor_cli.systems.expressions import Expression
from interpmor_cli.systems.system import System, first_order
from interpmor_cli.systems.terms import MatrixSum, Term


def _tridiagonal(size: int, below: float, middle: float, above: float) -> sp.csc_array:
    return sp.diags_array([below, middle, above], offsets=[-1, 0, 1], shape=(size, size), format="csc", dtype=float)


def _on_grid(operators: list[sp.csc_array]) -> sp.csc_array:
    """The sum of one-dimensional operators, one along each axis of a grid."""
    return sp.csc_array(reduce(lambda total, operator: sp.kronsum(operator, total), operators))


def _patch(side: int, centre: tuple[float, ...]) -> Array:
    """Weights that average over the grid points within 0.1 of `centre`, or else take the nearest."""
    axis = np.arange(1, side + 1) / (side + 1)
    distances = [np.abs(axis - coordinate) for coordinate in centre]
    inside = reduce(np.kron, [1.0 * (distance <= max(0.1, distance.min())) for distance in distances])
    return inside / inside.sum()


def _transport(
    A: sp.csc_array, side: int, sources: list[tuple[float, ...]], sensors: list[tuple[float, ...]]
) -> System:
    B = np.column_stack([_patch(side, centre) for centre in sources]) * A.shape[0]
    return first_order(A, B, np.vstack([_patch(side, centre) for centre in sensors]))


def _laplacian(side: int) -> sp.csc_array:
    return _tridiagonal(side, 1, -2, 1) * (side + 1) ** 2


def heat2d(size: int) -> System:
    """Heat conduction in a unit square with cold edges: two heaters and two thermometers."""
    side = max(2, round(size ** (1 / 2)))
    return _transport(_on_grid([_laplacian(side)] * 2), side, [(0.2, 0.3), (0.7, 0.8)], [(0.35, 0.3), (0.8, 0.4)])


def heat3d(size: int) -> System:
    """Heat conduction in a unit cube with cold faces: two heaters and two thermometers."""
    side = max(2, round(size ** (1 / 3)))
    sources, sensors = [(0.2, 0.3, 0.5), (0.7, 0.8, 0.3)], [(0.35, 0.3, 0.5), (0.8, 0.4, 0.6)]
    return _transport(_on_grid([_laplacian(side)] * 3), side, [*sources], [*sensors])


def convection_diffusion(size: int) -> System:
    """A tracer carried across a unit square at Peclet number 200, with upwind differences."""
    side = max(2, round(size ** (1 / 2)))
    upwind = _tridiagonal(side, 1, -1, 0) * (side + 1)
    A = _on_grid([_laplacian(side) / 200 + speed * upwind for speed in (0.8, 0.6)])
    return _transport(A, side, [(0.2, 0.25)], [(0.8, 0.7)])


def mass_spring(size: int) -> System:
    """A lightly damped chain of masses and springs, fixed at one end and pushed at the other.

    The states are the positions, then the velocities. The outputs are the positions of the free
    end and of the middle. The lowest resonance is near 1.6 rad/s at any size.
    """
    masses = max(2, size // 2)
    stiffness = _tridiagonal(masses, -1, 2, -1).tolil()
    stiffness[-1, -1] = 1
    stiffness = sp.csc_array(stiffness) * masses
    identity = sp.eye_array(masses)
    mass = identity / masses
    damping = 0.03 * mass + 0.001 * stiffness
    B, C = np.zeros((2 * masses, 1)), np.zeros((2, 2 * masses))
    B[-1] = C[0, masses - 1] = C[1, masses // 2 - 1] = 1
    A = sp.block_array([[None, identity], [-stiffness, -damping]])
    return first_order(A, B, C, E=sp.block_diag([identity, mass]))


def rlc_ladder(size: int) -> System:
    """A lossy line of 50 ohm and 1 ns as an RLC ladder, between a 25 ohm source and a 100 ohm load.

    The states are the node voltages, then the branch currents. The input is the source's voltage,
    through a 10 pF filter, and the output the voltage at the load.
    """
    sections = max(2, size // 2)
    nodes = sections + 1
    capacitance = np.full(nodes, 20e-12 / sections)
    capacitance[[0, -1]] += 10e-12, 2e-12
    conductance = np.zeros(nodes)
    conductance[[0, -1]] = 1 / 25, 1 / 100
    incidence = sp.eye_array(nodes, sections) - sp.eye_array(nodes, sections, k=-1)
    resistance = sp.eye_array(sections) * 5 / sections
    A = sp.block_array([[-sp.diags_array(conductance), -incidence], [incidence.T, -resistance]])
    E = sp.diags_array(np.concatenate([capacitance, np.full(sections, 50e-9 / sections)]))
    B, C = np.zeros((nodes + sections, 1)), np.zeros((1, nodes + sections))
    B[0], C[0, nodes - 1] = 1 / 25, 1
    return first_order(A, B, C, E=E)


def membrane(size: int) -> System:
    """A lightly damped rectangular membrane, as a second-order model: one force, one displacement.

    About 40 resonances lie between 4 and 28 rad/s. `size` counts the degrees of freedom.
    """
    side = max(2, round(size ** (1 / 2)))
    stiffness, mass = -_on_grid([_laplacian(side), 1.7 * _laplacian(side)]), sp.eye_array(side**2)
    B, C = _patch(side, (0.23, 0.31))[:, None] * side**2, _patch(side, (0.64, 0.83))[None]
    return System.of("second_order", mass=mass, damping=0.05 * mass + 1e-3 * stiffness, stiffness=stiffness, B=B, C=C)


def delay(size: int) -> System:
    """The survey's delay example, E x' = A0 x + A1 x(t - 0.1) + b u, with kappa = 3 and b = c = e1 + e2."""
    size, tau = max(2, size), 0.1
    ends = sp.diags_array(1.0 * np.isin(np.arange(size), (0, size - 1)))
    T, shift = _tridiagonal(size, 1, 0, 1) + ends, 3 * sp.eye_array(size)
    terms = {"s": shift + T, "-1": 3 / tau * (T - shift), f"-exp(-{tau}*s)": (T - shift) / tau}
    K = MatrixSum(tuple(Term(sp.csc_array(matrix), Expression(text)) for text, matrix in terms.items()))
    b = 1.0 * (np.arange(size) < 2)[:, None]
    return System.build("structured", {"K": K, "B": MatrixSum.of(b), "C": MatrixSum.of(b.T)})


GENERATORS: dict[str, Callable[[int], System]] = {
    "heat2d": heat2d,
    "heat3d": heat3d,
    "convection-diffusion": convection_diffusion,
    "mass-spring": mass_spring,
    "rlc-ladder": rlc_ladder,
    "membrane": membrane,
    "delay": delay,
}
