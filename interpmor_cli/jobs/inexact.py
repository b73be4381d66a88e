"""What iterative solves add to the uncertainty of a result.

An inexact solve is an exact one for a model that is perturbed by its residual (Beattie, Gugercin and Wyatt,
Inexact solves in interpolatory model reduction, 2012). So the full model's response is known only to about the
solves' relative error, and every norm of the error with it.
"""

from dataclasses import replace

from interpmor_cli.analysis.assessment import Figure
from interpmor_cli.reports.result import Result
from interpmor_cli.solvers.resources import Ledger


def with_solve_errors(result: Result, ledger: Ledger) -> Result:
    if not (error := ledger.worst_solve_error):
        return result

    def widened(figure: Figure) -> Figure:
        return figure.widened(error * (figure.norm or 0))

    old = result.assessment
    response = replace(old.response, uncertainty=old.response.uncertainty + error * old.response.gains)
    others = {name: widened(figure) for name, figure in old.others.items()}
    new = replace(old, h2=widened(old.h2), hinf=widened(old.hinf), others=others, response=response)
    warnings = [warning for warning in old.warnings if warning not in old.doubts()]
    warnings += [
        doubt if doubt in old.doubts() else f"{doubt} So may a lower `solver.tolerance`." for doubt in new.doubts()
    ]
    note = (
        f"The solves were iterative, with relative residuals up to {ledger.worst_residual:.0e}. Each uncertainty "
        f"includes {error:.0e} of the full model's norm for that. Definiteness, on which a claim of stability may "
        "rest, was tested on a random vector and not proven."
    )
    return replace(result, assessment=replace(new, warnings=tuple(warnings), notes=(*old.notes, note)))
