"""The H2 error: ||H - Hr||, with ||G||^2 = 1/(2 pi) times the integral of ||G(iw)||_F^2 over all w."""

import math
from dataclasses import replace

import numpy as np

from interpmor_cli.analysis.comparisons.comparison import Comparison
from interpmor_cli.analysis.comparisons.rational import RationalComparison
from interpmor_cli.analysis.comparisons.sampled import SOLVE_ROUND_OFF, SampledComparison
from interpmor_cli.analysis.figure import Figure
from interpmor_cli.analysis.measures.measure import Measure
from interpmor_cli.analysis.measures.weighted_h2 import weighted_figure
from interpmor_cli.arrays import Array, to_dense
from interpmor_cli.dense.sampling import Sampling
from interpmor_cli.dense.state_space import StateSpace
from interpmor_cli.dense.weights import Weights
from interpmor_cli.surrogates.accuracy import error_uncertainty
from interpmor_cli.surrogates.protocol import CHECK_ROUND_OFF
from interpmor_cli.systems.system import System

SIMPSON_FLOOR = 3e-4  # relative; the difference from the trapezoid rule can vanish by chance, and the error does not
_DIFFERENT_D = "The feedthroughs D of the two models differ, so the error has no finite H2 norm."


def _figure(comparison: Comparison) -> Figure:
    match comparison:
        case _ if comparison.full.stands_for_discrete:
            return _on_the_unit_circle(comparison)
        case RationalComparison():
            return comparison.of_whole_models(_by_gramians(comparison))
        case SampledComparison():
            return _by_quadrature(comparison)
    return Figure.absent(comparison.why_no_norms)


def _by_gramians(comparison: RationalComparison) -> Figure:
    """The uncertainty is the surrogate's estimate or what a check has found beyond it, plus round-off."""
    norms, checks = comparison.norms, comparison.checks
    truncation = max([norms.uncertainty.h2, *(norms.in_h2(check.excess, check.frequency) for check in checks)])
    # Round-off at one narrow peak says little of the others, so the largest that was seen is assumed at every pole.
    worst_share = max((norms.in_h2(check.error, check.frequency) for check in checks), default=0.0)
    by_poles = math.sqrt(norms.snapshot.stable.order) * worst_share + CHECK_ROUND_OFF * norms.h2_norm
    round_off = min(comparison.round_off * norms.h2_norm, by_poles)
    how = f"Factored Gramians of {comparison.surrogate.description}, {comparison.checked}."
    figure = Figure(norms.h2_norm, norms.h2_error, truncation + round_off, how)
    figure = comparison.expanded.h2.widened(round_off) if comparison.expanded else figure
    if comparison.full.parts.D.any():
        figure = replace(figure, how=f"{figure.how} The norm is that of the strictly proper part.")
    return figure.without_error(_DIFFERENT_D) if comparison.rest.D.any() else figure


def _on_the_unit_circle(comparison: Comparison) -> Figure:
    """The mean over the angle is the H2 norm of the bilinear form with the weight sqrt(2) / (s + 1).

    The full model's D, its value at s = 1, is left out of the norm. A difference of the two D counts in the error.
    """
    weight = StateSpace(-np.ones((1, 1)), np.ones((1, 1)), np.full((1, 1), math.sqrt(2)))
    if isinstance(comparison, SampledComparison) and comparison.full.model.states:
        sampling, D = comparison.sampling, comparison.full.derivatives(1.0, 0)[0]
        gains = abs(weight.response(1j * sampling.frequencies))
        curves = (sampling.values + np.stack([comparison.extent.limit - D, 0 * D])) * gains[:, None]
        (norm, error), uncertainty = h2_norms(sampling, curves)
        deviations = comparison.surrogate.deviation(
            sampling.frequencies, sampling.values[:, 0] + comparison.extent.limit
        )
        uncertainty += error_uncertainty(sampling.simpson, deviations * gains.ravel(), curves[:, 0], curves[:, 1]).h2
        return comparison.if_bounded(Figure(norm, error, uncertainty, "Simpson quadrature on the unit circle."))
    if not isinstance(comparison, RationalComparison):
        return Figure.absent("The full model is a constant, so it has no H2 norm to measure against.")
    weights = Weights(weight)
    figure = weighted_figure(comparison.surrogate, weights, comparison.rest)
    model = comparison.surrogate.model
    proper = replace(model, D=-model.response(np.ones(1))[0])
    norm = weights.on_ports(model.outputs, model.inputs).norm(proper.triangular)
    how = f"Factored Gramians of {comparison.surrogate.description} on the unit circle. The norm leaves out D."
    return comparison.of_whole_models(replace(figure, norm=norm, how=how))


def h2_norms(sampling: Sampling, curves: Array) -> tuple[list[float], float]:
    """The norms of a response and of its error, (count, 2, p, m), and the rule's uncertainty in the latter.

    The rule is Simpson's in log frequency, and its difference from the trapezoid rule counts as its error.
    """
    squares = np.linalg.norm(curves, axis=(2, 3)) ** 2
    # Beyond the last sample a response falls like 1/frequency or faster, and below the first it is level.
    ends = abs(sampling.frequencies)
    tails = (ends.max() * squares[ends.argmax()] + ends.min() * squares[ends.argmin()]) / math.pi
    norm, error = np.sqrt(sampling.simpson @ squares + tails).tolist()
    rough_norm, rough_error = np.sqrt(sampling.trapezoid @ squares).tolist()
    in_norm = abs(1 - rough_norm / norm) if norm else 0.0
    return [norm, error], abs(error - rough_error) + error * (in_norm + SIMPSON_FLOOR) + SOLVE_ROUND_OFF * norm


def _by_quadrature(comparison: SampledComparison) -> Figure:
    sampling, extent = comparison.sampling, comparison.extent
    full, errors = sampling.values[:, 0], sampling.values[:, 1]
    (norm, error), uncertainty = h2_norms(sampling, sampling.values)
    if not norm:
        return Figure.absent("The full model is a constant, so it has no H2 norm to measure against.")
    deviations = comparison.surrogate.deviation(sampling.frequencies, full + extent.limit)
    uncertainty += error_uncertainty(sampling.simpson, deviations, full, errors).h2
    uncertainty += comparison.excess * error / (comparison.peak.error or 1)
    figure = comparison.if_bounded(Figure(norm, error, uncertainty, f"Simpson quadrature of {comparison.source}."))
    if figure.error is None:
        return figure
    if not extent.square_integrable:
        return figure.without_error("The response does not decay fast enough to have an H2 norm.", True)
    if _structures_differ_in_feedthrough(comparison):
        return figure.without_error(_DIFFERENT_D)
    by_decade = np.linalg.norm(errors, axis=(1, 2)) ** 2 * abs(sampling.frequencies)
    return figure.without_error(_DIFFERENT_D) if by_decade[-1] > max(0.1 * by_decade.max(), 1e-12 * norm**2) else figure


def _structures_differ_in_feedthrough(comparison: Comparison) -> bool:
    """A static correction may be too small to show within the sampled range, and still leaves no finite norm."""
    full, reduced = comparison.full.model, comparison.small.system
    if not (isinstance(full, System) and full.kind == reduced.kind == "second_order"):
        return False
    return not np.array_equal(to_dense(full.D.at()), to_dense(reduced.D.at()))


H2 = Measure("h2", "relative H2 error", _figure)
