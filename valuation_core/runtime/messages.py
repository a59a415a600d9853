"""Messages to people, in English and in Chinese, from one catalogue.

A message is a code and its values. As in gettext, the code is the English with a named gap for each value:

    message("{name} has no sheet {sheet!r}", name="a.xlsx", sheet="持仓")

The result is that English text, so files, logs and commands need do nothing. A page asks for it `in_language`.
``include/messages/zh.po`` has the Chinese of every code. ``en.po`` rewords those that name a command's flag.

A published table keeps only the text of a message. Its code and values are then read back from that text, by the
catalogue's own English. There a gap with a number or a format, such as ``{0}`` or ``{count:,}``, stands for a
single word, figure or quotation.
"""

import re
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from string import Formatter
from typing import Literal

from valuation_core.runtime.resources import resource_dir

Language = Literal["en", "zh"]

_ONE_WORD = r"""('[^']*'|"[^"]*"|[^\s;]+)"""
_ANY_TEXT = "(.*?)"
_LONGEST_READ = 600  # characters; matching longer text against several gaps could be slow
# A row's fault is often the name of a column, or a quoted cell, and then a message about it.
_SUBJECT = re.compile(r"""(\w*_\w+|'[^']*'|"[^"]*"|[a-z]+(?= is | has )) (.+)""")
_CHINESE_JOINTS = {
    "; ": "；",
    ": ": "：",
    ", ": "，",
    " or ": "或",
    " and ": "和",
    "; or ": "；或",
    ", and on ": "，以及",
}


class Message(str):
    """English text that knows its code and values. Without a code, it is its values with a ``joint`` between them."""

    code: str
    values: Mapping[str, str]
    joint: str

    def __str__(self) -> str:
        """Stay a message, so that ``str(error)`` is one."""
        return self


def message(code: str, /, **values: object) -> str:
    """The code must be written out in the call, where the catalogue's test looks for it."""
    formatter = Formatter()
    texts = {}
    for _, name, spec, conversion in formatter.parse(code):
        if name is None:
            continue
        value = formatter.convert_field(values[name], conversion)
        texts[name] = value if isinstance(value, Message) else format(value, spec or "")
    return from_code(code, texts)


def from_code(code: str, values: Mapping[str, str]) -> Message:
    """A message from values that are text already."""
    made = Message(_filled(code, values))
    made.code = code
    made.values = values
    return made


def joined(joint: str, parts: Iterable[str]) -> str:
    """As `str.join`, but each part stays a message."""
    values = {str(place): part for place, part in enumerate(parts)}
    made = Message(joint.join(values.values()))
    made.code = ""
    made.values = values
    made.joint = joint
    return made


def in_language(text: str, language: Language) -> str:
    """Give a message as a page words it. Text that is no message of ours, such as a user's own, stays as it is."""
    found = text if isinstance(text, Message) else _read_back(text)
    if not isinstance(found, Message):
        return text
    values = {name: _value_in(value, language) for name, value in found.values.items()}
    if found.code:
        return _filled(catalogue(language).get(found.code, found.code), values)
    if language == "en":
        return found.joint.join(values.values())
    return _CHINESE_JOINTS.get(found.joint, found.joint).join(values.values())


@cache
def catalogue(language: Language) -> dict[str, str]:
    """The wording of each code."""
    from babel.messages.pofile import read_po  # only pages need it

    with (resource_dir("include") / "messages" / f"{language}.po").open("rb") as file:
        return {str(entry.id): str(entry.string) for entry in read_po(file) if entry.id and entry.string}


def gaps_of(wording: str) -> list[str]:
    return [name for _, name, _, _ in Formatter().parse(wording) if name is not None]


def _filled(wording: str, values: Mapping[str, str]) -> str:
    pieces = Formatter().parse(wording)
    return "".join(words + ("" if name is None else values[name]) for words, name, _, _ in pieces)


def _value_in(value: str, language: Language) -> str:
    """A single word is a name or a figure, even if the catalogue has it; but one with an underscore is a column."""
    is_ours = isinstance(value, Message) or " " in value or "_" in value
    return in_language(value, language) if is_ours else value


def _read_back(text: str) -> str:
    """The message that some stored text was, or else the text."""
    found = _recognised(text.strip()) if len(text) <= _LONGEST_READ else None
    if found is not None:
        return found
    for joint in ("\n", "; "):
        if joint in text:
            parts = [_read_back(part) for part in text.split(joint)]
            return joined(joint, parts) if any(isinstance(part, Message) for part in parts) else text
    return text


@lru_cache(maxsize=4096)
def _recognised(text: str) -> str | None:
    """Besides whole codes, it knows a message after its subject, and one before or after a colon."""
    whole = _matched(text)
    if whole is not None:
        return whole
    subject = _SUBJECT.fullmatch(text)
    fault = _matched(subject[2]) if subject else None
    if subject and fault is not None:
        return joined(" ", [subject[1], fault])
    (head, _, rest) = text.partition(": ")
    if rest and " " in head and head in catalogue("zh"):
        return joined(": ", [from_code(head, {}), rest])
    about = _recognised(rest) if rest and " " not in head else None
    return None if about is None else joined(": ", [head, about])


def _matched(text: str) -> Message | None:
    if text in catalogue("zh") and "{" not in text:
        return from_code(text, {})
    for code, pattern in _patterns():
        found = pattern.fullmatch(text)
        # A gap that runs over a joint has swallowed the next message, unless it is the rest of the text.
        if found and not any("; " in part and not text.endswith(part) for part in found.groups()):
            gaps = zip(gaps_of(code), found.groups(), strict=True)
            return from_code(code, {name: part if name.isdigit() else _read_back(part) for name, part in gaps})
    return None


@cache
def _patterns() -> list[tuple[str, re.Pattern[str]]]:
    """Of the codes that have gaps, and enough words to be told from other text. The wordiest comes first."""
    patterns = []
    for code in catalogue("zh"):
        pieces = list(Formatter().parse(code))
        words = "".join(piece[0] for piece in pieces)
        gaps = gaps_of(code)
        is_telling = len(re.findall("[a-z]{2,}", words)) > 1 or re.search("[a-z].*:", words) or "0" in gaps
        if gaps and is_telling:
            pattern = "".join(re.escape(piece[0]) + _gap_pattern(piece[1], piece[2]) for piece in pieces)
            patterns.append((-len(words), code, re.compile(pattern)))
    return [(code, pattern) for _, code, pattern in sorted(patterns)]


def _gap_pattern(name: str | None, spec: str | None) -> str:
    if name is None:
        return ""
    return _ONE_WORD if name.isdigit() or spec else _ANY_TEXT
