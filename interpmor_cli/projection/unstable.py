"""Taking the poles on or right of the imaginary axis out of a realization, with their invariant subspaces."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from interpmor_cli.arrays import EPS, Array, adjoint, format_number, norm, split_parts
from interpmor_cli.dense.state_space import StateSpace
from interpmor_cli.errors import ComputationError
from interpmor_cli.projection.realization import Realization, Wrapper

CLUSTER = 1e-4  # poles this near, relative to their size, go together: round-off splits a multiple one
MAX_BLOCK = 128


@dataclass(frozen=True, eq=False)
class Modes:
    """A X = E X T and Y^T A = T Y^T E, with Y^T E X = I."""

    X: Array
    Y: Array
    T: Array

    def model(self, realization: Realization) -> StateSpace:
        return StateSpace(self.T, self.Y.T @ realization.B, realization.C @ self.X)

    def __add__(self, other: "Modes") -> "Modes":
        return Modes(np.hstack([self.X, other.X]), np.hstack([self.Y, other.Y]), la.block_diag(self.T, other.T))


class Deflated(Wrapper):
    """The inner realization with these modes made idle: its transfer function is that of the other poles."""

    def __init__(self, inner: Realization, modes: Modes) -> None:
        super().__init__(inner)
        self._modes, self._poles = modes, np.linalg.eigvals(modes.T)
        self._weighted = inner.apply_E(modes.X), inner.apply_E(modes.Y)
        self.self_adjoint = inner.self_adjoint
        self.idle_states, self.idle_pole = inner.idle_states + len(modes.T), inner.idle_pole or -0.7313 * inner.fastest
        self.B, self.C = self._without_modes(inner.B, False), self._without_modes(inner.C.T, True).T
        # Solves nearer to 0 than this go through it. It lies below the other poles, but no lower than need be.
        self._near_zero = 0.0 if self._poles.all() else 0.03 * inner.fastest
        while self._near_zero > 1e-15 * inner.fastest:
            reach = 1 / self._growth(lambda vector: self._solve(self._near_zero, self.apply_E(vector), False))
            if reach > 10 * self._near_zero:
                break
            self._near_zero = max(reach - self._near_zero, 0.1 * self._near_zero) / 20

    def _sides(self, transposed: bool) -> tuple[Array, Array, Array, Array]:
        X, Y, (EX, EY) = self._modes.X, self._modes.Y, self._weighted
        return (Y, X, EY, EX) if transposed else (X, Y, EX, EY)

    def _without_modes(self, load: Array, transposed: bool) -> Array:
        _, Y, EX, _ = self._sides(transposed)
        return load - EX @ (Y.T @ load)

    def apply_A(self, block: Array, transposed: bool = False) -> Array:
        X, _, EX, EY = self._sides(transposed)
        share = EY.T @ block
        rest = self._without_modes(self.inner.apply_A(block - X @ share, transposed), transposed)
        return rest + self.idle_pole * (EX @ share)

    def _solve(self, s: complex, block: Array, transposed: bool) -> Array:
        X, Y, _, EY = self._sides(transposed)
        states = self.inner.solve(s, self._without_modes(block, transposed), transposed)
        return states - X @ (EY.T @ states - Y.T @ block / (s - self.idle_pole))

    def _detour(self, s: complex) -> complex:
        """The point to factor at: s, unless the inner realization is nearly singular there."""
        if abs(s) < self._near_zero:
            return self._near_zero
        near = (abs(self._poles - s) < 1e-6 * abs(s)).any()
        return s + 1e-5 * abs(s) if near else s

    def solve(self, s: complex, block: Array, transposed: bool = False) -> Array:
        if s == math.inf:
            return self.inner.solve(s, block, transposed)
        shift = self._detour(s)
        states = term = self._solve(shift, block, transposed)
        for _ in range(200):  # the Neumann series from the shift to s
            if shift == s or norm(term) <= 1e-15 * norm(states):
                return states
            term = (shift - s) * self._solve(shift, self.apply_E(term), transposed)
            states = states + term
        raise _inseparable(s)

    def holds(self, s: complex) -> bool:
        return self.inner.holds(self._detour(s))

    def may_have_pole_at_zero(self) -> bool:
        return False

    def stable_by_structure(self) -> bool | None:
        return self.inner.stable_by_structure() or None


def modes_near(realization: Realization, guess: complex) -> Modes:
    """Those of the pole nearest to the guess, and of its cluster; in a real model, with their conjugates."""
    if realization.is_real and abs(guess.imag) < CLUSTER * abs(guess):
        guess = guess.real
    shift = guess + 10 * CLUSTER * abs(guess)

    def chosen(Q: Array, transposed: bool) -> Array:
        M = adjoint(realization.apply_E(Q)) @ realization.solve(shift, realization.apply_E(Q), transposed)
        poles = shift - 1 / np.linalg.eigvals(M)
        nearest = poles[abs(poles - guess).argmin()]

        def belongs(real: complex, imaginary: float = 0.0) -> bool:
            return bool(abs(shift - 1 / (real + 1j * imaginary) - nearest) <= 2 * CLUSTER * abs(nearest))

        _, U, count = la.schur(M, sort=belongs)
        return U[:, :count]

    X, Y = (_invariant_subspace(realization, shift, transposed, chosen) for transposed in (False, True))
    if X is None or Y is None:
        raise _inseparable(guess)
    if realization.is_real and shift.imag:
        X, Y = (_orthonormal(realization, split_parts(side)) for side in (X, Y))
    return _paired(realization, X, Y, guess)


def modes_at_zero(realization: Realization) -> Modes | None:
    """Those of integrators and rigid bodies, with their chains. Their poles are made exactly 0."""

    def chosen(Q: Array, transposed: bool) -> Array:
        return _chains(adjoint(Q) @ realization.apply_A(Q, transposed), realization.noise)[0]

    X: Array | None
    Y: Array | None
    if realization.size <= 2 * MAX_BLOCK:
        Q = _orthonormal(realization, np.eye(realization.size))
        X, Y = (Q @ chosen(Q, transposed) for transposed in (False, True))
    else:
        shift = _shift_below_the_spectrum(realization)
        X, Y = (_invariant_subspace(realization, shift, transposed, chosen) for transposed in (False, True))
    if X is None or Y is None:
        raise _inseparable(0)
    if not (X.size or Y.size):
        return None
    modes = _paired(realization, X, Y, 0)
    U, nilpotent = _chains(
        modes.T, realization.noise * 10 * math.sqrt(np.vdot(modes.Y, realization.apply_E(modes.Y)).real)
    )
    if len(nilpotent) < len(U):
        raise _inseparable(0)
    return Modes(modes.X @ U, modes.Y @ U.conj(), nilpotent)


def _shift_below_the_spectrum(realization: Realization) -> float:
    """A shift at which inverse iteration tells the poles at 0 from the slowest others. A lower one loses digits."""
    shift = 1.1371e-3 * realization.fastest
    while shift > 1e-14 * realization.fastest:
        Q = np.random.default_rng(0).standard_normal((realization.size, 32))
        for _ in range(4):
            Q = _orthonormal(realization, realization.solve(shift, realization.apply_E(Q)))
        if (farthest := abs(np.linalg.eigvals(adjoint(Q) @ realization.apply_A(Q))).max()) > 20 * shift:
            return shift
        shift = farthest / 50
    raise _inseparable(0)


def _chains(T: Array, noise: float) -> tuple[Array, Array]:
    """An orthonormal basis of the null spaces of T's powers, and T in it, which is strictly upper triangular."""
    found, rest, levels = T[:, :0], np.eye(len(T)), list[int]()
    tolerance = 300 * max(noise, EPS * norm(T) / math.sqrt(len(T)))
    while rest.size:
        _, values, right = np.linalg.svd(adjoint(rest) @ T @ rest)
        if not (count := int(np.sum(values <= tolerance))):
            break
        rest, null = np.hsplit(rest @ adjoint(right), [len(values) - count])
        found, levels = np.hstack([found, null]), levels + [len(levels)] * count
        tolerance *= 10  # each link of a chain inherits the error of the one before
    return found, (adjoint(found) @ T @ found) * np.less.outer(levels, levels)


