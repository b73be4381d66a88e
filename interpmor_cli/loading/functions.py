"""Loading a model that is a function of s: an expression, or the user's own code."""

import runpy
from pathlib import Path
from typing import Any

from interpmor_cli.errors import InputError, suggestion
from interpmor_cli.loading.matrices import is_grid, refuse_unknown_keys
from interpmor_cli.spec.document import Document
from interpmor_cli.systems.black_box import CodeModel, ExpressionModel, FunctionModel
from interpmor_cli.systems.expressions import Expression
from interpmor_cli.systems.terms import Parameters


def load_function(
    mapping: dict[str, Any], parameters: Parameters, document: Document
) -> tuple[FunctionModel, list[Path]]:
    """The model, and the files that it came from."""
    refuse_unknown_keys(mapping, ["kind", "H", "python"])
    if ("H" in mapping) == ("python" in mapping):
        raise InputError("A function needs either `H`, an expression in s, or `python: file.py:name`.")
    if "python" in mapping:
        return _load_code(str(mapping["python"]), document)
    rows = mapping["H"] if isinstance(mapping["H"], list) else [[mapping["H"]]]
    if not is_grid(rows):
        raise InputError("`H` has to be one expression, or rows of equal length such as [[1/(s+1), 0]].")
    entries = tuple(tuple(Expression(str(entry)).substituted(parameters) for entry in row) for row in rows)
    if unknown := {name for row in entries for entry in row for name in entry.variables} - {"s"}:
        raise InputError(f"H depends on '{min(unknown)}'. Give it a value under `parameters`.")
    return ExpressionModel(entries), []


def _load_code(reference: str, document: Document) -> tuple[FunctionModel, list[Path]]:
    file, _, name = reference.rpartition(":")
    if not document.allow_code:
        raise InputError(f"This job runs the Python code in {reference}. If you trust it, pass --allow-code.")
    if not file or not (path := document.resolve(file)).is_file():
        raise InputError(f"`python` has to be file.py:name with a file that exists, not '{reference}'.")
    try:
        defined = runpy.run_path(str(path))
    except Exception as error:
        raise InputError(f"Loading {path} failed: {error!r}. Correct it.") from None
    if not callable(defined.get(name)):
        functions = [key for key, value in defined.items() if callable(value)]
        raise InputError(f"{path} has no function '{name}'. {suggestion(name, functions)}")
    return CodeModel(defined[name], reference), [path]
