"""Sample models, generated at any size. `size` is the number of states, to the nearest grid."""

import itertools
from collections.abc import Callable
from functools import reduce

import numpy as np
import scipy.sparse as sp

from interpmor_cli.arrays import Array
from interpmor_cli.systems.expressions import Expression
from interpmor_cli.systems.parameters import Range
from interpmor_cli.systems.system import System, first_order
from interpmor_cli.systems.terms import MatrixSum, Term, as_matrix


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


def stokes(size: int) -> System:
    """Slow flow in a closed unit square, on a staggered grid: two stirrers and two velocity probes.

    The unknowns are the velocities, then the pressures, of which one is fixed. The index is 2.
    """
    cells = max(3, round((size / 3) ** (1 / 2)))
    along, across = _tridiagonal(cells - 1, 1, -2, 1), _tridiagonal(cells, 1, -2, 1).tolil()
    across[0, 0] = across[-1, -1] = -3  # the wall lies half a cell away
    viscous = sp.block_diag([_on_grid([along, across]), _on_grid([across, along])]) * cells**2
    step, same = (sp.eye_array(cells - 1, cells) - sp.eye_array(cells - 1, cells, k=1)) * cells, sp.eye_array(cells)
    gradient = sp.vstack([sp.kron(step, same), sp.kron(same, step)], format="csc")[:, 1:]
    velocities, pressures = gradient.shape

    def patch(component: int, centre: tuple[float, float]) -> Array:
        weights = np.zeros(velocities + pressures)
        sides = (cells - 1, cells)[:: 1 - 2 * component]
        weights[component * velocities // 2 :][: velocities // 2] = np.kron(*map(_patch, sides, zip(centre)))
        return weights

    B = np.column_stack([patch(0, (0.3, 0.25)), patch(1, (0.7, 0.6))]) * cells**2
    C = np.vstack([patch(0, (0.5, 0.75)), patch(1, (0.25, 0.5))])
    E = sp.diags_array(1.0 * (np.arange(velocities + pressures) < velocities))
    return first_order(sp.block_array([[viscous, gradient], [gradient.T, None]]), B, C, E=E)


def rlc_circuit(size: int) -> System:
    """A lossy line of 1 ns by modified nodal analysis, between a voltage source and a 50 ohm load.

    The unknowns are node voltages, inductor currents and the source's current, which is the output. A capacitor
    lies across the source, so the index is 2 and the admittance grows like s.
    """
    sections = max(1, (size - 2) // 3)
    nodes = 2 * sections + 1  # every second one lies between a resistor and a lossy inductor, and stores nothing

    def branches(first: int) -> sp.csc_array:
        return (sp.eye_array(nodes, format="csc") - sp.eye_array(nodes, k=-1))[:, first : nodes - 1 : 2]

    capacitance = np.where(np.arange(nodes) % 2, 0, 20e-12 / sections)
    capacitance[0], capacitance[-1] = 1e-12, capacitance[-1] + 2e-12
    load, source = sp.diags_array(np.eye(1, nodes, nodes - 1)[0] / 50), sp.eye_array(nodes, 1)
    conductance = (branches(0) @ branches(0).T / 20 + branches(1) @ branches(1).T / 2e4) * sections + load
    A = sp.block_array([[-conductance, -branches(1), source], [branches(1).T, None, None], [-source.T, None, None]])
    E = sp.diags_array(np.concatenate([capacitance, np.full(sections, 50e-9 / sections), [0]]))
    B = np.eye(1, A.shape[0], A.shape[0] - 1).T
    return first_order(A, B, B.T, E=E)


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


def thermal_block(size: int) -> System:
    """Heat conduction in a unit square with cold edges, whose quarters have the conductivities k1 to k4.

    One heater lies off the centre, and each quarter's mean temperature is an output.
    """
    side = 2 * max(1, round(size ** (1 / 2) / 2))
    step, same = (sp.eye_array(side + 1, side) - sp.eye_array(side + 1, side, k=-1)) * (side + 1), sp.eye_array(side)
    halves = [1.0 * (np.arange(side) < side / 2), 1.0 * (np.arange(side) >= side / 2)]
    terms, outputs = [], []
    for number, (rows, columns) in enumerate(itertools.product(halves, halves), 1):
        # A link between two quarters belongs half to each.
        along = [
            step.T @ sp.diags_array(np.convolve(np.pad(half, 1, "edge"), [0.5, 0.5], "valid")) @ step
            for half in (rows, columns)
        ]
        matrix = sp.kron(along[0], same * columns) + sp.kron(same * rows, along[1])
        terms.append(Term(as_matrix(-matrix, "A"), Expression(f"k{number}")))
        outputs.append(np.kron(rows, columns) * 4 / side**2)
    ports = {"B": _patch(side, (0.45, 0.4))[:, None] * side**2, "C": np.array(outputs)}
    parts = {"A": MatrixSum(tuple(terms)), **{key: MatrixSum.of(matrix) for key, matrix in ports.items()}}
    return System.build("first_order", parts, {f"k{number}": Range(0.1, 10, "log") for number in range(1, 5)})


GENERATORS: dict[str, Callable[[int], System]] = {
    "heat2d": heat2d,
    "heat3d": heat3d,
    "convection-diffusion": convection_diffusion,
    "mass-spring": mass_spring,
    "rlc-ladder": rlc_ladder,
    "stokes": stokes,
    "rlc-circuit": rlc_circuit,
    "membrane": membrane,
    "delay": delay,
    "thermal-block": thermal_block,
}