def _orthonormal(realization: Realization, block: Array) -> Array:
    Q = np.linalg.qr(block)[0]
    for _ in range(2 * (realization.E is not None)):
        Q = np.linalg.solve(np.linalg.cholesky(adjoint(Q) @ realization.apply_E(Q)).conj(), Q.T).T
    return Q


def _invariant_subspace(
    realization: Realization, shift: complex, transposed: bool, chosen: Callable[[Array, bool], Array]
) -> Array | None:
    """Block inverse iteration, until the `chosen` part of its space stops moving. None if it does not."""
    random, size = np.random.default_rng(0), realization.size
    Q, before, moved = random.standard_normal((size, min(8, size))), np.zeros((size, 0)), math.inf
    for step in range(1, 40):
        for _ in range(2):
            Q = _orthonormal(realization, realization.solve(shift, realization.apply_E(Q), transposed))
        X = Q @ chosen(Q, transposed)
        weighted, earlier = realization.apply_E(before), moved
        moved = norm(X - before @ (adjoint(weighted) @ X)) / (norm(X) or 1) if X.shape == before.shape else math.inf
        crowded = 2 * X.shape[1] > Q.shape[1] < min(size, MAX_BLOCK)
        if Q.shape[1] == size or (not crowded and X.size and (moved < 1e-13 or earlier / 2 < moved < 1e-8)):
            return X
        if not X.size and step == 12:
            return X
        if crowded or (step % 4 == 0 and Q.shape[1] < 32):
            Q = np.hstack([Q, random.standard_normal((size, min(Q.shape[1], size - Q.shape[1])))])
        before = X
    return None


def _paired(realization: Realization, X: Array, Y: Array, pole: complex) -> Modes:
    overlap = Y.T @ realization.apply_E(X)
    if X.shape != Y.shape or la.svdvals(overlap).min() < 1e-9:
        raise _inseparable(pole)
    Y = np.linalg.solve(overlap, Y.T).T
    return Modes(X, Y, Y.T @ realization.apply_A(X))


def _inseparable(pole: complex) -> ComputationError:
    return ComputationError(
        f"The model is not stable, and its pole near {format_number(pole)} cannot be separated from the others. "
        "Shift A to A - a E with a large enough a, or fit a `band` with the method `greedy`."
    )
