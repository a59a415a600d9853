"""The day's trades and market makers' quotes. The site has only its latest day."""

from datetime import date, datetime
from typing import Any

import pandas as pd

from valuation_core.conventions.calendar import CUT_OFF
from valuation_core.errors import InputError
from valuation_core.feeds.wording import counted
from valuation_core.sources.cfets.site import MISSING, PAGE_SIZE, LayoutError, Reply, Site
from valuation_core.sources.kinds import NotReadyError

_TRADES = "cm-u-md-bond/CbtPri"
_QUOTES = "cm-u-md-bond/CbMktMakQuot"
_SECONDS_TO_FINISH = 30  # kept back from the time limit, so that quotes never cost the day its trades
_BASIS = "maturity"  # what the site's yields run to, even for a bond with a call or a put
_AMOUNT = "face_amount(亿元)"


def interbank_code(code: str) -> str:
    return f"{code}.IB" if code else ""


def ask_trades(site: Site) -> Reply:
    return site.ask(_TRADES, {"flag": 1, "lang": "cn", "bondName": ""})


def read_trades(site: Site, day: date) -> pd.DataFrame:
    """One row for each bond, with its last trade and the day's whole volume."""
    reply = ask_trades(site)
    trades = [(record, _moment(reply, record, "showDate", "%Y-%m-%d %H:%M:%S")) for record in reply.records]
    _require_day(max((moment.date() for _, moment in trades), default=None), day, "trades")
    return pd.DataFrame([_trade(reply, record, moment) for record, moment in trades if moment.date() == day])


def _trade(reply: Reply, record: dict[str, Any], moment: datetime) -> dict[str, str]:
    """Trading goes on after the cut-off. A bond's whole day must not go to the next for the sake of its last trade."""
    last_yield = reply.text(record, "dmiLatestContraRate")
    mean_yield = reply.text(record, "dmiWghtdContraRate")
    row = {
        "date": str(moment.date()),
        "time": str(moment.time()),
        "bond_code": interbank_code(reply.text(record, "bondcode")),
        "source": "trade",
        "basis": _BASIS,
        "yield_pct": last_yield,
        "clean_price": reply.text(record, "dmiLatestRate"),
        _AMOUNT: reply.text(record, "dmiTtlTradedAmnt"),
    }
    if moment.time() > CUT_OFF and mean_yield and mean_yield != last_yield:
        return row | {"time": "", "yield_pct": mean_yield, "clean_price": ""}
    return row


def read_quotes(site: Site, day: date, most_pages: int) -> tuple[pd.DataFrame, list[str]]:
    """Also notes. The site lists the most active bonds first."""
    rows: list[dict[str, str]] = []
    total = 0
    for page in range(1, most_pages + 1):
        reply = site.ask(_QUOTES, {"flag": 1, "lang": "cn", "page": page, "pageSize": PAGE_SIZE})
        if not reply.records or reply.text(reply.data, "page") != str(page):
            break
        _require_day(_moment(reply, reply.data, "showDateEN", "%d/%m/%Y %H:%M").date(), day, "quotes")
        rows += [_quote(reply, record, day) for record in reply.records]
        total = int(reply.text(reply.data, "total") or 0)
        if len(rows) >= total or site.request.seconds_left() < _SECONDS_TO_FINISH:
            break
    if not rows:
        return pd.DataFrame(), ["the site has no quotes"]
    if len(rows) < total:
        return pd.DataFrame(rows), [f"only {len(rows):,} of the site's {counted(total, 'quote')} are taken"]
    return pd.DataFrame(rows), []


def _quote(reply: Reply, record: dict[str, Any], day: date) -> dict[str, str]:
    row = {"date": str(day), "bond_code": interbank_code(reply.text(record, "bondcode")), "source": "quote"}
    row["basis"] = _BASIS
    for name, column in (("contraRate", "yield_pct"), ("tradeAmnt", "clean_price")):
        sides = [side.strip().replace(MISSING, "") for side in (reply.text(record, name) or "/").split("/")]
        if len(sides) != 2:
            raise LayoutError(f"the {name} of {reply.path} is not a bid and an ask, so its layout has changed")
        row[f"bid_{column}"] = sides[0]
        row[f"ask_{column}"] = sides[1]
    return row


def _moment(reply: Reply, holder: object, name: str, form: str) -> datetime:
    text = reply.text(holder, name)
    try:
        return datetime.strptime(text, form)
    except ValueError:
        raise LayoutError(f"the {name} of {reply.path} is {text[:30]!r}, so its layout has changed") from None


def _require_day(latest: date | None, day: date, what: str) -> None:
    if latest is None:
        raise NotReadyError(f"the site has no {what} yet")
    if latest < day:
        raise NotReadyError(f"the site's {what} are still those of {latest}")
    if latest > day:
        raise InputError(f"the site has only the {what} of {latest}, and none of earlier days")
