"""What the installed code and the present settings would have made of a published day (方法变更影响)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from valuation_core.analysis.exports import published_bonds, published_day, published_methodology
from valuation_core.conventions.vocabulary import PROTECTION_TYPES, RATING_RANKS, SECURITISED_TYPES, SOVEREIGN_TYPES
from valuation_core.errors import InputError
from valuation_core.operations.reruns.rehearsal import Rehearsal
from valuation_core.publishing.cached_catalogue import CachedCatalogue
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.delivery import subscriptions
from valuation_core.publishing.governance.announcements import differing_settings, methodology_on
from valuation_core.publishing.holders import find_bonds
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.frames import among, rows_for
from valuation_core.runtime.rows import Rows
from valuation_core.schema.columns import DATE, Column, Table
from valuation_core.schema.products import PRODUCTS
from valuation_core.storage.database import announcements, rows_of
from valuation_core.valuation.credit.traits import obligors
from valuation_core.valuation.methods.daily import METHODS, SHCH, recommended_frame

_BP_IN_A_PCT = 100
_REASON = "a preview of the method"
_DECISIONS = {"overrides", "confirmations", "dropped_prices"}


def _old_and_new(column: Column) -> tuple[Column, Column]:
    return (
        Column(f"old_{column.name}", column.kind, f"原{column.chinese}", f"As published: {column.meaning}"),
        Column(f"new_{column.name}", column.kind, f"新{column.chinese}", "Valued again"),
    )


MOVES = Table(
    "moves",
    "方法变更影响",
    "Output of `bondval impact`: each bond, point of a curve and index, as published and as valued again.",
    (
        DATE,
        Column("subject", "text", "对象", "`bond`, `curve` or `index`"),
        Column("method", "text", "估值方法", "Of a bond or a curve"),
        Column("code", "text", "代码", "The bond's, the curve's or the index's"),
        Column("name", "text", "名称", "Likewise"),
        Column("sector", "text", "板块", "A government bond's type, or the sector of a credit bond's issuer"),
        Column("series", "text", "类型", "The type of a curve or an index"),
        Column("tenor_years", "number", "期限(年)", "Of a point of a curve"),
        *_old_and_new(Column("yield_pct", "number", "收益率(%)", "a bond's yield, or a curve's rate")),
        Column("move_bp", "number", "收益率变动(bp)", "New less old"),
        *_old_and_new(Column("price", "number", "净价", "a bond's clean price, or an index's level")),
        Column("price_move", "number", "净价变动", "New less old"),
        *_old_and_new(Column("basis", "text", "估值类型", "to when the yield runs")),
        *_old_and_new(Column("rating", "text", "隐含评级", "the implied rating")),
        *_old_and_new(Column("stage", "integer", "减值阶段", "the ECL stage")),
    ),
)


@dataclass(frozen=True)
class Holder:
    """A subscriber's own bonds. ``codes`` is None if it takes the whole market, and has no watchlist."""

    institution: str
    method: str
    codes: pd.Series | None

    def own(self, moves: pd.DataFrame) -> pd.DataFrame:
        """Its bonds' rows among `MOVES`, by the method that it takes."""
        bonds = bond_moves(moves, self.method)
        return bonds if self.codes is None else bonds[among(bonds["code"], self.codes)]


@dataclass(frozen=True)
class MethodImpact:
    published: Manifest
    changed_settings: list[str]
    notes: list[str]  # of whatever differs besides the method
    holds: list[str]  # why the gate would hold a day that it had not held for that reason
    moves: pd.DataFrame  # as `MOVES`
    holders: list[Holder]


def method_impact(
    rehearsal: Installation,
    *,
    first: date | None = None,
    settings_day: date | None = None,
    tried: Mapping[str, str] | None = None,
    on_day: Callable[[date], object] = str,
) -> MethodImpact:
    """Value the days from ``first`` again, each on the one before, and compare the last with what was published.

    By default only the last day is valued, under the settings that the next day will be published under. The
    ``tried`` files of a change are laid over those. The installation must be a rehearsal, since the days are published
    in it.
    """
    catalogue = rehearsal.catalogue
    last = published_day(rehearsal, None)
    first = first or last.date
    if catalogue.latest(first) is None:
        raise InputError(f"{first} is not published, so it cannot be valued again")
    settings_day = settings_day or rehearsal.next_day() or last.date
    announced = rows_of(rehearsal.database, announcements)
    methodology = methodology_on(settings_day, announced, rehearsal.config.include_dir, tried)
    notes = []
    holds = []
    new = last
    for old, new, _, fresh_holds in Rehearsal(rehearsal, first, _REASON, methodology=methodology).days():
        on_day(old.date)
        holds += [f"{old.date}: {reason}" for reason in fresh_holds]
        if old.model_dump(include=_DECISIONS) != new.model_dump(include=_DECISIONS):
            notes.append(f"{old.date}: its overrides or its review have changed since, and that is in the moves too")

    cached = CachedCatalogue(rehearsal.store)
    before = published_methodology(cached, last).model_dump(mode="json", exclude={"calendar"})
    changed_settings = list(differing_settings(before, methodology.model_dump(mode="json", exclude={"calendar"})))
    return MethodImpact(
        last, changed_settings, notes, holds, _moves(cached, last, new), _holders(rehearsal, cached, new)
    )


