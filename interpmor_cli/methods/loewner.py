"""`loewner`: a first-order model from samples, or from any model's values and derivatives at `points`."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from pydantic import Field

from interpmor_cli.arrays import Array, norm
from interpmor_cli.dense.spectral import in_schur_form
from interpmor_cli.dense.state_space import StateSpace
from interpmor_cli.errors import ComputationError, InputError
from interpmor_cli.methods.h2.sample_fit import Data, shrunk_fit, stable_fit
from interpmor_cli.methods.loewner_pencil import LoewnerPencil, Side, sides
from interpmor_cli.methods.orders import smallest_order
from interpmor_cli.methods.points import with_conjugates, without_conjugates
from interpmor_cli.methods.problem import Options, Point, Problem, Reduction
from interpmor_cli.systems.black_box import Samples
from interpmor_cli.systems.system import first_order

log = logging.getLogger(__name__)

EXACT = 1e-10
SPARE_STATES = 6  # truncation can spend states on noise, so the result is also sought from this many more
MAX_SHRUNK = 50


class LoewnerOptions(Options):
    stable: bool = Field(True, description="Reflect unstable poles and refit, even at the cost of interpolation.")
    max_iterations: int = Field(30, ge=0, description="Steps of least-squares descent after the Loewner fit.")


@dataclass(frozen=True, eq=False)
class _Candidate:
    model: StateSpace
    D: Array
    error: float
    is_refitted: bool = False
    reflected: int = 0


def loewner(problem: Problem, options: LoewnerOptions) -> Reduction:
    data, pencil, tangential = _data(problem)
    if not pencil.rank:
        raise InputError("The values are all the same, so there is nothing to fit but a feedthrough.")

    @cache
    def fitted(order: int, steps: int) -> _Candidate:
        log.log(logging.INFO if order >= 64 else logging.DEBUG, "Fitting at order %d", order)
        model, D = pencil.truncated(order)
        model = in_schur_form(model)
        error = norm(model.response(data.points) + D - data.values) / norm(data.values)
        plain, unstable = _Candidate(model, D, error), int(np.sum(model.poles.real >= 0))
        interpolates = error <= EXACT or (
            order == pencil.rank and (tangential or not isinstance(problem.full.model, Samples))
        )
        if (model.is_stable and interpolates) or not (model.is_stable or options.stable):
            return plain
        fit = stable_fit(model, data, steps)
        if not fit.is_stable:
            raise ComputationError(f"No stable model of order {order} was found for these data. Lower the order.")
        return _Candidate(fit.model, fit.D, fit.relative_error, True, unstable)

    def is_enough(steps: int, order: int) -> bool:
        return fitted(order, steps).error <= 0.9999 * (goal or 0)

    order, goal, notes = min(problem.order or pencil.rank, pencil.rank), problem.tolerance, []
    if goal and (noise := _noise(data, partial(fitted, steps=options.max_iterations), order, goal)):
        goal = 1.1 * noise
        notes.append(f"The samples' noise is about {noise:.1e} of their size. A higher order would only fit that.")
    if goal:
        for steps in (0, options.max_iterations):  # the plain fits are cheap, and bound the order from above
            order = smallest_order(partial(is_enough, steps), order)
    best = fitted(order, options.max_iterations)
    if best.is_refitted and options.max_iterations and 1 < order <= min(pencil.rank - 2, MAX_SHRUNK):
        higher = stable_fit(pencil.truncated(min(order + SPARE_STATES, pencil.rank))[0], data, options.max_iterations)
        if (fit := shrunk_fit(higher, order, options.max_iterations)).relative_error < 0.99 * best.error:
            best = replace(best, model=fit.model, D=fit.D, error=fit.relative_error)
    if order == pencil.rank and order < (problem.order or 0) and not problem.tolerance:
        notes.append(f"The data are of order {order}, to working precision, so the result has that order.")
    if best.reflected:
        notes.append(
            f"{best.reflected} unstable poles were reflected and the model refitted, so it need not interpolate."
        )
    sizes = np.linalg.norm(data.values, axis=(1, 2))[np.argsort(abs(data.points))]
    if best.error > max(problem.tolerance or 0, 1e-3) and sizes[-1] == sizes.max() > 2 * np.median(sizes):
        notes.append("The samples grow toward their highest frequency, which a proper model follows only so far.")
    points = data.points if not isinstance(problem.full.model, Samples) else data.points[:0]
    return Reduction(
        first_order(best.model.A, best.model.B, best.model.C, best.D),
        best.model.order,
        points=with_conjugates(points, data.is_real),
        measure="rms",
        fitted_samples=Samples(data.points, data.values, is_real=data.is_real),
        notes=tuple(notes),
    )


def _noise(data: Data, fitted: Callable[[int], _Candidate], limit: int, tolerance: float) -> float | None:
    """The error at which what is left is white and doubling the order stops helping, if the tolerance is far below."""
    order, along = 2, np.argsort(data.points.imag)
    while 2 * order <= min(limit, len(data.points) // 4) and (fit := fitted(order)).error > tolerance:
        left = (fit.model.response(data.points) + fit.D - data.values)[along]
        is_white = norm(np.diff(left, axis=0)) ** 2 > 1.7 * norm(left) ** 2  # 2 for independent errors
        if is_white and fit.error < 0.3 and max(1.5 * tolerance, 0.8 * fit.error) < fitted(2 * order).error:
            return fit.error
        order *= 2
    return None


def _data(problem: Problem) -> tuple[Data, LoewnerPencil, bool]:
    """The data, their pencil, and whether any point has a direction."""
    model = problem.full.model
    points = sorted(without_conjugates(problem.points, model.is_real), key=lambda point: (point.at.imag, point.at.real))
    if isinstance(model, Samples):
        if points:
            raise InputError("Samples bring their own points. Remove `points`.")
        # Of a real system's conjugate samples one is enough.
        kept = ~(model.is_real & (model.points.imag < 0) & np.isin(model.points.conj(), model.points))
        at, values = model.points[kept], model.values[kept]
        slopes = None if model.slopes is None else model.slopes[kept]
    else:
        at = np.array([point.at for point in points], dtype=complex)
        if (
            not points
            or len(set(at.tolist())) < len(at)
            or not all(np.isfinite(p.at) and p.multiplicity == 1 and p.side == "both" for p in points)
        ):
            raise InputError(
                "`loewner` needs `points` for this model: distinct, finite, two-sided and of multiplicity 1."
            )
        values, slopes = np.swapaxes([problem.full.derivatives(point.at, 1) for point in points], 0, 1)
    data = Data(at, values, np.ones(len(at)), model.is_real, free_feedthrough=True)
    left, right = sides(len(at), model.outputs, model.inputs, hermite=slopes is not None)
    if tangential := any(point.right is not None or point.left is not None for point in points):
        left, right = _tangential(points, "left", model.outputs), _tangential(points, "right", model.inputs)
    return data, LoewnerPencil(data, slopes, left, right), tangential


def _tangential(points: list[Point], side: str, ports: int) -> Side:
    blocks = [np.eye(ports) if (own := getattr(point, side)) is None else own[None] for point in points]
    return Side(np.repeat(np.arange(len(points)), [len(block) for block in blocks]), np.vstack(blocks))
