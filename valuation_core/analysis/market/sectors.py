"""Issuers' spreads, gathered by sector (板块利差) and by rating."""

import pandas as pd

from valuation_core.analysis.exports import published_bonds
from valuation_core.conventions.vocabulary import RATING_RANKS
from valuation_core.publishing.cached_catalogue import CachedCatalogue
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.runtime.frames import among
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.credit import ISSUER_SPREADS, RATINGS
from valuation_core.schema.products import VALUATIONS

_CHANGE = Column("change_bp", "number", "日变动(bp)", "Since the day before")
_USUAL_RATING = Column("implied_rating", "text", "市场隐含评级", "The commonest among the issuer's bonds")
_VALUED = Column("valued_bonds", "integer", "已估值债券只数", "The issuer's own codes that have a valuation")
ISSUERS = Table("issuers", "发行人", ISSUER_SPREADS.meaning, (*ISSUER_SPREADS.columns, _CHANGE, _USUAL_RATING, _VALUED))
SECTORS = Table(
    "sectors",
    "板块利差",
    "The spreads of each sector's issuers, for a senior public bond of two years. Distressed issuers are left out.",
    (
        *ISSUER_SPREADS.only("date currency sector").columns,
        _USUAL_RATING,
        Column("issuer_count", "integer", "发行人数", "That are counted"),
        Column("median_bp", "number", "利差中位数(bp)", "Of their spreads"),
        Column("change_bp", "number", "日变动(bp)", "The median of their changes, so a new issuer does not move it"),
        Column("lower_quartile_bp", "number", "下四分位(bp)", "A quarter of them are tighter"),
        Column("upper_quartile_bp", "number", "上四分位(bp)", "A quarter of them are wider"),
    ),
)

_KEYS = ["issuer", "currency"]


def issuers(catalogue: CachedCatalogue, manifest: Manifest) -> pd.DataFrame:
    """As `ISSUERS`."""

    def gather() -> pd.DataFrame:
        before = catalogue.table(catalogue.before(manifest), ISSUER_SPREADS)[[*_KEYS, "spread_bp"]]
        rows = catalogue.table(manifest, ISSUER_SPREADS).merge(before, "left", _KEYS, suffixes=("", "_before"))
        ratings = catalogue.table(manifest, RATINGS).value_counts(["issuer", "implied_rating"]).reset_index()
        rows = rows.merge(ratings.drop_duplicates("issuer")[["issuer", "implied_rating"]], "left", "issuer")
        bonds = published_bonds(catalogue, manifest)[["bond_code", "issuer"]].drop_duplicates("bond_code")
        valued = catalogue.table(manifest, VALUATIONS.only("bond_code"))["bond_code"]
        counts = bonds["issuer"][among(bonds["bond_code"], valued)].value_counts()
        rows["valued_bonds"] = rows["issuer"].map(counts).fillna(0)
        return ISSUERS.conform(rows.assign(change_bp=rows["spread_bp"] - rows["spread_bp_before"]))

    return catalogue.derived(("issuers", manifest.digest), gather)


def by_sector(issuer_rows: pd.DataFrame, *, and_rating: bool = False) -> pd.DataFrame:
    """As `SECTORS`, from rows as `ISSUERS`."""
    keys = ["date", "currency", "sector", *(["implied_rating"] if and_rating else [])]
    groups = issuer_rows[~issuer_rows["distressed"].fillna(False)].groupby(keys)
    spreads = groups["spread_bp"]
    figures = {
        "issuer_count": spreads.count(),
        "median_bp": spreads.median(),
        "change_bp": groups["change_bp"].median(),
        "lower_quartile_bp": spreads.quantile(0.25),
        "upper_quartile_bp": spreads.quantile(0.75),
    }
    table = SECTORS.pad(pd.DataFrame(figures).reset_index())
    ranked = table.assign(rank=table["implied_rating"].map(RATING_RANKS))
    return SECTORS.conform(ranked.sort_values(["currency", "sector", "rank"]))


def sector_history(catalogue: CachedCatalogue, manifest: Manifest) -> pd.DataFrame:
    """A year of `by_sector`, without its changes."""
    plain = Catalogue(catalogue.store)  # so that the cache keeps each day's summary, and not its issuers

    def of_day(day: Manifest) -> pd.DataFrame:
        return catalogue.derived(
            ("sectors", day.digest), lambda: by_sector(ISSUERS.pad(plain.table(day, ISSUER_SPREADS)))
        )

    def gather() -> pd.DataFrame:
        days = [of_day(day) for day in catalogue.lineage(manifest) if day.has(ISSUER_SPREADS.name)]
        return pd.concat([SECTORS.empty(), *days], ignore_index=True)

    return catalogue.derived(("sector history", manifest.digest), gather)


def peers(issuer_rows: pd.DataFrame, issuer: pd.Series, count: int) -> pd.DataFrame:
    """The issuer, and those of its sector and currency that are nearest to it in spread. Its own rating comes first."""
    rows = issuer_rows[(issuer_rows["sector"] == issuer["sector"]) & (issuer_rows["currency"] == issuer["currency"])]
    order = rows.assign(
        is_other=rows["issuer"] != issuer["issuer"],
        has_other_rating=rows["implied_rating"] != issuer["implied_rating"],
        distance=(rows["spread_bp"] - issuer["spread_bp"]).abs(),
    ).sort_values(["is_other", "has_other_rating", "distance"])
    return rows.loc[order.index[: count + 1]].sort_values("spread_bp")
