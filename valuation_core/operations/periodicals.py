"""Making and storing the commentary and the quality review of a day or a month."""

import re
from calendar import monthrange
from datetime import date

from valuation_core.analysis.exports import Export
from valuation_core.analysis.market.periodicals import PERIODICALS
from valuation_core.errors import InputError
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.messages import message
from valuation_core.schema.products import CURVES


def write_periodical(installation: Installation, kind: str, period: str) -> str:
    """``kind`` is commentary or quality; ``period`` a day, a month such as 2024-08, or a year. Returns its key."""
    page, _ = PERIODICALS[kind](
        installation.catalogue, Export(installation, CURVES, *span_of(period)).manifests, period
    )
    key = f"reports/{kind}/{period}.html"
    installation.store.put(key, page)
    return key


def span_of(period: str) -> tuple[date, date]:
    try:
        if re.fullmatch(r"\d{4}", period):
            return date(int(period), 1, 1), date(int(period), 12, 31)
        if re.fullmatch(r"\d{4}-\d\d", period):
            first = date.fromisoformat(f"{period}-01")
            return first, first.replace(day=monthrange(first.year, first.month)[1])
        if re.fullmatch(r"\d{4}-\d\d-\d\d", period):
            return date.fromisoformat(period), date.fromisoformat(period)
    except ValueError:
        pass
    raise InputError(
        message("{period!r} is not a day, a month or a year, such as 2024-08-30, 2024-08 or 2024", period=period)
    )
