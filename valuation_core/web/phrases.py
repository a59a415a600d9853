"""Our own reasons and errors in Chinese. They are stored in English, so ``include/phrases.yaml`` translates them.

A phrase that it lacks stays in English, as does whatever a user wrote.
"""

import re
from functools import cache, lru_cache
from typing import NamedTuple

from valuation_core.conventions.rules import read_yaml
from valuation_core.runtime.resources import resource_dir

# In a phrase, {} stands for any text, which is translated in its turn, and {word} for a name, a number or a quotation.
_GAPS = {"{}": "(.+?)", "{word}": r"""('[^']*'|"[^"]*"|[^\s;]+)"""}
_GAP = re.compile(r"(\{\}|\{word\})")
_LONGEST = 600  # characters; matching longer text against several gaps could be slow
_SUBJECT = re.compile(r"""(\w*_\w+|'[^']*'|"[^"]*"|[a-z]+(?= is | has )) (.+)""")


class _Phrase(NamedTuple):
    pattern: re.Pattern[str]
    gaps: list[str]
    chinese: str  # with {0}, {1} and so on for the gaps, in any order


def in_chinese(text: str) -> str:
    return _remembered(text) if len(text) <= _LONGEST else _by_parts(text)


@lru_cache(maxsize=4096)
def _remembered(text: str) -> str:
    whole = _phrase(text.strip())
    if whole is not None:
        return whole
    # A fault is often the name of a column, or a quoted value, and then a phrase about it.
    subject = _SUBJECT.fullmatch(text.strip())
    fault = _phrase(subject[2]) if subject else None
    if subject and fault is not None:
        return f"{subject[1]} {fault}"
    return _by_parts(text)


def _phrase(text: str) -> str | None:
    whole, with_gaps = _phrasebook()
    if text in whole:
        return whole[text]
    for phrase in with_gaps:
        found = phrase.pattern.fullmatch(text)
        # A gap that runs over a joint has swallowed the next reason, unless it is the rest of the text.
        if found and not any("; " in part and not text.endswith(part) for part in found.groups()):
            parts = zip(phrase.gaps, found.groups(), strict=True)
            return phrase.chinese.format(*(in_chinese(part) if gap == "{}" else part for gap, part in parts))
    return None


def _by_parts(text: str) -> str:
    """Several reasons, on lines of their own or between semicolons."""
    if "\n" in text:
        return "\n".join(map(in_chinese, text.split("\n")))
    parts = text.split("; ")
    if len(parts) == 1:
        return text
    translated = [in_chinese(part) for part in parts]
    return text if translated == parts else "；".join(translated)


@cache
def _phrasebook() -> tuple[dict[str, str], list[_Phrase]]:
    """The phrases without gaps, and the others with the most words first."""
    phrases: dict[str, str] = read_yaml(resource_dir("include") / "phrases.yaml")["phrases"]
    whole = {english: chinese for english, chinese in phrases.items() if not _GAP.search(english)}
    with_gaps = []
    for english in sorted(phrases.keys() - whole.keys(), key=lambda english: (-len(_GAP.sub("", english)), english)):
        pieces = _GAP.split(english)
        pattern = re.compile("".join(_GAPS.get(piece, re.escape(piece)) for piece in pieces))
        with_gaps.append(_Phrase(pattern, pieces[1::2], phrases[english]))
    return whole, with_gaps
