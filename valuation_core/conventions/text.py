"""Bytes to text, for every file that users save: feeds, mappings and settings."""

import math
import re

from valuation_core.errors import InputError
from valuation_core.runtime.messages import message

# Left to choose among all encodings, the library misreads most short Chinese files.
_ENCODINGS = ["utf_8", "gb18030", "utf_16"]
_CHINESE = re.compile("[一-龥]")


def decode(content: bytes, name: str) -> tuple[str, str]:
    """The text, and the encoding that it was in."""
    import charset_normalizer

    # A table is mostly figures and signs, so no limit is set on how unlike prose it may be.
    matches = charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf)
    # A few Chinese words may be valid in both encodings. Misread as UTF-8 they come out in other alphabets, but
    # misread as GB18030 they are still Chinese, which the library cannot tell from the real thing.
    in_utf_8 = (match for match in matches if match.encoding == "utf_8" and _CHINESE.search(str(match)))
    match = next(in_utf_8, matches.best())
    if match is None:
        raise InputError(message("{name} is not text in UTF-8, GB18030 or UTF-16; save it as UTF-8", name=name))
    return str(match), match.encoding.upper().replace("_", "-")
