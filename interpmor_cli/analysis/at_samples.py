"""The errors of a model against measured samples."""

import math

import numpy as np

from interpmor_cli.analysis.assessment import Assessment, Figure, Response, stability_warnings
from interpmor_cli.arrays import spectral_norms
from interpmor_cli.projection.small import SmallSystem
from interpmor_cli.systems.black_box import Samples


def assess_at_samples(samples: Samples, reduced: SmallSystem) -> Assessment:
    """Nothing is known of the full model between its samples, so all figures are over the samples alone."""
    fitted = reduced.response(-1j * samples.points)
    errors, count = samples.values - fitted, len(samples.points)
    size, error = (float(np.linalg.norm(part)) / math.sqrt(count) for part in (samples.values, errors))
    rms = Figure(size, error, 0.0, f"Root mean square of the Frobenius norm over the {count:,} samples.")
    peaks = spectral_norms(errors)
    how = f"The largest value at the {count:,} samples; nothing is known between them."
    hinf = Figure(
        float(spectral_norms(samples.values).max()),
        float(peaks.max()),
        0.0,
        how,
        float(samples.points[peaks.argmax()].imag),
    )
    h2 = Figure(None, None, None, "Not computed.", note="Samples do not determine an H2 norm; see the RMS error.")
    on_axis = samples.points.real == 0
    response = Response(samples.points[on_axis].imag, samples.values[on_axis], fitted[on_axis], np.zeros(on_axis.sum()))
    warnings = stability_warnings(reduced.is_stable, reduced.known_poles)
    stability = "Samples do not tell."
    return Assessment(reduced.is_stable, reduced.known_poles, h2, hinf, response, stability, (), warnings, {"rms": rms})
