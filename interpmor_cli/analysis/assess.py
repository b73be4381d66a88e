"""Assessing a reduced model against the full one, in the way that their kinds allow."""

from dataclasses import replace

from interpmor_cli.analysis.assessment import Assessment
from interpmor_cli.analysis.rational import assess_rational
from interpmor_cli.analysis.sampled import Band, assess_at_samples, assess_sampled, band_figure
from interpmor_cli.analysis.subject import Subject
from interpmor_cli.errors import InputError, UnstableModelError
from interpmor_cli.projection.small import SmallSystem
from interpmor_cli.projection.surrogate import MEDIUM_MODEL
from interpmor_cli.systems.black_box import Samples
from interpmor_cli.systems.system import System


def assess(
    full: Subject,
    reduced: Subject,
    band: Band | None,
    fitted_band: Band | None = None,
    fitted_samples: Samples | None = None,
) -> Assessment:
    """`band` is what is plotted. The band or the samples that a method fitted get a figure of their own."""
    if not isinstance(reduced.model, System):
        raise InputError("The second model of a comparison needs matrices. Give the function or the samples first.")
    if reduced.system.states > MEDIUM_MODEL:
        assessment = _assess_large(full, reduced, band)
    elif isinstance(full.model, Samples):
        assessment = assess_at_samples(full.model, SmallSystem(reduced.system))
    else:
        small = SmallSystem(reduced.system)
        assessment = _assess_small(full, reduced, small, band or fitted_band)
        if fitted_band:
            assessment = replace(assessment, others={"band": band_figure(full.reference, small, fitted_band)})
        if fitted_samples:
            assessment = replace(assessment, others=assess_at_samples(fitted_samples, small).others)
    return replace(assessment, warnings=assessment.warnings + assessment.doubts())


def _assess_small(full: Subject, reduced: Subject, small: SmallSystem, band: Band | None) -> Assessment:
    """By Gramians if both models are rational and the full one stable, and otherwise by samples."""
    refusal = None
    if small.state_space and not full.has_large_structured_surrogate:
        try:
            return assess_rational(full, small.state_space, reduced.feedthrough, band)
        except UnstableModelError as error:
            refusal = error.cause
        except InputError:
            pass  # no rational surrogate exists for this kind of model
    return assess_sampled(full, small, band, refusal)


def _assess_large(full: Subject, reduced: Subject, band: Band | None) -> Assessment:
    """Each surrogate is refined against the other, and their uncertainties add up."""
    full.surrogate.refine_relative(1e-4)
    backwards = assess_rational(reduced, full.surrogate.model, full.feedthrough, band)
    forwards = assess_rational(full, reduced.surrogate.model, reduced.feedthrough, band)
    doubt = reduced.surrogate.snapshot.doubt_about(full.surrogate.model)
    h2 = forwards.h2.widened(max(backwards.h2.uncertainty or 0, doubt.h2))
    return replace(forwards, h2=h2, hinf=forwards.hinf.widened(max(backwards.hinf.uncertainty or 0, doubt.hinf)))