def bond_moves(moves: pd.DataFrame, method: str) -> pd.DataFrame:
    return moves[(moves["subject"] == "bond") & (moves["method"] == method)]


def summary(bonds: pd.DataFrame) -> dict[str, float]:
    """How far some bonds move, up or down, and how many change their rating or their stage."""
    figures: dict[str, float] = {"bonds": len(bonds)}
    for column, unit in (("move_bp", "bp"), ("price_move", "price")):
        sizes = bonds[column].abs()
        figures |= {f"median_{unit}": sizes.median(), f"p90_{unit}": sizes.quantile(0.9), f"max_{unit}": sizes.max()}
    return figures | {"ratings": _has_changed(bonds, "rating").sum(), "stages": _has_changed(bonds, "stage").sum()}


def by_sector(bonds: pd.DataFrame) -> pd.DataFrame:
    rows = [{"sector": sector} | summary(members) for sector, members in bonds.groupby("sector")]
    return pd.DataFrame([*rows, {"sector": "all"} | summary(bonds)])


def by_holder(moves: pd.DataFrame, holders: Sequence[Holder]) -> pd.DataFrame:
    rows = []
    for holder in holders:
        scope = "all" if holder.codes is None else "own"
        about = {"subscriber": holder.institution, "takes": scope, "method": holder.method}
        rows.append(about | summary(holder.own(moves)))
    return pd.DataFrame(rows)


def largest_movers(bonds: pd.DataFrame, count: int) -> pd.DataFrame:
    """By price, which is what a holder books."""
    sizes = bonds["price_move"].abs()
    return bonds.loc[sizes[sizes > 0].nlargest(count).index]


def valued_only_once(bonds: pd.DataFrame) -> pd.DataFrame:
    """The bonds that would gain a valuation, or lose theirs."""
    return bonds[bonds["old_price"].isna() != bonds["new_price"].isna()]


def transitions(bonds: pd.DataFrame, figure: str) -> pd.DataFrame:
    """How many bonds go from each ``rating``, or ``stage``, to each other."""
    pair = [f"old_{figure}", f"new_{figure}"]
    counts = bonds[_has_changed(bonds, figure)].groupby(pair, dropna=False).size().reset_index(name="bonds")
    if figure == "rating":
        return counts.sort_values(pair, key=lambda ratings: ratings.map(RATING_RANKS))
    return counts


def by_curve(moves: pd.DataFrame, method: str) -> pd.DataFrame:
    """Each par curve that moves, with its median move and its largest, the largest first."""
    points = moves[(moves["subject"] == "curve") & (moves["method"] == method) & (moves["series"] == "par")]
    points = points.assign(size_bp=points["move_bp"].abs()).dropna(subset="size_bp")
    medians = points.groupby("code")["size_bp"].median()
    largest = points[points["size_bp"] > 0].sort_values("size_bp", ascending=False).drop_duplicates("code")
    largest = largest.assign(median_bp=largest["code"].map(medians))
    largest = largest.rename(columns={"code": "curve", "move_bp": "largest_bp", "tenor_years": "at_years"})
    return largest[["curve", "median_bp", "largest_bp", "at_years"]]


def by_index(moves: pd.DataFrame) -> pd.DataFrame:
    """Each total-return index that moves, the largest move first."""
    levels = moves[
        (moves["subject"] == "index") & (moves["series"] == "total_return") & (moves["price_move"].abs() > 0)
    ]
    levels = levels.assign(move_pct=100 * levels["price_move"] / levels["old_price"])
    levels = levels.rename(columns={"code": "index", "old_price": "old_level", "new_price": "new_level"})
    return levels.sort_values("move_pct", key=abs, ascending=False)[["index", "old_level", "new_level", "move_pct"]]


def added_or_removed(moves: pd.DataFrame) -> list[str]:
    """The curves and indices that only one of the two has."""
    others = moves[moves["subject"] != "bond"]
    figures = others.groupby(["subject", "code"])[["old_yield_pct", "old_price", "new_yield_pct", "new_price"]].count()
    was_published = figures["old_yield_pct"] + figures["old_price"] > 0
    is_published = figures["new_yield_pct"] + figures["new_price"] > 0
    removed = [f"{subject} {code}: removed" for subject, code in figures.index[was_published & ~is_published]]
    added = [f"{subject} {code}: added" for subject, code in figures.index[is_published & ~was_published]]
    return removed + added


