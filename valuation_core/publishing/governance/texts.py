"""Checking what people type into a register."""

from valuation_core.errors import InputError

_LONGEST_LINE = 200
_LONGEST_TEXT = 20_000


def one_line(what: str, text: str) -> str:
    line = " ".join(text.split())
    if not line or not line.isprintable() or len(line) > _LONGEST_LINE:
        raise InputError(f"give {what}, as one line of at most {_LONGEST_LINE} characters")
    return line


def paragraphs(what: str, text: str) -> str:
    text = text.replace("\r\n", "\n").strip()
    if not text or "\0" in text or len(text) > _LONGEST_TEXT:
        raise InputError(f"give {what}, as text of at most {_LONGEST_TEXT:,} characters")
    return text
