"""Rendering the templates in ``include/templates/``. In a page, every value is escaped."""

import re
from functools import cache
from typing import Any

import jinja2

from valuation_core.runtime.resources import resource_dir


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(resource_dir("include") / "templates"),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cell"] = _markdown_cell
    return environment


def _markdown_cell(text: str) -> str:
    return re.sub(r"([\\|<>\[\]`*])", r"\\\1", " ".join(text.split()))


def render(name: str, **values: Any) -> str:
    return _environment().get_template(name).render(values)