def _has_changed(bonds: pd.DataFrame, figure: str) -> pd.Series:
    old = bonds[f"old_{figure}"]
    new = bonds[f"new_{figure}"]
    return (old != new).fillna(True).astype(bool) & (old.notna() | new.notna())


def _holders(installation: Installation, catalogue: Catalogue, manifest: Manifest) -> list[Holder]:
    """One that takes the whole market is taken to hold its watchlist."""
    database = installation.database
    holders = []
    for subscription in subscriptions.active_subscriptions(database):
        given = subscriptions.codes_of(database, subscription)
        if given is None:
            given = subscriptions.watchlist_of(database, subscription.institution) or None
        codes = None if given is None else find_bonds(catalogue, manifest, given).found["bond_code"]
        holders.append(Holder(subscription.institution, subscription.options.method or SHCH, codes))
    return holders


def _moves(catalogue: Catalogue, old: Manifest, new: Manifest) -> pd.DataFrame:
    """Figures are compared as they are exported, so a move that no subscriber could see is none."""
    parts = [
        _side_by_side("bond", _bonds(catalogue, old), _bonds(catalogue, new), ["method", "code"]),
        _side_by_side(
            "curve", _curves(catalogue, old), _curves(catalogue, new), ["method", "code", "series", "tenor_years"]
        ),
        _side_by_side("index", _indices(catalogue, old), _indices(catalogue, new), ["code", "series"]),
    ]
    moves = pd.concat(parts, ignore_index=True).round(4)
    moves["date"] = pd.Timestamp(old.date)
    moves["move_bp"] = (_BP_IN_A_PCT * (moves["new_yield_pct"] - moves["old_yield_pct"])).round(2)
    moves["price_move"] = (moves["new_price"] - moves["old_price"]).round(4)
    return MOVES.conform(moves[MOVES.names])


def _side_by_side(subject: str, old: pd.DataFrame, new: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """``name`` and ``sector`` are given once, and every other column as ``old_`` and ``new_``."""
    both = old.set_index(keys).add_prefix("old_").join(new.set_index(keys).add_prefix("new_"), how="outer")
    for label in ("name", "sector"):
        if label in new:
            both[label] = both.pop(f"new_{label}").fillna(both.pop(f"old_{label}"))
    return both.reset_index().assign(subject=subject)


def _product(catalogue: Catalogue, manifest: Manifest, name: str) -> pd.DataFrame:
    return catalogue.table(manifest, PRODUCTS[name], withheld=True)


def _bonds(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    valuations = _product(catalogue, manifest, "valuations")
    rows = pd.concat([recommended_frame(valuations, method) for method in METHODS], ignore_index=True)
    codes = rows["bond_code"]
    return pd.DataFrame(
        {
            "method": rows["method"],
            "code": codes,
            "name": rows["bond_name"],
            "sector": _sectors(catalogue, manifest, codes),
            "yield_pct": rows["yield_pct"],
            "price": rows["clean_price"],
            "basis": rows["basis"],
            "rating": rows_for(_product(catalogue, manifest, "ratings"), codes)["implied_rating"],
            "stage": rows_for(_product(catalogue, manifest, "ecl"), codes)["stage"],
        }
    )


def _sectors(catalogue: Catalogue, manifest: Manifest, codes: pd.Series) -> pd.Series:
    """A government bond's type, or else the sector that the credit model gives its obligor or its issuer."""
    bonds = published_bonds(catalogue, manifest)
    of_issuers = _product(catalogue, manifest, "issuer_spreads").drop_duplicates("issuer").set_index("issuer")["sector"]
    sectors = (
        pd.Series(obligors(Rows.of(bonds)), bonds.index)
        .map(of_issuers)
        .fillna(bonds["issuer"].map(of_issuers))
        .astype("str")
    )
    kinds = bonds["bond_type"]
    sectors = sectors.mask(kinds.isin(SECURITISED_TYPES), "abs")
    sectors = sectors.mask(kinds.isin([*SOVEREIGN_TYPES, *PROTECTION_TYPES]), kinds)
    return rows_for(bonds[["bond_code"]].assign(sector=sectors), codes)["sector"].fillna("other")


def _curves(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    names = {"curve_code": "code", "curve_name": "name", "curve_type": "series", "rate_pct": "yield_pct"}
    return _product(catalogue, manifest, "curves")[["method", "tenor_years", *names]].rename(columns=names)


def _indices(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    names = {"index_code": "code", "index_name": "name", "index_type": "series", "level": "price"}
    return _product(catalogue, manifest, "indices")[list(names)].rename(columns=names)
