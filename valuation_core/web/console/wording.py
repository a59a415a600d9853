"""Putting what was written for a terminal or a log into words that suit a page."""

import re
from typing import Any

from valuation_core.runtime.templating import without_noise
from valuation_core.web.words import english

# A clause that advises a command, from the stop before it to its end.
_ADVICE = re.compile(r"(^|[;.，；。]\s*)[^;.，；。\n]*(`bondval |\bbondval [a-z][a-z\d -]* --).*", re.MULTILINE)
_ASIDE = re.compile(r" ?\(`bondval [^`]*`\)")
_FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]*)(?: [A-Z][A-Z=]+\b)?")
_PATH = re.compile(r"(?<![\w:/.<])(?:(?:s3|file|sqlite|postgresql[+\w]*)://|/)[^\s'\",;]*/([^\s/'\",;]+)")
_HASH = re.compile(r"\b([0-9a-f]{12})[0-9a-f]{52}\b")
_MOST_ITEMS = 10


def for_page(text: str) -> str:
    """One of our own messages, without its commands, its flags, the server's folders and surplus digits."""
    text = _ASIDE.sub("", text)
    text = _ADVICE.sub("", text) or text
    text = _FLAG.sub(lambda flag: f"“{flag[1].replace('-', ' ')}”", text)
    text = _PATH.sub(r"\1", text)
    return without_noise(text).strip()


def in_words(value: Any) -> str:
    """The details of an entry in the audit log. What is empty is left out."""
    if isinstance(value, dict):
        if isinstance(value.get("files"), dict):  # a change has the whole text of its files, which are only named
            value = value | {"files": list(value["files"])}
        parts = {name: in_words(each) for name, each in value.items()}
        return "; ".join(f"{english(name)}: {text}" for name, text in parts.items() if text)
    if isinstance(value, list):
        parts_shown = [f"({in_words(each)})" if isinstance(each, dict) else in_words(each) for each in value]
        more = f", and {len(value) - _MOST_ITEMS:,} more" if len(value) > _MOST_ITEMS else ""
        return ", ".join(parts_shown[:_MOST_ITEMS]) + more
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None:
        return ""
    return _HASH.sub(r"\1…", _PATH.sub(r"\1", without_noise(value)))
