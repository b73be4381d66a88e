"""From a prepared job to its results: method, assessment and verdict, with no file touched."""

import logging
from dataclasses import replace
from functools import partial

from interpmor_cli.analysis.assess import assess
from interpmor_cli.analysis.assessment import MEASURES
from interpmor_cli.analysis.subject import Subject
from interpmor_cli.jobs.job import Job
from interpmor_cli.jobs.verdict import judge
from interpmor_cli.methods.problem import Problem
from interpmor_cli.methods.registry import METHODS
from interpmor_cli.reports.result import Result
from interpmor_cli.solvers.resources import Resources
from interpmor_cli.solvers.threads import granting
from interpmor_cli.systems.black_box import sizes_in_words

log = logging.getLogger(__name__)


def results_of(job: Job, resources: Resources) -> list[Result]:
    """One for each order. All full-size work goes through `resources`, and is counted in its ledger."""
    log.info("Reducing a model with %s by %s", sizes_in_words(job.model.system), job.method)
    with granting(resources.threads), job.document.blaming():
        return [
            problem.full.keeping_unstable_poles(partial(_result, job, problem)) for problem in job.problems(resources)
        ]


def _result(job: Job, problem: Problem) -> Result:
    reduction = METHODS[job.method].run(problem, job.options)
    reduced = Subject(reduction.model, Resources(threads=problem.full.resources.threads))
    assessment = assess(
        problem.full,
        reduced,
        problem.band,
        reduction.fitted_band,
        reduction.fitted_samples,
        problem.weights,
        reduction.band_figure,
    )
    if (error := assessment.figures[reduction.measure].relative_error or 0) > 1.001 and job.method != "interpolate":
        useless = f"The {MEASURES[reduction.measure]} is {error:.3g}, which is worse than no model. Raise the order."
        reduction = replace(reduction, warnings=(*reduction.warnings, useless))
    rules = judge(job.spec, reduction, assessment)
    return Result(job.method, reduction, assessment, rules, job.model.warnings, problem.order)
