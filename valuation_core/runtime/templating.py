"""Rendering the templates in ``include/templates/``. In a page, every value is escaped."""

import re
from functools import cache
from typing import Any

import jinja2

from valuation_core.runtime.messages import in_language
from valuation_core.runtime.resources import resource_dir

# Nobody types so many decimals: they are the noise of binary arithmetic.
_NOISY_FIGURE = re.compile(r"(?<![\w.])\d+\.\d{10,}(?:e-\d+)?")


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
    environment.filters["without_noise"] = without_noise
    environment.filters["in_language"] = in_language
    return environment


def without_noise(value: object) -> str:
    """As text, in which a figure such as 0.07680000000000575 is 0.0768."""
    return _NOISY_FIGURE.sub(lambda figure: f"{float(figure[0]):.6f}".rstrip("0").rstrip("."), str(value))


def _markdown_cell(text: str) -> str:
    return re.sub(r"([\\|<>\[\]`*])", r"\\\1", " ".join(without_noise(text).split()))


class ReportWords:
    """What a report holds, as its page shows it. One that is published or mailed shows it as it is, in English."""

    chinese = False

    def t(self, chinese: str, english: str) -> str:
        return chinese if self.chinese else english

    def say(self, text: str) -> str:
        return text

    def cell(self, product: str, column: str, text: str) -> str:
        return text

    def skipped(self, names: list[str]) -> str:
        return ", ".join(names)

    def rows(self, product: str, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [
            {name: self.cell(product, name, value) if isinstance(value, str) else value for name, value in row.items()}
            for row in rows
        ]


def render(name: str, **values: Any) -> str:
    return _environment().get_template(name).render(values)
