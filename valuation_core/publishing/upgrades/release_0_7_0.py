"""Releases up to 0.7.0 stored only the English of their findings and reasons, without codes or values."""

import re
from functools import cache
from string import Formatter

from valuation_core.runtime.messages import catalogue, from_code, gaps_of, joined

_ONE_FIGURE = r"([^\s;]+)"
_ANY_TEXT = "(.*?)"
_LONGEST_READ = 600  # characters; matching longer text against several gaps could be slow
# A row's fault was the name of a column and then a message about it, and may have had a table's name before that.
_SUBJECT = re.compile(r"(\w+)(: | )(.+)")
_LIST_OF_CODES = re.compile(r"\w+(, \w+)+", re.ASCII)


def message_of(text: str) -> str:
    """The message that some stored text was, told by the English of today's codes, or else the text."""
    if len(text) > _LONGEST_READ:
        return text
    return _recognised(text) or text


def _recognised(text: str) -> str | None:
    if text in catalogue("zh") and "{" not in text:
        return from_code(text, {})
    if _LIST_OF_CODES.fullmatch(text):
        return joined(", ", text.split(", "))
    head, colon, rest = text.partition(": ")
    if colon and " " in head and head in catalogue("zh"):
        return joined(colon, [head, rest])
    for code, pattern in _patterns():
        found = pattern.fullmatch(text)
        # A gap that runs over a joint has swallowed the next message, unless it is the rest of the text.
        if found and not any("; " in part and not text.endswith(part) for part in found.groups()):
            return from_code(code, dict(zip(gaps_of(code), found.groups(), strict=True)))
    subject = _SUBJECT.fullmatch(text)
    if subject and " " in subject[3] and ("_" in subject[1] or subject[3].startswith("is ") or subject[2] == ": "):
        fault = _recognised(subject[3])
        return fault and joined(subject[2], [subject[1], fault])
    return None


@cache
def _patterns() -> list[tuple[str, re.Pattern[str]]]:
    """Of the codes that have gaps, and enough words to be told from other text. The wordiest comes first."""
    patterns = []
    for code in filter(gaps_of, catalogue("zh")):
        pieces = list(Formatter().parse(code))
        words = "".join(piece[0] for piece in pieces)
        if len(re.findall("[a-z]{2,}", words)) > 1 or re.search("[a-z].*:", words):
            pattern = "".join(re.escape(piece[0]) + _gap_pattern(piece[1], piece[2]) for piece in pieces)
            patterns.append((-len(words), code, re.compile(pattern)))
    return [(code, pattern) for _, code, pattern in sorted(patterns)]


def _gap_pattern(name: str | None, spec: str | None) -> str:
    if name is None:
        return ""
    return _ONE_FIGURE if spec else _ANY_TEXT
