"""One start of the weighted search, followed as far as it leads."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from interpmor_cli.analysis.weighted import condition_residuals
from interpmor_cli.arrays import norm
from interpmor_cli.methods.h2.trust_region import descend, settle
from interpmor_cli.methods.h2.weighted_fit import WeightedFit

MAX_STEPS = 40
DRIFT = 4.0  # a pole that still moves this much after the search is not near a minimum


@dataclass(frozen=True, eq=False)
class WeightedRun:
    start: str
    fit: WeightedFit
    errors: tuple[float, ...] = ()

    def descended(self, tolerance: float, max_steps: int, drift: float = math.inf) -> "WeightedRun":
        """It ends early if a pole nears the axis, or infinity, by the factor `drift`."""
        poles = self.fit.model.poles if self.fit.is_stable else np.zeros(1)
        fit, errors = self.fit, self.errors or (self.fit.error,)
        for better in descend(fit, tolerance, max_steps if fit.is_stable else 0):
            fit, errors = better, (*errors, better.error)
            moved = np.linalg.eigvals(fit.pair.A)
            if max(poles.real.max() / moved.real.max(), abs(moved).max() / abs(poles).max()) > drift:
                break
        return WeightedRun(self.start, fit, errors)

    @cached_property
    def finished(self) -> "WeightedRun | None":
        """At its minimum, or None if it has none.

        Where the weight vanishes, the error may go on falling while a pole drifts onto the axis or to infinity.
        """
        run = self.descended(1e-5, 2 * MAX_STEPS, DRIFT)
        if norm(run.fit.downhill) > 1e-4 * run.fit.error + 10 * run.fit.round_off:
            return None
        fit = settle(run.fit, run.fit.error / 10)
        residuals = condition_residuals(fit.target.weighting, fit.target.model, fit.model, fit.D)
        return WeightedRun(run.start, fit, run.errors) if max(residuals.values()) <= 1e-6 else None
