"""A job file's YAML, with the line of every key."""

import copy
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from interpmor_cli.errors import InputError

Keys = tuple[str | int, ...]

JOB_SUFFIXES = (".yaml", ".yml")
MAX_NODES = 1_000_000


class _Loader(yaml.SafeLoader):
    """YAML 1.1 makes a string of 1e-6; YAML 1.2 and engineers do not."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$|[-+]\.\d+$"),
    list("-+0123456789."),
)


@dataclass(frozen=True)
class Document:
    """`path` is None for a job that the command line makes up; `folder` is where its paths start."""

    data: dict[str, Any]
    path: Path | None = None
    lines: dict[Keys, int] = field(default_factory=dict)
    overridden: frozenset[Keys] = frozenset()
    allow_code: bool = False

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path()

    def resolve(self, text: str) -> Path:
        return self.folder / Path(text).expanduser()

    def where(self, keys: Keys) -> str:
        """A prefix for a message, such as 'job.yaml, line 3: '."""
        prefixes = [keys[:length] for length in range(len(keys), 0, -1)]
        if self.path is None:
            return ""
        if any(prefix in self.overridden for prefix in prefixes):
            return f"{self.path}, as changed on the command line: "
        line = next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), None)
        return f"{self.path}, line {line}: " if line else f"{self.path}: "

    @contextmanager
    def blaming(self, *keys: str | int) -> Iterator[None]:
        """Give the place of these keys to an InputError that does not have one yet."""
        try:
            yield
        except InputError as error:
            if self.path and not str(error).startswith((f"{self.path},", f"{self.path}:")):
                error.args = (f"{self.where(keys)}{error}",)
            raise

    def overriding(self, settings: Sequence[str]) -> "Document":
        """With each `dotted.key=value` applied."""
        data, overridden = copy.deepcopy(self.data), set(self.overridden)
        for setting in settings:
            dotted, equals, text = setting.partition("=")
            if not equals or not dotted:
                raise InputError(f"--set takes key=value, such as order=20 or options.effort=2, not '{setting}'.")
            *parents, last = keys = tuple(dotted.strip().split("."))
            node = data
            for parent in parents:
                if parent == "model" and isinstance(node.get(parent), str):
                    node[parent] = {"file": node[parent]}
                node = node.setdefault(parent, {})
                if not isinstance(node, dict):
                    raise InputError(f"--set {dotted}: '{parent}' has no keys of its own. Set it as a whole.")
            node[last] = _parse(text, f"--set {dotted}", {})
            overridden.add(keys)
        return replace(self, data=data, overridden=frozenset(overridden))


def is_job_file(path: Path) -> bool:
    return path.suffix.lower() in JOB_SUFFIXES


def read_document(path: Path) -> Document:
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"The job file {path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read the job file {path}: {error.strerror}.") from None
    lines: dict[Keys, int] = {}
    data = _parse(content, str(path), lines)
    if not isinstance(data, dict):
        raise InputError(f"{path}: a job is a list of keys with values, such as `model: rail.mat` and `order: 20`.")
    return Document(data, path, lines)


def _parse(content: str | bytes, source: str, lines: dict[Keys, int]) -> Any:
    def visit(node: yaml.Node, keys: Keys) -> None:
        if len(lines) > MAX_NODES:
            raise InputError(f"{source} expands to more than {MAX_NODES:,} values. Keep large matrices in files.")
        children: list[tuple[str | int, yaml.Node, yaml.Node]] = []
        if isinstance(node, yaml.MappingNode):
            children = [(str(key.value), key, value) for key, value in node.value]
        elif isinstance(node, yaml.SequenceNode):
            children = [(index, item, item) for index, item in enumerate(node.value)]
        for name, start, child in children:
            line = start.start_mark.line + 1
            if (*keys, name) in lines:
                raise InputError(f"{source}, line {line}: the key '{name}' is given twice. Remove one.")
            lines[*keys, name] = line
            visit(child, (*keys, name))

    try:
        loader = _Loader(content)
        if (root := loader.get_single_node()) is None:
            return None
        visit(root, ())
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{source}{line}: this is not valid YAML: {error.problem}. Check colons and indentation."
        ) from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{source}: this cannot be read as YAML ({' '.join(str(error).split())}).") from None
