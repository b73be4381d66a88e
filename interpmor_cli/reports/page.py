"""report.html: one self-contained page."""

import base64
import json
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from interpmor_cli.reports import wording

_ENVIRONMENT = Environment(
    loader=PackageLoader("interpmor_cli.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    optimized=False,  # a page is rendered once, so folding its constants takes longer than it saves
)
_ENVIRONMENT.filters.update(
    figures=wording.figures,
    sentence=lambda words: words[0].upper() + words[1:],
    other_error=wording.other_error,
    scientific=wording.scientific,
    uncertainty=wording.uncertainty,
    byte_size=wording.byte_size,
    rule_sentence=wording.rule_sentence,
    qualities=wording.qualities,
    thousands=lambda count: f"{count:,}",
    embedded=lambda png: "data:image/png;base64," + base64.b64encode(png).decode(),
    indented=lambda data: json.dumps(data, indent=2, ensure_ascii=False),
)


def compile_templates() -> None:
    for name in _ENVIRONMENT.list_templates():
        _ENVIRONMENT.get_template(name)


def render(template: str, record: dict[str, Any], images: dict[str, Any]) -> str:
    return _ENVIRONMENT.get_template(template).render(report=record, images=images)
