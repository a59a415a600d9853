"""Counts and lists, as messages give them."""

from collections.abc import Iterable

from valuation_core.runtime.messages import from_code, message

_SHOWN = 5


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
