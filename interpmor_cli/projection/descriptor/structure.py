"""Sorting a pencil, so that E = diag(regular, 0) and its structure shows in the pattern of its entries."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import (
    breadth_first_order,
    maximum_bipartite_matching,
    min_weight_full_bipartite_matching,
)

from interpmor_cli.arrays import Array, is_symmetric
from interpmor_cli.projection.conditioning import unit_sums
from interpmor_cli.projection.descriptor.nullspace import exposing, null_vectors
from interpmor_cli.projection.scaling import Pencil, power_of_two
from interpmor_cli.solvers.resources import Resources

CANCELLED = 1e-12  # a sum that is this much smaller than its terms is zero
MAX_INDEX = 12


def occupied(matrix: sp.csc_array) -> tuple[Array, Array]:
    """Whether each row, and each column, has an entry."""
    return abs(matrix).sum(axis=1) > 0, abs(matrix).sum(axis=0) > 0


def dynamic_size(pencil: Pencil) -> int:
    return int(occupied(pencil.E)[1].sum())


def time_unit(pencil: Pencil) -> float:
    """A frequency at which typical entries of sE and A are alike."""
    sizes = [np.median(abs(matrix.data)) if matrix.nnz else 1.0 for matrix in (pencil.A, pencil.E)]
    rates = abs(pencil.A.diagonal() * (pencil.E.diagonal() != 0))
    return float(power_of_two(np.median(rates[rates > 0]) if rates.any() else sizes[0] / sizes[1]))


def semi_explicit(pencil: Pencil, resources: Resources) -> Pencil:
    """The same model with E = diag(regular, 0), and with its rows and columns scaled."""
    pencil = _sorted(pencil)
    everything = np.arange(len(pencil.B))
    pencil = _sorted(_exposed(pencil, "E", everything, resources))
    size = dynamic_size(pencil)
    diagonal = np.where(pencil.E.diagonal() != 0, pencil.E.diagonal(), 1)
    root = power_of_two(abs(diagonal) ** -0.5)
    pencil = pencil.scaled(np.where(diagonal.real < 0, -root, root), root)
    factors = unit_sums(abs(pencil.A) / time_unit(pencil), free=everything >= size)
    pencil = pencil.scaled(power_of_two(factors[0]), power_of_two(factors[1]))
    turned = with_constraints_negated(pencil)
    return turned if is_symmetric(turned.A) else pencil


def with_constraints_negated(pencil: Pencil) -> Pencil:
    """One sign of the algebraic rows may make A symmetric, and the other dissipative."""
    return pencil.scaled(np.where(occupied(pencil.E)[0], 1.0, -1.0), np.ones(len(pencil.B)))


def with_hidden_constraints(pencil: Pencil, resources: Resources) -> Pencil:
    """With the dependent equations of A's algebraic block combined, as a circuit's cutsets and loops need."""
    return _exposed(pencil, "A", np.arange(dynamic_size(pencil), len(pencil.B)), resources)


def _sorted(pencil: Pencil) -> Pencil:
    """Dynamic rows and columns first, paired so that E's diagonal has the largest product."""
    used = occupied(pencil.E)
    rows, columns = (np.argsort(~side, kind="stable") for side in used)
    size = int(used[0].sum())
    costs = sp.csr_array(abs(pencil.E)[rows[:size]][:, columns[:size]])
    if size == used[1].sum() and costs.nnz and not (is_symmetric(costs) and costs.diagonal().all()):
        # Whole numbers: the matching can cycle on weights that differ by round-off.
        costs.data = np.round(16 * (np.log(costs.data.max()) - np.log(costs.data))) + 1
        if np.all(maximum_bipartite_matching(costs) >= 0):
            rows[:size] = rows[np.argsort(min_weight_full_bipartite_matching(costs)[1])]
    return pencil.permuted(rows, columns)


def _exposed(pencil: Pencil, key: str, places: Array, resources: Resources) -> Pencil:
    """Rows and columns combined so that the null vectors of this diagonal block become its empty ones."""
    null = null_vectors(sp.csc_array(getattr(pencil, key)[places][:, places]), resources)
    if not any(null):
        return pencil
    left, right = (exposing(side, places, len(pencil.B)) for side in null)

    def combined(before: sp.csc_array, matrix: Array | sp.csc_array, after: sp.csc_array) -> sp.csc_array:
        matrix = sp.csc_array(matrix)
        total, terms = before @ matrix @ after, abs(before) @ abs(matrix) @ abs(after)
        return sp.csc_array(total.multiply(abs(total) > CANCELLED * terms))

    inputs, outputs = sp.eye_array(pencil.B.shape[1]), sp.eye_array(len(pencil.C))
    E, A = (combined(left.T, matrix, right) for matrix in (pencil.E, pencil.A))
    pencil = Pencil(E, A, combined(left.T, pencil.B, inputs).toarray(), combined(outputs, pencil.C, right).toarray())
    entries, inside = sp.coo_array(getattr(pencil, key)), np.isin(np.arange(len(pencil.B)), places)
    rows, columns = (places[[pivot for part in side for pivot in part.pivots]] for side in null)
    gone = (np.isin(entries.row, rows) | np.isin(entries.col, columns)) & inside[entries.row] & inside[entries.col]
    gone |= entries.data == 0
    cleaned = sp.csc_array((entries.data[~gone], (entries.row[~gone], entries.col[~gone])), entries.shape)
    return replace(pencil, **{key: cleaned})


def offsets(pencil: Pencil) -> tuple[Array, Array] | None:
    """The least c and d for which diag(s^c) (sE - A) diag(s^-d) has a limit at infinity with a regular pattern.

    c counts how often each equation has to be differentiated (Pryce, BIT 41, 2001). Each round raises
    it for the equations that have too few unknowns among them. None if no such offsets are found.
    """
    size, degrees = len(pencil.B), sp.coo_array(2 * (pencil.E != 0) + (pencil.A != 0))
    rows, columns, degree = degrees.row, degrees.col, degrees.data // 2
    c, d = np.zeros(size, dtype=int), occupied(pencil.E)[1].astype(int)
    for _ in range(MAX_INDEX):
        tight = d[columns] - c[rows] == degree
        graph = sp.csr_array((np.ones(tight.sum()), (rows[tight], columns[tight])), (size, size))
        partners = maximum_bipartite_matching(graph, perm_type="row")
        if np.all(partners >= 0):
            return c, d
        short = overdetermined_rows(graph, partners)
        c[short] += 1
        d[np.unique(graph[short].indices)] += 1
    return None


def overdetermined_rows(graph: sp.csr_array, partners: Array) -> Array:
    """The rows that some largest matching leaves out, given each column's row in one of them."""
    size, entries = graph.shape[0], sp.coo_array(graph)
    free, matched = np.setdiff1d(np.arange(size), partners), partners[entries.col] >= 0
    # One further node leads to all the free rows, so that a single search serves.
    starts = np.concatenate([entries.row[matched], np.full(len(free), size)])
    ends = np.concatenate([partners[entries.col[matched]], free])
    paths = sp.csr_array((np.ones(len(starts)), (starts, ends)), (size + 1, size + 1))
    return np.sort(breadth_first_order(paths, size, return_predecessors=False)[1:])
