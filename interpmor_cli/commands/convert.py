"""Writing a model, or a file's matrices, in another format."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from interpmor_cli.errors import InputError
from interpmor_cli.formats.atomic import Writer, write_atomically
from interpmor_cli.formats.container import Container, split_name
from interpmor_cli.formats.detect import open_file
from interpmor_cli.formats.format import warnings_of
from interpmor_cli.formats.models.manifest import Variables
from interpmor_cli.formats.models.sample_time import is_sample_time
from interpmor_cli.formats.writers import formats_for, model_files, variable_files
from interpmor_cli.loading.models import IncompleteModelError, load_source
from interpmor_cli.spec.document import is_job_file
from interpmor_cli.spec.paths import exists


@dataclass(frozen=True)
class Conversion:
    files: list[Path]
    warnings: list[str]


def convert(source: Path, target: Path, force: bool, alone: bool) -> Conversion:
    """A file without a whole model keeps its variables under their names, as does one that is taken `alone`."""
    formats_for(target)
    if alone:
        return _copy_variables(open_file(source), target, force)
    try:
        model = load_source(source)
    except IncompleteModelError as error:
        if is_job_file(source):
            raise
        return _copy_variables(error.containers[0], target, force)
    files = model_files(model.system, target)
    written = write_new(files, [source, *model.files], force)
    warnings = [*model.warnings, *_numbering_warnings(model.containers), *warnings_of(files)]
    unused = [name for container in model.containers for name in container.unread if not is_sample_time(name)]
    if unused and not is_job_file(source):
        warnings.append(
            f"These variables are no part of the model, and are not written: {', '.join(unused)}. With --alone, a "
            "file's variables are all copied as they are."
        )
    return Conversion(written, warnings)


def _copy_variables(container: Container, target: Path, force: bool) -> Conversion:
    if not container.shapes:
        raise InputError(f"{container.path} holds no matrix. " + " ".join(container.warnings))
    arrays = {name: container.as_stored(name) for name in container.shapes}
    # An attribute becomes a variable, so that a discrete model stays discrete in every format.
    for name, value in container.attributes.items():
        if value != 0:
            arrays.setdefault(split_name(name)[1], np.array([[value]]))
    written = write_new(variable_files(Variables(arrays, container.manifest), target), container.files, force)
    return Conversion(written, [*container.warnings, *_numbering_warnings([container])])


def _numbering_warnings(containers: Collection[Container]) -> list[str]:
    numberings = [leaf.numbering for container in containers for leaf in container.leaves if leaf.numbering]
    if not numberings:
        return []
    labels = numberings[0].labels
    is_sorted = np.all(labels[1:] > labels[:-1])
    order = "node and degree of freedom" if is_sorted else f"the equations in {numberings[0].source}"
    return [f"The node numbers are not written. The rows are in the order of {order}."]


def write_new(
    files: Mapping[Path, Writer], inputs: Collection[Path], force: bool, force_option: str = "--force"
) -> list[Path]:
    """Write files that do not exist yet, or with `force` that are no input. The user knows that as `force_option`."""
    for path in filter(exists, files):
        if any(exists(file) and path.samefile(file) for file in inputs):
            raise InputError(f"{path} is an input, and is never overwritten. Choose another name.")
        if not force:
            raise InputError(f"{path} exists. Choose another name, or pass {force_option} to replace it.")
    write_atomically(files)
    return list(files)
