"""`weighted`: descent on the weighted H2 error itself, from several starts, certified on the full model."""

import logging
import math

from pydantic import Field

from interpmor_cli.analysis.weighted import condition_residuals, tangents_behind
from interpmor_cli.dense.weights import Weights
from interpmor_cli.methods.h2.optimize import MAX_CERTIFICATIONS, mirrored_poles, unconverged
from interpmor_cli.methods.h2.trust_region import settle
from interpmor_cli.methods.h2.weighted_fit import WeightedFit, WeightedTarget
from interpmor_cli.methods.h2.weighted_run import DRIFT, WeightedRun
from interpmor_cli.methods.h2.weighted_search import WeightedSearch, doubt_about, prepared_search
from interpmor_cli.methods.nowi import NowiOptions, best_iterate
from interpmor_cli.methods.problem import Options, Problem, Reduction, Trial
from interpmor_cli.projection.surrogate import Surrogate

log = logging.getLogger(__name__)

_NO_MINIMUM = (
    "Where a weight vanishes there may be no minimum, as a pole drifts off. Try another order, a higher "
    "`options.effort`, or a weight that is nowhere zero."
)


class WeightedOptions(Options):
    effort: float = Field(1, ge=0, le=1000, description="How long to search beyond the three starts.")
    convergence: float = Field(1e-6, gt=0, lt=1, description="The residual of the conditions that counts as converged.")
    max_iterations: int = Field(200, ge=1, description="Steps for the final start.")


def weighted(problem: Problem, options: WeightedOptions) -> Reduction:
    search, order = prepared_search(problem)
    surrogate, weights = problem.full.surrogate, problem.weights or search.target.weights

    allowed = 0.98 * (problem.tolerance or math.inf) * search.norm

    def meets(runs: list[WeightedRun]) -> bool:
        fit = WeightedFit(search.target, runs[0].fit.pair)
        doubt = doubt_about(fit, weights)(surrogate.snapshot).h2
        return fit.error + 1.2 * doubt <= 0.999 * (problem.tolerance or 0) * search.norm

    inner = search.compressed(order)
    runs = _searched(search, inner, order, options.effort, allowed)
    while problem.tolerance and order > 1 and meets(runs):
        # Dropping the weakest pole is cheap. Only an order at which that fails gets more effort.
        lower = inner.runs(order - 1, 0, {"shrunk from a higher order": runs[0].fit.pair})
        if not meets(lower):
            lower = _searched(search, inner, order - 1, options.effort, allowed, lower[0])
        if not meets(lower):
            break
        runs, order = lower, order - 1
    if problem.tolerance and meets(runs):
        settled = inner.with_a_minimum_first(runs, allowed, options.effort)
        runs = settled if meets(settled) else runs
    best, residuals = _certified(surrogate, weights, runs[0], options)
    fit, target, residual = best.fit, best.fit.target, max(residuals.values())
    lowest = min(run.fit.error for run in runs) / search.norm
    drifts = lowest < 0.99 * runs[0].fit.error / search.norm
    passed = (
        f"A weighted error of {lowest:.3e} was passed over: it goes on falling as a pole nears the axis or infinity."
    )
    exact = not problem.tolerance and order < (problem.order or 0)
    note = f"The weighted model is of order {order}, to working precision, so the result has that order."
    return Reduction(
        problem.full.parts.completed(target.oriented(fit.model), fit.D.T if target.is_transposed else fit.D),
        fit.order,
        converged=exact or residual <= options.convergence,
        optimality_residual=residual,
        points=mirrored_poles(fit.model),
        trials=tuple(Trial(run.start, tuple(error / search.norm for error in run.errors)) for run in (best, *runs[1:])),
        measure="weighted_h2",
        details={"weighted_conditions": target.named(residuals)},
        notes=(note,) * exact + (passed,) * drifts,
        warnings=() if exact else tuple(f"{text} {_NO_MINIMUM}" for text in unconverged(residual, options.convergence)),
    )


def _searched(
    search: WeightedSearch, inner: WeightedSearch, order: int, effort: float, allowed: float, *known: WeightedRun
) -> list[WeightedRun]:
    """The search runs on `inner`, the compression of the surrogate."""
    unweighted = search.unweighted_optimum(order, min(effort, 1))
    models = {"weighted balanced truncation": search.enns.truncated(order), "the unweighted optimum": unweighted}
    target = inner.target
    rivals = [target.weighting.distance(target.model, model) for model in models.values() if model.is_stable]
    if not target.weighting.output and (end := best_iterate(inner, order, unweighted, NowiOptions())):
        models["NOWI"], rivals = end.model, [*rivals, end.error]
    starts = {name: search.fit_of(model).pair for name, model in models.items()}
    runs = inner.runs(order, effort, starts | {run.start: run.fit.pair for run in known})
    if runs[0].fit.error <= 1e-7 * inner.norm:  # round-off hides whether the conditions hold
        return runs
    return inner.with_a_minimum_first(runs, min(*rivals, allowed) * (1 + 1e-9), effort)


def _certified(
    surrogate: Surrogate, weights: Weights, run: WeightedRun, options: WeightedOptions
) -> tuple[WeightedRun, dict[str, float]]:
    """Finish the run, teach the surrogate the values that the conditions depend on, and repeat until it knows them."""
    log.info("Certifying the result on the full model")
    before = math.inf
    for _ in range(MAX_CERTIFICATIONS):
        snapshot = surrogate.snapshot
        target = WeightedTarget.of(snapshot.stable, weights)
        run = WeightedRun(run.start, WeightedFit(target, run.fit.pair), run.errors)
        run = run.descended(1e-6, options.max_iterations + 1 - len(run.errors), DRIFT)
        # Near the points, the complete surrogate is the more accurate, invented poles and all.
        local = WeightedFit(WeightedTarget.of(snapshot.complete, weights), run.fit.pair)
        settled = settle(local, run.fit.error / 10) if len(run.errors) <= options.max_iterations else local
        slack = 1e-6 * run.fit.error + 2 * doubt_about(run.fit, weights)(snapshot).h2 + run.fit.round_off
        fit = settled if WeightedFit(target, settled.pair).error <= run.fit.error + slack else local
        run, tangents = WeightedRun(run.start, fit, run.errors), tangents_behind(weights, target.oriented(fit.model))
        doubt = surrogate.tangential(tangents, options.convergence / 1000)[1]
        learnt = WeightedTarget.of(surrogate.snapshot.complete, weights)
        residuals = condition_residuals(learnt.weighting, learnt.model, fit.model, fit.D)
        residual = max(residuals.values())
        if residual <= options.convergence / 10 or surrogate.snapshot is snapshot or before / 2 < residual < 1e-3:
            break
        before = residual
    return run, {name: value + doubt for name, value in residuals.items()}
