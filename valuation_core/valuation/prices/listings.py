"""Bonds listed in several markets (跨市场债券). All the listings of a bond share their prices and one valuation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.problems import list_problems
from valuation_core.conventions.vocabulary import EXCHANGES
from valuation_core.pricing.bonds.markets import custodians
from valuation_core.runtime.frames import among, places
from valuation_core.runtime.messages import message

OWN_COLUMNS = ["bond_code", "bond_name", "market", "outstanding", "custodian"]  # what each listing has for itself

_SHARED = [
    "issuer",
    "currency",
    "coupon_type",
    "coupon_pct",
    "frequency",
    "value_date",
    "maturity_date",
    "default_date",
]


class Listed(NamedTuple):
    bonds: pd.DataFrame  # the leading listing of each
    others: pd.DataFrame  # OWN_COLUMNS, and the ``lead``'s code
    problems: pd.DataFrame


def split_listings(bonds: pd.DataFrame) -> Listed:
    """Rows with one code are one bond, led by the interbank listing; so are a row and the one that it names.

    Rows that name a code which is not among the bonds are led by the first of them.
    """
    code = bonds["bond_code"]
    primary = bonds["primary_code"]
    if code.is_unique and primary.isna().all():
        none = bonds[OWN_COLUMNS].iloc[:0]
        return Listed(bonds, none.assign(lead=none["bond_code"]), list_problems(none.index, []))
    orphaned = primary.notna() & ~among(primary, code)
    if orphaned.any():
        primary = primary.mask(orphaned, code[orphaned].groupby(primary[orphaned]).transform("first"))
    repeated = pd.Series(False, bonds.index)
    if not code.is_unique:
        repeated = code[bonds["market"].replace("interbank", "").sort_values(kind="stable").index].duplicated()
        repeated = repeated.reindex(bonds.index)
    points = among(primary, code) & (primary != code)
    follower = bonds.loc[points, _SHARED]
    lead = (
        bonds.loc[~repeated & among(code, primary[points]), ["bond_code", *_SHARED]]
        .set_index("bond_code")
        .reindex(primary[points])
    )
    lead = lead.set_axis(follower.index)
    differs = (follower != lead[_SHARED]) & ~(follower.isna() & lead[_SHARED].isna())
    faults = [(name, message("differs from that of the bond in primary_code"), differs[name]) for name in _SHARED]
    chained = among(primary[points], code[points])
    problems = list_problems(
        follower.index, [*faults, ("primary_code", message("is itself a further listing"), chained)]
    )
    others = bonds[[*OWN_COLUMNS, "bond_type"]].assign(lead=primary.where(points, code))[points | repeated]
    others = others.assign(custodian=custodians(others)).drop(columns="bond_type")
    return Listed(bonds[~points & ~repeated], others.drop(problems.index), problems)


def for_every_listing(rows: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """Rows about leading listings, and a copy of each for every other listing."""
    if others.empty:
        return rows
    own = [name for name in OWN_COLUMNS if name in rows]
    leads = rows[among(rows["bond_code"], others["lead"])]
    copies = others[["lead", *own]].merge(leads.drop(columns=own).assign(lead=leads["bond_code"]), on="lead")
    if "market" not in rows:
        copies = copies[copies["bond_code"] != copies["lead"]].drop_duplicates()
    return pd.concat([rows, copies.drop(columns="lead")], ignore_index=True)


def with_settlement(rows: pd.DataFrame, parts: Sequence[pd.DataFrame], others: pd.DataFrame) -> pd.DataFrame:
    """Valuations of every listing, with its ``custodian``, and on an exchange the ``accrued_exchange`` of its bond.

    ``parts`` hold the leading listings, with that figure where they have one, and ``others`` is as in `Listed`.
    """
    columns = ["bond_code", "bond_type", "market", "custodian", "accrued_exchange"]
    bonds = pd.concat([part.reindex(columns=columns) for part in parts], ignore_index=True)
    leading = bonds[["bond_code", "market"]].assign(custodian=custodians(bonds), lead=bonds["bond_code"])
    listings = pd.concat([leading, others[list(leading)]], ignore_index=True)
    accrued = bonds["accrued_exchange"].to_numpy()[places(listings["lead"], bonds["bond_code"])]
    listings["accrued_exchange"] = np.where(listings["market"].isin(EXCHANGES), accrued, np.nan)
    at = places(rows["bond_code"], listings["bond_code"])
    # One code may stand in several markets. Only those rows need the market to find their listing.
    shared = np.flatnonzero(among(rows["bond_code"], others["lead"][others["bond_code"] == others["lead"]]))
    if len(shared):
        keys = ["bond_code", "market"]
        at[shared] = pd.MultiIndex.from_frame(listings[keys]).get_indexer(
            pd.MultiIndex.from_frame(rows[keys].iloc[shared])
        )
    found = listings[["custodian", "accrued_exchange"]].reindex(at).set_axis(rows.index)
    return rows.assign(**found)
