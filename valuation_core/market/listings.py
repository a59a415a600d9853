"""Bonds listed in several markets (跨市场债券). All the listings of a bond share their prices and one valuation."""

from typing import NamedTuple

import pandas as pd

from valuation_core.conventions.frames import among
from valuation_core.conventions.problems import list_problems

OWN_COLUMNS = ["bond_code", "bond_name", "market", "outstanding"]  # what each listing has for itself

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

    A row whose ``primary_code`` is not among the bonds stands alone.
    """
    code, primary = bonds["bond_code"], bonds["primary_code"]
    repeated = pd.Series(False, bonds.index)
    if not code.is_unique:
        repeated = code[bonds["market"].replace("interbank", "").sort_values(kind="stable").index].duplicated()
        repeated = repeated.reindex(bonds.index)
    points = among(primary, code) & (primary != code)
    follower = bonds.loc[points, _SHARED]
    lead = bonds[~repeated & among(code, primary[points])].set_index("bond_code").reindex(primary[points])
    lead = lead.set_axis(follower.index)
    differs = (follower != lead[_SHARED]) & ~(follower.isna() & lead[_SHARED].isna())
    faults = [(name, "differs from that of the bond in primary_code", differs[name]) for name in _SHARED]
    chained = among(primary[points], code[points])
    problems = list_problems(follower.index, [*faults, ("primary_code", "is itself a further listing", chained)])
    others = bonds[OWN_COLUMNS].assign(lead=primary.where(points, code))[points | repeated]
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
