"""The facts about a model that `info` prints."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from interpmor_cli.arrays import is_diagonal, is_symmetric, stored_entries
from interpmor_cli.formats.container import Container
from interpmor_cli.formats.detect import open_container
from interpmor_cli.jobs.document import is_job_file
from interpmor_cli.jobs.findings import findings
from interpmor_cli.jobs.models import MissingMatrixError, load_source
from interpmor_cli.systems.black_box import Samples
from interpmor_cli.systems.system import System
from interpmor_cli.systems.terms import MatrixSum


def describe(source: Path, allow_code: bool) -> dict[str, Any]:
    """A file without a whole model is described too: its variables are what a job has to name."""
    try:
        model = load_source(source, allow_code)
    except MissingMatrixError as error:
        if is_job_file(source):
            raise
        return {"kind": None, "matrices": {}, **_contents([open_container(source)]), "warnings": [str(error)]}
    system = model.system
    return {
        "kind": system.kind,
        "states": system.states,
        "inputs": system.inputs,
        "outputs": system.outputs,
        "real": system.is_real,
        "samples": len(system.points) if isinstance(system, Samples) else None,
        "matrices": {key: _matrix(part) for key, part in system.parts.items()} if isinstance(system, System) else {},
        **(findings(system) if isinstance(system, System) else {}),
        **_contents(model.containers),
        "warnings": list(model.warnings),
    }


def _contents(containers: Iterable[Container]) -> dict[str, Any]:
    formats = sorted({container.format for container in containers})
    variables = {name: list(shape) for container in containers for name, shape in container.shapes.items()}
    return {"formats": formats, "variables": variables}


def _matrix(part: MatrixSum) -> dict[str, Any]:
    square = part.shape[0] == part.shape[1]
    nonzeros = int(np.count_nonzero(stored_entries(part.mapped(abs).combine(np.ones(len(part.terms))))))
    return {
        "shape": list(part.shape),
        "nonzeros": nonzeros,
        "density": nonzeros / (part.shape[0] * part.shape[1]),
        "terms": len(part.terms),
        "complex": not part.is_real,
        "diagonal": square and all(map(is_diagonal, part.matrices)),
        "symmetric": square and all(map(is_symmetric, part.matrices)),
    }
