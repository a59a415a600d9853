"""Counts and lists, as messages give them."""

from collections.abc import Iterable, Sequence

from valuation_core.runtime.messages import from_code, joined, message

_SHOWN = 5
_SHOWN_LINES = 20


def counted(count: int, noun: str) -> str:
    """Such as "1 bond" and "1,200 bonds"."""
    if count == 1:
        return message("1 {noun}", noun=from_code(noun, {}))
    return message("{count:,} {noun}s", count=count, noun=from_code(noun, {}))


def some(items: Iterable[object], most: int = _SHOWN) -> str:
    """Such as "4, 9 and 12", or "4, 9 and 30 more"."""
    texts = list(dict.fromkeys(map(str, items)))
    if len(texts) > most:
        return message("{listed} and {count:,} more", listed=", ".join(texts[:most]), count=len(texts) - most)
    if len(texts) > 1:
        return message("{listed} and {last}", listed=", ".join(texts[:-1]), last=texts[-1])
    return "".join(texts)


def row_list(lines: Iterable[int]) -> str:
    numbers = list(dict.fromkeys(lines))
    if len(numbers) == 1:
        return message("row {number}", number=numbers[0])
    return message("rows {numbers}", numbers=some(numbers))


def first_lines(lines: Sequence[str]) -> list[str]:
    """The first of some errors or warnings, and how many more there are."""
    more = len(lines) - _SHOWN_LINES
    return [*lines[:_SHOWN_LINES], message("and {count:,} more", count=more)] if more > 0 else list(lines)


def listing(heading: str, lines: Sequence[str]) -> str:
    """A heading with its `first_lines` below it. Without a heading, the first line takes its place."""
    return joined("\n  ", filter(None, [heading, *first_lines(lines)]))
