"""Fixings, the closing curve of FR007 swaps, and the history of CFETS's closing yield curves."""

import json
from collections.abc import Iterator, Mapping
from datetime import date, timedelta

import pandas as pd

from valuation_core.sources.cfets.site import CACHE, PAGE_SIZE, LayoutError, Site

_REPO = "cm-u-bk-currency/FrrHis"
_SHIBOR = "cm-u-bk-shibor/ShiborHis"
_LPR = "cm-u-bk-currency/LprHis"
_SWAPS = "cm-u-bk-shibor/IfccHis"
_CURVES = "cm-u-bk-currency/ClsYldCurvHis"
_FR007_SWAPS = 72  # the site's number for that curve
_SWAP_CLOSE = "16:30"
_LPR_DAYS = 360  # it is fixed once a month, and a request may span a year
_SITE_CURVE_DAYS = 90  # it keeps no older curves

# Our curves, and the site's codes for the like.
CURVE_CODES = {
    "treasury": "CYCC000",
    "cdb": "CYCC021",
    "exim": "CYCC024",
    "adbc": "CYCC023",
    "local_government_aaa": "CYCC84A",
    "mtn_super_aaa": "CYCC82A",
    "mtn_aaa": "CYCC82B",
    "mtn_aa_plus": "CYCC82D",
    "mtn_aa": "CYCC82E",
    "mtn_aa_minus": "CYCC82F",
    "ncd_aaa": "CYCC41B",
    "ncd_aa_plus": "CYCC41C",
    "bank_aaa": "CYCC85A",
    "bank_aa_plus": "CYCC85B",
}


def _months(first: date, last: date) -> Iterator[tuple[date, date]]:
    """Calendar months, the last of them cut short. A request may span no more than one."""
    start = first.replace(day=1)
    while start <= last:
        following = (start + timedelta(days=31)).replace(day=1)
        yield start, min(following - timedelta(days=1), last)
        start = following


def read_fixings(site: Site, day: date, days_back: int) -> pd.DataFrame:
    first = day - timedelta(days=days_back)
    rows = []
    for start, end in _months(first, day):
        reply = site.ask(_REPO, {"lang": "CN", "startDate": start, "endDate": end}, "GET")
        for record in reply.records:
            fixed = reply.field(record, "frValueMap")
            rows.append((reply.text(fixed, "date"), "FR007", reply.text(fixed, "FR007")))
    shibor = {"lang": "cn", "startDate": first, "endDate": day}
    rows += _fixings_by_tenor(site, _SHIBOR, shibor, {"ON": "SHIBORON", "3M": "SHIBOR3M"})
    lpr = {"lang": "CN", "strStartDate": day - timedelta(days=_LPR_DAYS), "strEndDate": day}
    rows += _fixings_by_tenor(site, _LPR, lpr, {"1Y": "LPR1Y", "5Y": "LPR5Y"})
    fixings = pd.DataFrame(rows, columns=["date", "benchmark", "rate_pct"], dtype="str")
    return fixings[fixings["rate_pct"] != ""].drop_duplicates().sort_values(["date", "benchmark"])


def _fixings_by_tenor(
    site: Site, path: str, parameters: Mapping[str, object], benchmarks: Mapping[str, str]
) -> list[tuple[str, str, str]]:
    reply = site.ask(path, parameters, "GET")
    return [
        (reply.text(record, "showDateCN"), benchmark, reply.text(record, tenor))
        for record in reply.records
        for tenor, benchmark in benchmarks.items()
    ]


def read_swaps(site: Site, day: date) -> pd.DataFrame:
    """With bids, means and asks, of which the reader takes the means."""
    asked = {"cfgItemType": _FR007_SWAPS, "interestRateType": 0, "bidAskType": "", "quoteTime": _SWAP_CLOSE}
    asked |= {"startDate": day, "endDate": day, "lang": "CN", "pageSize": PAGE_SIZE, "pageNum": 1}
    reply = site.ask(_SWAPS, asked)
    rows = []
    for record in reply.records:
        tenors = reply.field(reply.data, "bigthRowName")
        rates = reply.field(record, "configPrice")
        if len(tenors) != len(rates):
            raise LayoutError(f"{_SWAPS} has {len(rates)} rates for {len(tenors)} tenors, so its layout has changed")
        quote = {"date": reply.text(record, "date"), "benchmark": "FR007", "quote_side": reply.text(record, "askBid")}
        by_tenor = dict(zip(tenors, rates, strict=True))
        rows += [quote | {"tenor": tenor, "rate_pct": reply.text(by_tenor, tenor)} for tenor in tenors]
    return pd.DataFrame([row for row in rows if row["rate_pct"]])


def read_curves(site: Site, last: date, days_back: int, curves: tuple[str, ...]) -> pd.DataFrame:
    """Spot rates. A month that is over is asked for once, and kept in the inbox after the site has dropped it."""
    oldest = last - timedelta(days=_SITE_CURVE_DAYS)
    rows: list[list[str]] = []
    for curve in curves:
        for start, end in _months(last - timedelta(days=days_back), last):
            key = f"{CACHE}/curves/{curve}-{start:%Y-%m}.json"
            kept = site.request.inbox.get(key)
            if not kept and end < oldest:
                continue
            month = json.loads(kept) if kept else _curve_month(site, curve, max(start, oldest), end)
            if month and not kept and end < last:
                site.request.inbox.put(key, json.dumps(month).encode())
            rows += month
    columns = ["date", "curve_code", "tenor_years", "rate_pct"]
    return pd.DataFrame(rows, columns=columns, dtype="str").assign(curve_type="spot")


def _curve_month(site: Site, curve: str, start: date, end: date) -> list[list[str]]:
    asked = {"lang": "CN", "reference": "1,2,3", "bondType": CURVE_CODES[curve], "termId": 1, "pageSize": PAGE_SIZE}
    rows = []
    page = 1
    while True:
        reply = site.ask(_CURVES, asked | {"startDate": start, "endDate": end, "pageNum": page}, "GET")
        for record in reply.records:
            rate = reply.text(record, "currentYieldStr")
            if rate:
                rows.append([reply.text(record, "newDateValueCN"), curve, reply.text(record, "yearTermStr"), rate])
        if not reply.records or page >= int(reply.text(reply.data, "pageTotal") or 0):
            return rows
        page += 1
