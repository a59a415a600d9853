"""Messages to people, in English and in Chinese, from one catalogue.

A message is a code and its values. As in gettext, the code is the English with a named gap for each value:

    message("{name} has no sheet {sheet!r}", name="a.xlsx", sheet="持仓")

The result is that English text, so files, logs and commands need do nothing. A page asks for it `in_language`.
``include/messages/zh.po`` has the Chinese of every code. ``en.po`` rewords those that name a command's flag.

A table's cell keeps only a message's text. Without values, that text is its code. The other messages are kept in a
notebook, under their text, while a step or a request is `noting` them. A day stores those that it has published.
So never add text to a message with ``+``. Put it in a gap, or use `joined`. A cell may list several, between "; ".
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from string import Formatter
from typing import Any, Literal

from valuation_core.runtime.resources import resource_dir

Language = Literal["en", "zh"]
Record = str | dict[str, Any]  # a message or a plain value, as JSON holds it

_BETWEEN_MESSAGES = "; "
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


_NOTEBOOK: ContextVar[dict[str, Message] | None] = ContextVar("notebook", default=None)


def message(code: str, /, **values: object) -> str:
    """The code must be written out in the call, where the catalogue's test looks for it."""
    if not values:
        return _without_values(code)
    formatter = Formatter()
    texts = {}
    for _, name, spec, conversion in _pieces(code):
        if name is None:
            continue
        value = formatter.convert_field(values[name], conversion)
        texts[name] = value if isinstance(value, Message) else format(value, spec or "")
    return from_code(code, texts)


@cache
def _without_values(code: str) -> Message:
    return from_code(code, {})


def from_code(code: str, values: Mapping[str, str]) -> Message:
    """A message from values that are text already."""
    return _made(_filled(code, values), code, values)


def joined(joint: str, parts: Iterable[str]) -> str:
    """As `str.join`, but each part stays a message."""
    values = {str(place): part for place, part in enumerate(parts)}
    if len(values) < 2:
        return values.get("0", "")
    return _made(joint.join(values.values()), "", values, joint)


def _made(text: str, code: str, values: Mapping[str, str], joint: str = "") -> Message:
    made = Message(text)
    made.code = code
    made.values = values
    made.joint = joint
    notebook = _NOTEBOOK.get()
    if values and notebook is not None:
        notebook.setdefault(text, made)
    return made


@contextmanager
def noting() -> Iterator[dict[str, Message]]:
    """Give the notebook of the messages that are made within it, or are read from records."""
    notebook: dict[str, Message] = {}
    token = _NOTEBOOK.set(notebook)
    try:
        yield notebook
    finally:
        _NOTEBOOK.reset(token)


def records_of(texts: Iterable[str]) -> list[Record]:
    """What must be stored beside these texts, for them to be written in another language later."""
    messages = {text: _noted(text) for text in texts}
    return [_record(found) for _, found in sorted(messages.items()) if isinstance(found, Message) and found.values]


def read_records(records: Iterable[Record]) -> dict[str, str]:
    """The messages, by their text."""
    return {found: found for found in map(_from_record, records)}


def _record(text: str) -> Record:
    found = _noted(text)
    if not isinstance(found, Message) or (not found.values and " " in text):
        return text
    if found.code:
        return {"code": found.code, "values": {name: _record(value) for name, value in found.values.items()}}
    return {"joint": found.joint, "parts": [_record(part) for part in found.values.values()]}


def _from_record(record: Record) -> str:
    if isinstance(record, str):
        return record
    if "code" in record:
        return from_code(record["code"], {name: _from_record(value) for name, value in record["values"].items()})
    return joined(record["joint"], map(_from_record, record["parts"]))


def _noted(text: str) -> str:
    """The message that some text was made as, or else the text."""
    if isinstance(text, Message):
        return text
    notebook = _NOTEBOOK.get() or {}
    if text in notebook:
        return notebook[text]
    parts = [notebook.get(part, part) for part in text.split(_BETWEEN_MESSAGES)]
    return joined(_BETWEEN_MESSAGES, parts) if any(isinstance(part, Message) for part in parts) else text


class Wording:
    """Messages in one language. A subclass may know those of stored days, and the names of things."""

    def __init__(self, language: Language) -> None:
        self.language = language

    def stored(self, text: str) -> str:
        """The message that a day stored with this text, or else the text."""
        return text

    def named(self, word: str, gap: str) -> str:
        """A value of one word, such as a curve's code or a column, which is in the gap of that name."""
        return word

    def of(self, text: str, gap: str = "") -> str:
        """Text that is no message of ours, such as a user's own, stays as it is."""
        found = self._known(text)
        if not isinstance(found, Message):
            return text
        if found.code:
            values = {name: self._value(value, name) for name, value in found.values.items()}
            return _filled(catalogue(self.language).get(found.code, found.code), values)
        joint = _CHINESE_JOINTS.get(found.joint, found.joint) if self.language == "zh" else found.joint
        return joint.join(self._value(part, gap) for part in found.values.values())

    def _value(self, value: str, gap: str) -> str:
        return self.of(value, gap) if isinstance(value, Message) or " " in value else self.named(value, gap)

    def _known(self, text: str) -> str:
        if not isinstance(text, Message) and text in catalogue("zh") and "{" not in text:
            return from_code(text, {})
        found = _noted(text)
        if not isinstance(found, Message):
            found = self.stored(text)
        if not isinstance(found, Message) and _BETWEEN_MESSAGES in text:
            parts = [self._known(part) for part in text.split(_BETWEEN_MESSAGES)]
            if any(isinstance(part, Message) for part in parts):
                return joined(_BETWEEN_MESSAGES, parts)
        return found


def in_language(text: str, language: Language) -> str:
    return Wording(language).of(text)


@cache
def catalogue(language: Language) -> dict[str, str]:
    """The wording of each code."""
    from babel.messages.pofile import read_po  # only pages need it

    with (resource_dir("include") / "messages" / f"{language}.po").open("rb") as file:
        return {str(entry.id): str(entry.string) for entry in read_po(file) if entry.id and entry.string}


def gaps_of(wording: str) -> list[str]:
    return [name for _, name, _, _ in _pieces(wording) if name is not None]


@cache
def _pieces(wording: str) -> list[tuple[str, str | None, str | None, str | None]]:
    return list(Formatter().parse(wording))


def _filled(wording: str, values: Mapping[str, str]) -> str:
    return "".join(words + ("" if name is None else values[name]) for words, name, _, _ in _pieces(wording))
