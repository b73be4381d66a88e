"""response.csv: both models' frequency responses."""

from pathlib import Path

import numpy as np

from interpmor_cli.analysis.assessment import Response
from interpmor_cli.arrays import spectral_norms

MAX_CHANNELS = 100  # beyond this, only the largest singular values are written


def write_response(response: Response, path: Path) -> None:
    columns = {
        "frequency_rad_s": response.frequencies,
        "frequency_hz": response.frequencies / (2 * np.pi),
        "full_gain": spectral_norms(response.full),
        "reduced_gain": spectral_norms(response.reduced),
        "error": spectral_norms(response.full - response.reduced),
        "full_uncertainty": response.uncertainty,
    }
    if np.prod(response.full.shape[1:]) <= MAX_CHANNELS:
        for name, values in (("full", response.full), ("reduced", response.reduced)):
            for i, j in np.ndindex(values.shape[1:]):
                columns[f"{name}_real_{i + 1}_{j + 1}"] = values[:, i, j].real
                columns[f"{name}_imag_{i + 1}_{j + 1}"] = values[:, i, j].imag
    np.savetxt(path, np.column_stack(list(columns.values())), "%.16g", ",", header=",".join(columns), comments="")
