"""Bringing a dense model to Schur or modal form, and splitting it by its poles."""

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from interpmor_cli.arrays import EPS, Array, adjoint, norm
from interpmor_cli.dense.kernels.schur import is_quasi_triangular
from interpmor_cli.dense.state_space import StateSpace
from interpmor_cli.errors import ComputationError

MAX_MODAL_CANCELLATION = 300.0  # residues this much larger than their sum cost between two and three digits
MODAL_MISMATCH = 1e-12  # relative; the modal form has to reproduce the response to this
PROBED_POLES = 40  # the response is compared at the mirror images of this many of the strongest poles


def from_resolvent(shift: float, M: Array, B: Array, C: Array, self_adjoint: bool = False) -> StateSpace:
    """The model with (shift I - A)^-1 = M, in Schur or modal form. B is given as (shift I - A)^-1 B.

    A Schur form of A itself has an error of eps ||A||, which swamps the slow poles of a stiff model.
    That of M, with the shift in the geometric middle of the spectrum, loses only half as many digits.
    """
    if self_adjoint:
        values, U = np.linalg.eigh((M + adjoint(M)) / 2)
        return StateSpace(np.diag(shift - 1 / values), (adjoint(U) @ B) / values[:, None], C @ U)
    T, U = la.schur(M)
    inverse = np.linalg.inv(T)
    inverse[np.tri(len(T), k=-1, dtype=bool) & (T == 0)] = 0
    return modal_if_safe(StateSpace(shift * np.eye(len(T)) - inverse, inverse @ (adjoint(U) @ B), C @ U))


def pole_round_off(poles: Array, shift: float) -> Array:
    """How far round-off in `from_resolvent` may have moved each pole, if it is well conditioned."""
    return 50 * EPS * abs(shift - poles) ** 2 / shift


def modal_if_safe(model: StateSpace) -> StateSpace:
    """The model in (block) diagonal form, which is far cheaper to evaluate, unless that costs accuracy."""
    poles, vectors = la.eig(model.A)
    A = np.diag(poles)
    if model.is_real:
        pairs = np.flatnonzero(poles.imag > 0)  # LAPACK lists each conjugate right after
        A = np.diag(poles.real)
        A[pairs, pairs + 1], A[pairs + 1, pairs] = poles[pairs].imag, -poles[pairs].imag
        imaginary, vectors = vectors.imag[:, pairs], vectors.real.copy()
        vectors[:, pairs + 1] = imaginary
    getrf = la.get_lapack_funcs("getrf", (vectors,))
    factors, pivots, defective = getrf(vectors)
    if defective or abs(factors.diagonal()).min() < 1e-12 or not poles.real.all():
        return model
    modal = replace(model, A=A, B=la.lu_solve((factors, pivots), model.B), C=model.C @ vectors)
    # Large residues that cancel are the mark of a matrix far from diagonalizable.
    residues = la.norm(modal.B, axis=1) * la.norm(modal.C, axis=0)
    sample = np.argsort(-residues / np.sqrt(abs(poles.real)))[:PROBED_POLES]
    points = abs(poles[sample].real) * np.sign(-poles[sample].real) + 1j * poles[sample].imag
    weights = np.sqrt(abs(points.real))[:, None, None]
    with np.errstate(all="ignore"):
        exact = model.response(points) * weights
        size = la.norm(exact, axis=(1, 2), check_finite=False).max()
        cancellation = norm(residues / np.sqrt(abs(poles.real))) / size
        mismatches = abs(modal.response(points) * weights - exact).max(axis=(1, 2)) / size
    # Near a sharp resonance, rounding the pole changes the response by more, in either form.
    allowed = MODAL_MISMATCH + 4 * EPS * abs(points) / abs(points.real)
    return modal if cancellation <= MAX_MODAL_CANCELLATION and np.all(mismatches <= allowed) else model


def in_schur_form(model: StateSpace) -> StateSpace:
    if is_quasi_triangular(model.A):
        return model
    T, U = la.schur(model.A)
    return replace(model, A=T, B=adjoint(U) @ model.B, C=model.C @ U)


def split(model: StateSpace, chosen: Array) -> tuple[StateSpace, StateSpace]:
    """Two models whose sum is this one, which is in Schur form: that of the chosen poles, and all else.

    The Schur form is reordered to [T11, T12; 0, T22], and T11 X - X T22 = -T12 then decouples its blocks
    (Golub and Van Loan, Matrix Computations, 4th edition, section 7.6).
    """
    count = int(chosen.sum())
    if count == model.order and not (model.growth or model.D.any()):  # spares a large model its copy
        return model, StateSpace.constant(model.D)
    A, B, C = model.A, model.B, model.C
    if not (A[np.ix_(chosen, ~chosen)].any() or A[np.ix_(~chosen, chosen)].any()):
        first, second = ((A[np.ix_(part, part)], B[part], C[:, part]) for part in (chosen, ~chosen))
        return StateSpace(*first), StateSpace(*second, model.D, model.growth)
    trsen, trsyl = la.get_lapack_funcs(("trsen", "trsyl"), (A,))
    T, U, *_, failed = trsen(chosen.astype(np.int32), A, np.eye(len(A), dtype=A.dtype), job="N")
    head, tail = slice(count), slice(count, None)
    X, scale, _ = trsyl(T[head, head], T[tail, tail], -T[head, tail], isgn=-1)
    if failed or scale != 1:
        raise ComputationError("Two groups of poles lie too close together to be separated.")
    B, C = adjoint(U) @ B, C @ U
    return (
        StateSpace(T[head, head], B[head] - X @ B[tail], C[:, head]),
        StateSpace(T[tail, tail], B[tail], C[:, head] @ X + C[:, tail], model.D, model.growth),
    )
