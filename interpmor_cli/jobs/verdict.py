"""Whether a result meets the job's `tolerance` and `accept` rules."""

from interpmor_cli.analysis.assessment import Assessment
from interpmor_cli.jobs.spec import JobSpec
from interpmor_cli.methods.problem import Reduction
from interpmor_cli.reports.result import Rule


def judge(spec: JobSpec, reduction: Reduction, assessment: Assessment) -> tuple[Rule, ...]:
    """A limit holds only if the error meets it with its uncertainty added. An error that does not exist misses it."""
    figures = {"relative_h2": assessment.h2, "relative_hinf": assessment.hinf}
    limits = [("tolerance", reduction.measure, spec.tolerance)]
    limits += [(f"accept.{measure}", measure, getattr(spec.accept, measure)) for measure in figures]
    rules = []
    for name, measure, limit in limits:
        if limit is not None:
            worst = figures[measure].worst_case
            rules.append(
                Rule(
                    name,
                    measure,
                    limit,
                    figures[measure].relative_error,
                    worst is not None and worst <= limit,
                )
            )
    for measure, value in (("stable", assessment.stable), ("converged", reduction.converged)):
        if getattr(spec.accept, measure):
            rules.append(Rule(f"accept.{measure}", measure, True, value, value is True))
    return tuple(rules)
