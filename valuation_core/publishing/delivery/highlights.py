"""What a mail shows at a glance: the main curve points, and a holder's largest moves and least certain prices."""

from typing import Any, NamedTuple

import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.conventions.vocabulary import BP
from valuation_core.publishing.access import Reader
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import recommended_of_day
from valuation_core.runtime.frames import among, as_records, rows_for
from valuation_core.schema.products import CURVES, VALUATIONS

# The par yields that desks quote first, by curve and years.
_MAIN_POINTS = (
    ("treasury", 1),
    ("treasury", 10),
    ("treasury", 30),
    ("cdb", 1),
    ("cdb", 10),
    ("ncd_aaa", 1),
    ("mtn_aaa", 3),
    ("mtn_aa", 3),
)
_BONDS_SHOWN = 5
_VISIBLE_CHANGE_PCT = 0.005  # less would be shown as 0.00
_FIGURES = ["bond_code", "bond_name", "clean_price", "confidence"]

_COMPARED = VALUATIONS.only("method bond_code recommended clean_price remaining_principal yield_pct")

_Rows = list[dict[str, Any]]


class Highlights(NamedTuple):
    """A figure that is missing is None."""

    points: _Rows
    moves: _Rows
    doubts: _Rows
    is_own_list: bool


def highlights(
    catalogue: Catalogue, manifest: Manifest, reader: Reader, method: str, codes: pd.Series | None
) -> Highlights:
    """Of these bonds, or with None of the whole market. It has nothing of a product that the reader may not see."""
    points: _Rows = []
    if reader.may_read(CURVES.name):
        points = catalogue.derived(("points", manifest.digest, method), lambda: _points(catalogue, manifest, method))
    if not reader.may_read(VALUATIONS.name):
        return Highlights(points, [], [], codes is not None)
    bonds = catalogue.derived(("moves", manifest.digest, method), lambda: _moves(catalogue, manifest, method))
    if codes is not None:
        bonds = bonds[among(bonds["bond_code"], codes)]
    sizes = bonds["change_pct"].abs()
    moves = bonds.loc[sizes[sizes >= _VISIBLE_CHANGE_PCT].nlargest(_BONDS_SHOWN).index]
    doubts = bonds.loc[bonds["price_band"].dropna().nlargest(_BONDS_SHOWN).index]
    return Highlights(points, as_records(moves), as_records(doubts), codes is not None)


def _points(catalogue: Catalogue, manifest: Manifest, method: str) -> _Rows:
    keys = ["curve_code", "tenor_years"]

    def par_yields(day: Manifest | None) -> pd.DataFrame:
        rates = catalogue.table(day, CURVES)
        return rates[(rates["method"] == method) & (rates["curve_type"] == "par")]

    wanted = pd.DataFrame(_MAIN_POINTS, columns=keys).astype({"tenor_years": float})
    before = par_yields(catalogue.before(manifest))[[*keys, "rate_pct"]].rename(columns={"rate_pct": "before_pct"})
    points = wanted.merge(par_yields(manifest), on=keys).merge(before, "left", keys)
    return as_records(points.assign(change_bp=100 * (points["rate_pct"] - points["before_pct"])))


def _moves(catalogue: Catalogue, manifest: Manifest, method: str) -> pd.DataFrame:
    """The change is in the clean price of what principal remains, so that neither a coupon nor an instalment shows."""
    today = recommended_of_day(catalogue, manifest, method)
    earlier = catalogue.table(catalogue.before(manifest), _COMPARED)
    before = rows_for(earlier[(earlier["method"] == method) & earlier["recommended"]], today["bond_code"])
    price = today["clean_price"] / today["remaining_principal"]
    earlier_price = (before["clean_price"] / before["remaining_principal"]).where(before["clean_price"] > 0)
    # Protection is worth next to nothing, so its move is set against its notional amount.
    base = earlier_price.mask(today["model"] == Model.CRMW, 1)
    # The band of a bond without a yield is in basis points of its price.
    per_bp = today["bpv"].where(today["yield_pct"].notna(), BP * today["dirty_price"])
    return today[_FIGURES].assign(
        price_band=today["uncertainty_bp"] * per_bp,
        change_pct=100 * (price - earlier_price) / base,
        change_bp=100 * (today["yield_pct"] - before["yield_pct"]),
    )
