"""What ``include/vendors.yaml`` knows of vendors' files, and the form in which texts are compared with it."""

import re
import unicodedata
from functools import cache
from typing import Any

from valuation_core.conventions.rules import read_yaml
from valuation_core.runtime.resources import resource_dir

_NOISE = re.compile(r"[\s_\-\ufeff\u200b*↑↓▲▼△▽⇅↕⬆⬇\ufe0f]+")


@cache
def vendors() -> dict[str, Any]:
    return read_yaml(resource_dir("include") / "vendors.yaml")


def key(text: str) -> str:
    """A text without what does not count: letter case, width, spaces, hyphens, underscores and sort arrows."""
    return _NOISE.sub("", unicodedata.normalize("NFKC", text)).lower()
