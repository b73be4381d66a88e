"""Assessing a reduced model against the full one, in the way that their kinds allow."""

from dataclasses import replace

import numpy as np

from interpmor_cli.analysis.assessment import Assessment, Figure
from interpmor_cli.analysis.rational import assess_rational
from interpmor_cli.analysis.subject import Subject
from interpmor_cli.arrays import is_diagonal, to_dense
from interpmor_cli.dense.spectral import in_schur_form
from interpmor_cli.dense.state_space import StateSpace, is_quasi_triangular
from interpmor_cli.errors import UnstableModelError
from interpmor_cli.projection.krylov import whole_model
from interpmor_cli.projection.realize import realize
from interpmor_cli.projection.surrogate import MEDIUM_MODEL


def assess(full: Subject, reduced: Subject, band: tuple[float, float] | None) -> Assessment:
    if reduced.system.states <= MEDIUM_MODEL:
        return assess_rational(full, _dense_form(reduced), reduced.feedthrough, band)
    # Both are large. The second's surrogate is refined against the first's, and their doubts add up.
    full.surrogate.refine_relative(1e-4)
    backwards = assess_rational(reduced, full.surrogate.model, full.feedthrough, band)
    forwards = assess_rational(full, reduced.surrogate.model, reduced.feedthrough, band)
    doubt = reduced.surrogate.snapshot.doubt_about(full.surrogate.model)

    def widened(figure: Figure, *others: float | None) -> Figure:
        if figure.uncertainty is None:
            return figure
        return replace(figure, uncertainty=figure.uncertainty + max(other or 0 for other in others))

    h2 = widened(forwards.h2, backwards.h2.uncertainty, doubt.h2)
    return replace(forwards, h2=h2, hinf=widened(forwards.hinf, backwards.hinf.uncertainty, doubt.hinf))


def _dense_form(subject: Subject) -> StateSpace:
    system = subject.system
    E, A, B, C = (to_dense(system.matrix(key)) for key in "EABC")
    if is_diagonal(E) and np.all(E.diagonal() == 1) and is_quasi_triangular(A):
        return StateSpace(A, B, C)
    try:
        return whole_model(realize(system, subject.resources))
    except UnstableModelError:  # a pole at 0, which round-off must not move into the left half-plane
        model = in_schur_form(StateSpace(np.linalg.solve(E, A), np.linalg.solve(E, B), C))
        nearest = model.poles[abs(model.poles).argmin()].real
        return StateSpace(model.A - nearest * np.eye(model.order), model.B, model.C)
