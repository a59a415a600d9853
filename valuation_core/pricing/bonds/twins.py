"""Rows that look like one bond under several codes (跨市场债券), although no ``primary_code`` links them."""

import pandas as pd

from valuation_core.runtime.messages import joined, message

_FIGURES = ["value_date", "maturity_date", "coupon_pct"]
_TERMS = [*_FIGURES, "issuer", "bond_type", "currency", "coupon_type"]
_EXAMPLES = 5
LINK_COLUMNS = ["bond_code", "primary_code", "market", "outstanding", *_TERMS]  # all that a suggestion reads


def suggested_links(bonds: pd.DataFrame) -> pd.DataFrame:
    """The ``bond_code`` of each row that seems to need a ``primary_code``, and the one that it seems to need.

    Rows match when they are in different markets and have the same issuer, type, coupon and dates. An issuer may sell
    several such bonds on one day. Then the balance must tell them apart, or none is suggested.
    """
    rows = bonds.loc[bonds.duplicated(_FIGURES, keep=False), LINK_COLUMNS]
    rows = rows[rows["primary_code"].isna() | (rows["primary_code"] == rows["bond_code"])]
    rows = rows[rows.duplicated(_TERMS, keep=False)]
    # The interbank listing leads.
    rows = rows.assign(on_exchange=rows["market"] != "interbank").sort_values(["on_exchange", "market", "bond_code"])
    lead = _leads(rows, _TERMS).fillna(_leads(rows, [*_TERMS, "outstanding"]))
    links = pd.DataFrame({"bond_code": rows["bond_code"], "primary_code": lead})
    return links[lead.notna() & (lead != rows["bond_code"])].sort_values("bond_code")


def link_advice(bonds: pd.DataFrame) -> str:
    """A sentence that suggests the links; empty if there is none to suggest."""
    links = suggested_links(bonds)
    if links.empty:
        return ""
    examples = joined(
        ", ", (message("{code} to {lead}", code=code, lead=lead) for code, lead in links.head(_EXAMPLES).to_numpy())
    )
    return message(
        "{count:,} of the bonds have the issuer, coupon and dates of one in another market. Until primary_code "
        "links them, each has its own price and counts again in indices. Link, for example, {examples}",
        count=len(links),
        examples=examples,
    )


def _leads(rows: pd.DataFrame, keys: list[str]) -> pd.Series:
    """The first code of each row's group; empty where the group has two rows in one market."""
    group = rows.groupby(keys, dropna=False, sort=False).ngroup()
    crowded = rows.assign(group=group).duplicated(["group", "market"])
    first = rows["bond_code"].groupby(group).transform("first")
    return first.mask(group.isin(group[crowded]))
