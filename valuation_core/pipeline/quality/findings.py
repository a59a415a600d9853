"""What a check says of a day, and how grave it is."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from valuation_core.runtime.messages import joined, message

Severity = Literal["block", "hold", "failure", "warning"]

_SHOWN_NAMES = 8


class Finding(NamedTuple):
    """A ``hold`` can be released and a ``block`` cannot. A ``failure`` costs one product, and a ``warning`` nothing."""

    severity: Severity
    check: str
    message: str

    @property
    def holds(self) -> bool:
        return self.severity in ("block", "hold")


def too_many(count: int, total: int, limit_pct: float, tolerated: int) -> bool:
    """Above the limit's share of the total, and above the few that are always tolerated."""
    return count > max(total * limit_pct / 100, tolerated)


def first_few(names: Iterable[str]) -> str:
    """The first few distinct names, and how many more there are."""
    distinct = list(dict.fromkeys(names))
    shown = joined(", ", distinct[:_SHOWN_NAMES])
    if len(distinct) > _SHOWN_NAMES:
        return message("{shown} and {count} more", shown=shown, count=len(distinct) - _SHOWN_NAMES)
    return shown


def share_finding(
    check: str, count: int, total: int, limit_pct: float, what: str, tolerated: int = 0
) -> Iterator[Finding]:
    """A hold above the limit, and a warning below it."""
    if count:
        text = message(
            "{count:,} of {total:,} {what} ({other_count:.1%}; the limit is {limit_pct:g}%)",
            count=count,
            total=total,
            what=what,
            other_count=count / total,
            limit_pct=limit_pct,
        )
        yield Finding("hold" if too_many(count, total, limit_pct, tolerated) else "warning", check, text)
