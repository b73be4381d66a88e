"""`balanced`: square-root balanced truncation of the surrogate."""

from interpmor_cli.dense.spectral import in_schur_form
from interpmor_cli.dense.state_space import StateSpace
from interpmor_cli.dense.threads import small_algebra
from interpmor_cli.errors import ComputationError
from interpmor_cli.methods.h2.optimize import meets_tolerance, prepared_search, useful_order
from interpmor_cli.methods.problem import Options, Problem, Reduction


def balanced(problem: Problem, options: Options) -> Reduction:
    search = prepared_search(problem)
    surrogate = problem.full.surrogate
    with small_algebra(search.model.order):
        order, notes = useful_order(problem, search)
    allowed = (problem.tolerance or 0) * search.model.h2_norm
    # A change of the model by d in H-infinity moves no Hankel singular value by more than d.
    while True:
        snapshot, values = surrogate.snapshot, search.balanced.hankel_values
        order = min(order, len(values))
        kept = search.truncation_order(allowed, order) if allowed else order
        surrogate.refine(snapshot.stable.h2_norm, max(1e-2 * values[min(kept, len(values) - 1)], 1e-11 * values[0]))
        if surrogate.snapshot is snapshot:
            break
        search = prepared_search(problem)

    def truncated(order: int) -> StateSpace:
        return search.target.oriented(in_schur_form(search.balanced.truncated(order)))

    def is_enough(model: StateSpace) -> bool:
        return model.is_stable and meets_tolerance(problem, model, search.model.h2_distance(model))

    with small_algebra(search.model.order):
        if problem.tolerance:
            # Refitting can only lower the error, which need not fall with the order.
            promising = (size for size in range(1, order) if search.truncation(size).error <= allowed)
            order = next((size for size in promising if is_enough(truncated(size))), order)
        model = truncated(order)
    if not model.is_stable:
        raise ComputationError(
            f"Balanced truncation at order {order} cuts between equal Hankel singular values, and is not "
            "stable. Take an order one higher or lower, or the method `irka`."
        )
    trusted = values[values > snapshot.doubt.hinf]
    details = {
        "hankel_singular_values": trusted.tolist(),
        "hankel_uncertainty": snapshot.doubt.hinf + 1e-14 * float(values[0]),
        "hinf_error_bound": 2 * float(values[order:].sum()) + snapshot.doubt.hinf + 1e-13 * float(values[0]),
    }
    return Reduction(problem.full.completed(model), order, details=details, notes=notes)
