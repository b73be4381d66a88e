"""Choosing the realization of a system, and refusing the systems that have none."""

import numpy as np
import scipy.sparse as sp

from interpmor_cli.arrays import to_dense
from interpmor_cli.errors import InputError, SingularMatrixError
from interpmor_cli.projection.mechanical import EnergyRealization, find_mechanism
from interpmor_cli.projection.realization import (
    DefiniteRealization,
    MassSolver,
    Realization,
    StandardRealization,
)
from interpmor_cli.projection.scaling import Pencil, equilibrate
from interpmor_cli.projection.stability import unstable_model
from interpmor_cli.solvers.resources import Resources
from interpmor_cli.solvers.shifted import ShiftedSolver
from interpmor_cli.systems.polynomial import companion
from interpmor_cli.systems.system import System, first_order

MAX_PORTS = 1000
MAX_SCALE = 1e60


def realize(system: System, resources: Resources) -> Realization:
    if max(system.inputs, system.outputs) > MAX_PORTS:
        raise InputError(
            f"The model has {system.inputs:,} inputs and {system.outputs:,} outputs; the limit is "
            f"{MAX_PORTS:,} of each. Keep the columns of B and the rows of C that matter."
        )
    if (linear := companion(system)) is None:
        raise InputError(
            "This model is not polynomial in s with a constant B, so it has no first-order form. "
            "Choose the method `greedy`, `interpolate`, `tf_irka` or `loewner`."
        )
    system = linear
    E, A = (sp.csc_array(system.matrix(key)) for key in "EA")
    pencil = Pencil(E, A, to_dense(system.matrix("B")), to_dense(system.matrix("C")))
    for name, matrix in vars(pencil).items():
        if (size := abs(matrix).max()) and not 1 / MAX_SCALE < size < MAX_SCALE:
            raise InputError(
                f"{name}'s entries reach {size:.1e}, so products would leave the range of doubles. Change the units."
            )
    if mechanism := find_mechanism(pencil):
        try:
            if (energy_form := EnergyRealization(mechanism, resources)).has_energy():
                return energy_form
        except SingularMatrixError:
            pass  # the general form below meets the same singularity, and names it
    pencil = equilibrate(pencil.banded())
    solver = ShiftedSolver(first_order(pencil.A, pencil.B, pencil.C, E=pencil.E).K, resources)
    try:
        mass = MassSolver(pencil.E, solver, np.array([1.0, 0.0]))
    except SingularMatrixError:
        raise InputError(
            "E is singular (at higher order: the mass is), so this is a descriptor system, whose H2 error cannot "
            "be bounded as it stands. Eliminate the algebraic equations, or fit a `band` with the method `greedy`."
        ) from None
    try:
        solver.at(0)
    except SingularMatrixError:
        raise unstable_model(np.zeros(1)) from None
    if mass.is_positive_definite():
        return DefiniteRealization(pencil, solver, mass, resources)
    return StandardRealization(pencil, solver, mass)
