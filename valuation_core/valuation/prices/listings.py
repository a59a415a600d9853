"""Bonds listed in several markets (跨市场债券). All the listings of a bond share their prices and one valuation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.problems import NO_PROBLEMS, list_problems
from valuation_core.conventions.vocabulary import EXCHANGES
from valuation_core.pricing.bonds.markets import custodians
from valuation_core.runtime.arrays import Bools, Ints
from valuation_core.runtime.frames import is_among, pairs, places
from valuation_core.runtime.groups import Groups, first_of_each, groups_by, places_by
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.vectors import joined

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
    bonds: Rows  # the leading listing of each
    others: Rows  # OWN_COLUMNS, and the ``lead``'s code
    problems: pd.DataFrame


def split_listings(bonds: Rows) -> Listed:
    """Rows with one code are one bond, led by the interbank listing; so are a row and the one that it names.

    Rows that name a code which is not among the bonds are led by the first of them.
    """
    code = bonds.column("bond_code")
    first = places(code, code)  # each row's code goes by the position of the first row that has it
    is_unique = (first == np.arange(len(bonds))).all()
    if is_unique and not bonds.has("primary_code").any():
        return Listed(bonds, bonds.select(OWN_COLUMNS).assign(lead=code).take(first[:0]), NO_PROBLEMS)
    named = _named_rows(bonds, first)
    points = (named >= 0) & (named != first)
    repeated = np.zeros(len(bonds), dtype=bool) if is_unique else _repeats_a_code(bonds, first)

    leading_row = np.full(len(bonds), -1)
    leading_row[first[~repeated]] = np.flatnonzero(~repeated)
    follower = bonds.where(points)
    lead = bonds.take(leading_row[named[points]])
    differs = {name: (follower[name] != lead[name]) & (follower.has(name) | lead.has(name)) for name in _SHARED}
    faults = [(name, message("differs from that of the bond in primary_code"), differs[name]) for name in _SHARED]
    faults.append(("primary_code", message("is itself a further listing"), np.isin(named[points], first[points])))
    problems = list_problems(follower.labels, faults)

    others = bonds.assign(lead=code.take(np.where(points, named, first))).where(points | repeated)
    others = others.assign(custodian=custodians(others)).select([*OWN_COLUMNS, "lead"])
    return Listed(bonds.where(~points & ~repeated), others.without_labels(problems.index), problems)


def _named_rows(bonds: Rows, first: Ints) -> Ints:
    """Find the row that each ``primary_code`` stands for. It is -1 for a row that names none."""
    named = places(bonds.column("primary_code"), bonds.column("bond_code"))
    orphans = np.flatnonzero(bonds.has("primary_code") & (named < 0))
    siblings = groups_by(bonds.take(orphans), "primary_code")
    named[orphans] = first[orphans[siblings.first_rows[siblings.of_row]]]
    return named


def _repeats_a_code(bonds: Rows, first: Ints) -> Bools:
    """Find the rows that are not the leading one of their code."""
    order = bonds.put(bonds.is_in("market", "interbank"), market="").order_by("market")
    repeated = np.empty(len(bonds), dtype=bool)
    repeated[order] = ~Groups(first[order]).is_first()
    return repeated


def for_every_listing(rows: Rows, others: Rows) -> Rows:
    """Rows about leading listings, and a copy of each for every other listing."""
    if not len(others):
        return rows
    own = [name for name in OWN_COLUMNS if name in rows]
    if "market" not in rows:
        others = first_of_each(others.where(others["bond_code"] != others["lead"]), "lead", *own)
    listing, copied = pairs(others.column("lead"), rows.column("bond_code"))
    own_cells = {name: joined([rows.column(name), others.column(name).take(listing)]) for name in own}
    return rows.take(np.append(np.arange(len(rows)), copied)).assign(**own_cells).labelled()


def with_settlement(rows: Rows, parts: Sequence[Rows], others: Rows) -> Rows:
    """Valuations of every listing, with its ``custodian``, and on an exchange the ``accrued_exchange`` of its bond.

    ``parts`` hold the leading listings, with that figure where they have one, and ``others`` is as in `Listed`.
    """
    columns = ["bond_code", "bond_type", "market", "custodian", "accrued_exchange"]
    bonds = Rows.concat([part.select(name for name in columns if name in part) for part in parts])
    leading = bonds.select(["bond_code", "market"]).assign(custodian=custodians(bonds))
    listings = Rows.concat([leading, others.select(leading.names)])
    accrued = np.append(bonds["accrued_exchange"], bonds.lookup(others.column("lead"))["accrued_exchange"])
    listings = listings.assign(accrued_exchange=np.where(listings.is_in("market", EXCHANGES), accrued, np.nan))
    at = places(rows.column("bond_code"), listings.column("bond_code"))
    # One code may stand in several markets. Only those rows need the market to find their listing.
    shared = np.flatnonzero(is_among(rows.column("bond_code"), others["lead"][others["bond_code"] == others["lead"]]))
    if len(shared):
        at[shared] = places_by(rows.take(shared), listings, "bond_code", "market")
    return rows.beside(listings.select(["custodian", "accrued_exchange"]).take_or_empty(at))
