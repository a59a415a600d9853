"""Bonds' terms. The site gives one bond's at a request, so each is asked for once and kept in the inbox."""

import json
from datetime import timedelta
from typing import Any

import pandas as pd

from valuation_core.feeds.vendors import clauses
from valuation_core.feeds.vendors.options import COUPON_AT_ISSUE
from valuation_core.feeds.wording import counted
from valuation_core.sources.cfets.market import ask_trades, interbank_code
from valuation_core.sources.cfets.site import CACHE, PAGE_SIZE, Reply, Site
from valuation_core.sources.kinds import NotReadyError, Rows
from valuation_core.storage.objects import ObjectStore

_LIST = "cm-u-bond-md/BondMarketInfoList2"
_DETAIL = "cm-u-bond-md/BondDetailInfo"
_KEPT_TERMS = f"{CACHE}/terms.json"
_SAVE_EVERY = 50  # bonds, so that a run that is cut short loses little
_SECONDS_TO_FINISH = 10  # kept back from the time limit, to write the feed
_MOST_LACKING = 0.05  # of the bonds wanted; their prices go to quarantine, and the gate allows about this many
_DAYS_AFTER_MATURITY = 31
_NEEDS_OTHER_TERMS = "资产支持|信用风险缓释|信用联结"  # the site does not give their payments
_COPIED = {
    "bond_name": "bondName",
    "bond_type": "bondType",
    "issuer": "entyFullName",
    "coupon_type": "couponType",
    "coupon_pct": "parCouponRate",
    "frequency": "couponFrqncy",
    "value_date": "frstValueDate",
    "到期日期": "mrtyDate",  # under a vendor's header, since a perpetual's may be its first call
    "term_text": "bondPeriod",
    "issue_price": "issuePrice",
    "outstanding(亿元)": "issueAmnt",
    "benchmark": "bnchmkRateNm",
    "margin_bp": "bnchmkSpreadRate",
}

Terms = dict[str, dict[str, str]]  # a row for each of the site's own keys of bonds


def read_terms(site: Site, bond_types: tuple[str, ...]) -> Rows:
    """Of every bond that has been seen to trade, and of all those of the given types."""
    kept = _kept_terms(site.request.inbox)
    traded = ask_trades(site)
    wanted = [traded.text(record, "code") for record in traded.records]
    for bond_type in bond_types:
        wanted += _listed(site, bond_type)
    wanted = [key for key in dict.fromkeys(wanted) if key]
    _ask_for_new(site, [key for key in wanted if key not in kept], kept)
    lacking = sum(key not in kept for key in wanted)
    if lacking > _MOST_LACKING * len(wanted):
        raise NotReadyError(
            f"the terms of {lacking:,} of {counted(len(wanted), 'bond')} are still to be asked for. Those so far are "
            "kept: run `bondval fetch --only bonds` ahead of the day, with a long --time-limit"
        )
    notes = [f"left for the next fetch: the terms of {counted(lacking, 'bond')}"] if lacking else []
    if not kept:
        return Rows(pd.DataFrame())
    bonds = pd.DataFrame(kept.values(), dtype="str").sort_values("bond_code")
    oldest = site.request.day - timedelta(days=_DAYS_AFTER_MATURITY)
    bonds = bonds[~((bonds["到期日期"] != "") & (bonds["到期日期"] < str(oldest)))]
    unfit = bonds["bond_type"].str.contains(_NEEDS_OTHER_TERMS)
    if unfit.any():
        notes.append(f"left out, since the site has no cash flows of ABS or protection: {counted(unfit.sum(), 'bond')}")
    return Rows(bonds[~unfit].rename(columns={"coupon_pct": COUPON_AT_ISSUE}), notes, is_mapped=True)


def known_codes(inbox: ObjectStore) -> list[str]:
    return [row["bond_code"] for row in _kept_terms(inbox).values()]


def _kept_terms(inbox: ObjectStore) -> Terms:
    return json.loads(inbox.get(_KEPT_TERMS) or b"{}")


def _listed(site: Site, bond_type: str) -> list[str]:
    keys: list[str] = []
    page = 1
    while True:
        reply = site.ask(_LIST, {"pageNo": page, "pageSize": PAGE_SIZE, "bondType": bond_type})
        keys += [reply.text(bond, "bondDefinedCode") for bond in reply.field(reply.data, "resultList")]
        if page >= int(reply.text(reply.data, "pageTotal") or 0):
            return keys
        page += 1


def _ask_for_new(site: Site, keys: list[str], kept: Terms) -> None:
    def save() -> None:
        site.request.inbox.put(_KEPT_TERMS, json.dumps(kept, ensure_ascii=False).encode())

    known = len(kept)
    try:
        for count, key in enumerate(keys, 1):
            if site.request.seconds_left() < _SECONDS_TO_FINISH:
                break
            reply = site.ask(_DETAIL, {"bondDefinedCode": key})
            described = reply.field(reply.data, "bondBaseInfo")
            if described:
                kept[key] = _row(reply, described)
            if count % _SAVE_EVERY == 0:
                save()
    finally:
        if len(kept) > known:
            save()


def _row(reply: Reply, bond: dict[str, Any]) -> dict[str, str]:
    row = {column: reply.text(bond, name) for column, name in _COPIED.items()}
    row["bond_code"] = interbank_code(reply.text(bond, "bondCode"))
    row["market"] = "interbank"
    row["currency"] = reply.text(bond, "bondCcy") or "CNY"
    ratings = reply.field(bond, "creditRateEntyList") or []
    own, _, issuers = (reply.text(ratings[0], "creditSubjectRating") if ratings else "").partition("/")
    return row | {"rating": own, "issuer_rating": issuers} | _options(reply, bond, row["bond_type"])


def _options(reply: Reply, bond: dict[str, Any], bond_type: str) -> dict[str, str]:
    """The site does not say whether the issuer resets the coupon at a put. Nearly all do, so each is taken to."""
    listed = reply.field(bond, "exerciseInfoList") or []
    rights = [(reply.text(right, "exerciseType"), reply.text(right, "exerciseDate")) for right in listed]
    calls = [day for kind, day in rights if day and (clauses.CALL in kind or "发行人" in kind)]
    puts = [day for kind, day in rights if day and (clauses.PUT in kind or "投资" in kind)]
    has_option = reply.text(bond, "exerciseInfoFlag") == "是" or "二级资本" in bond_type
    return {
        "call_date": ";".join(calls),
        "put_date": ";".join(puts),
        "coupon_steps": "是" if puts else "",
        "has_option": "true" if has_option else "",
    }
