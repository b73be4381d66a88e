"""Factorizations of K(s, p) at any point, cached within a memory budget."""

import logging
import time
from collections import OrderedDict
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from interpmor_cli.arrays import Array, is_symmetric
from interpmor_cli.errors import ComputationError, InputError, SingularMatrixError
from interpmor_cli.solvers.backend import Backend
from interpmor_cli.solvers.factorization import MAX_BACKWARD_ERROR, Factorization
from interpmor_cli.solvers.lapack import Lapack
from interpmor_cli.solvers.resources import Resources
from interpmor_cli.solvers.superlu import SuperLu
from interpmor_cli.solvers.supernodal import Rslab
from interpmor_cli.systems.terms import NO_PARAMETERS, MatrixSum, Parameters

log = logging.getLogger(__name__)

SMALL_SIZE = 150
MAX_DENSE_SIZE = 10_000


class ShiftedSolver:
    """All terms of K are laid on one pattern, so that one symbolic analysis serves every shift."""

    def __init__(self, K: MatrixSum, resources: Resources) -> None:
        self._K = K
        self._resources = resources
        matrices = [sp.csc_array(matrix) for matrix in K.matrices]
        self._symmetric = np.array([is_symmetric(matrix) for matrix in matrices])
        self._real = all(matrix.dtype.kind != "c" for matrix in matrices)
        self._pattern, self._entries = _common_pattern(matrices)
        self._backends = _backends(self._pattern, resources)
        self._cache: OrderedDict[tuple[complex, ...], Factorization] = OrderedDict()

    @property
    def is_symmetric(self) -> bool:
        return bool(self._symmetric.all())

    def at(self, s: complex, parameters: Parameters = NO_PARAMETERS) -> Factorization:
        """The factorization of K(s, p). Raises SingularMatrixError at a pole."""
        return self.of(self._K.weights(s, parameters)[0])

    def holds(self, s: complex) -> bool:
        """Whether `at(s)` is free."""
        return self._key(self._K.weights(s)[0])[0] in self._cache

    def of(self, weights: Array) -> Factorization:
        """The factorization of any combination of K's matrices."""
        key, conjugated = self._key(weights)
        if key not in self._cache:
            self._make_room()
            self._cache[key] = self._factor(np.array(key))
        self._cache.move_to_end(key)
        return replace(self._cache[key], conjugated=conjugated)

    def _key(self, weights: Array) -> tuple[tuple[complex, ...], bool]:
        """Conjugate combinations of real matrices share the key whose first imaginary part is positive."""
        imaginary = weights.imag[weights.imag != 0]
        if not imaginary.size:
            return tuple(weights.real.astype(float).tolist()), False
        conjugated = self._real and bool(imaginary[0] < 0)
        return tuple((weights.conj() if conjugated else weights).tolist()), conjugated

    def _make_room(self) -> None:
        """Evict before factoring, so that the peak too stays within the budget."""
        sizes = [held.factors.nbytes + held.matrix.data.nbytes for held in self._cache.values()]
        while sizes and sum(sizes) + max(sizes) > self._resources.cache_bytes:
            self._cache.popitem(last=False)
            sizes.pop(0)

    def _factor(self, weights: Array) -> Factorization:
        pattern, ledger = self._pattern, self._resources.ledger
        matrix = sp.csc_array((weights @ self._entries, pattern.indices, pattern.indptr), shape=pattern.shape)
        size = abs(matrix)
        if not (size.sum(axis=0).all() and size.sum(axis=1).all()):
            raise SingularMatrixError("a row or a column is zero")
        symmetric = bool(self._symmetric[weights != 0].all())
        zero_pivot = None
        for backend in self._backends:
            started = time.perf_counter()
            ledger.factorizations += 1
            ledger.backends[backend.name] = ledger.backends.get(backend.name, 0) + 1
            try:
                try:
                    factors = backend.factor(matrix, symmetric)
                except SingularMatrixError as error:
                    zero_pivot = error  # only the last back end pivots well enough to be believed
                    continue
                zero_pivot = None
                if factorization := Factorization(matrix, factors, symmetric, ledger).checked():
                    return factorization
                log.debug("%s failed its check of the backward error", backend.name)
            finally:
                ledger.seconds += time.perf_counter() - started
        raise zero_pivot or ComputationError(
            f"No solver reached a backward error of {MAX_BACKWARD_ERROR:g}: a shifted matrix is nearly singular "
            "or very badly scaled. Check the model's units and boundary conditions."
        )


def _common_pattern(matrices: list[sp.csc_array]) -> tuple[sp.csc_array, Array]:
    """The union of the patterns, and each matrix's entries on it, (terms, nonzeros)."""

    def positions(matrix: sp.csc_array) -> Array:
        columns = np.repeat(np.arange(matrix.shape[1], dtype=np.int64), np.diff(matrix.indptr))
        return columns * matrix.shape[0] + matrix.indices

    pattern = sp.csc_array(sum(abs(matrix) for matrix in matrices))
    pattern.sum_duplicates()
    known = positions(pattern)
    entries = np.zeros((len(matrices), pattern.nnz), dtype=np.result_type(*(matrix.dtype for matrix in matrices)))
    for row, matrix in zip(entries, matrices, strict=True):
        nonzero = matrix.data != 0
        row[np.searchsorted(known, positions(matrix)[nonzero])] = matrix.data[nonzero]
    return pattern, entries


def _backends(pattern: sp.csc_array, resources: Resources) -> list[Backend]:
    """The back ends in the order in which they are tried."""
    size = pattern.shape[0]
    full = pattern.nnz > 0.2 * size**2
    if resources.backend == "dense" and size > MAX_DENSE_SIZE and not full:
        raise InputError(
            f"The dense solver takes at most {MAX_DENSE_SIZE:,} states, and this model has {size:,}. "
            "Set `solver: {backend: auto}`."
        )
    if resources.backend == "dense" or (resources.backend == "auto" and (size <= SMALL_SIZE or full)):
        first: Backend = Lapack()
    else:
        first = SuperLu(prefer_diagonal=True) if resources.backend == "superlu" else Rslab(resources.threads)
    return [first, SuperLu(prefer_diagonal=False)]
