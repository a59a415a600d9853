"""A published day as a holder (持有人) sees it: the valuations of its own bonds, and why some have none."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import pandas as pd

from valuation_core.conventions.problems import worded
from valuation_core.errors import InputError
from valuation_core.publishing.access import Reader
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.codes import AMBIGUOUS, UNKNOWN, CodeBook
from valuation_core.runtime.frames import among, rows_for
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.convertibles import CONVERTIBLE_MEMORY
from valuation_core.schema.products import UNVALUED, VALUATIONS
from valuation_core.storage.parquet import from_parquet
from valuation_core.valuation.methods.daily import recommended_frame

NOT_OUTSTANDING = "not_outstanding"
OPERATOR = Reader(None, frozenset())  # whoever can open the store may read all of it

REQUESTED_CODE = Column("requested_code", "text", "查询代码", "The code as you gave it")
NOT_VALUED = Table(
    "not_valued",
    "无估值债券",
    "Each bond that was asked for and has no valuation, and why.",
    (
        *(UNVALUED[name] for name in ("date", "bond_code", "bond_name")),
        REQUESTED_CODE,
        Column("cause", "text", "类别", "As in `unvalued`, or `not_outstanding`, `unknown`, `ambiguous` or `layout`"),
        UNVALUED["reason"],
    ),
)

_FEED_COLUMNS = ["bond_code", "bond_name", "primary_code", "value_date", "maturity_date"]
_YEAR_DAYS = 250
_SAMPLE_EVERY_DAYS = 15  # fewer than the business days of a one-month certificate of deposit
# An index's sample is about the index, so a holder gets all of it.
_INDEX_COLUMN = "index_code"


class OwnBonds(NamedTuple):
    """``found`` has ``requested_code``, ``bond_code`` and ``market``: a row for each bond, in the order asked for.

    ``bond_code`` is ours, or as it was given if no bond has it. ``not_valued`` is as `NOT_VALUED`.
    """

    found: pd.DataFrame
    not_valued: pd.DataFrame


def recommended_of_day(catalogue: Catalogue, manifest: Manifest, method: str) -> pd.DataFrame:
    """The recommended row of each bond code."""
    key = ("recommended", manifest.digest, method)
    return catalogue.derived(key, lambda: recommended_frame(catalogue.table(manifest, VALUATIONS), method))


def bond_names(catalogue: Catalogue, manifest: Manifest, codes: pd.Series) -> pd.Series:
    """As the day's feed has them, whether or not the bonds are valued."""
    return rows_for(_feed(catalogue, manifest), codes)["bond_name"]


def called_convertibles(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    """The ``bond_code`` and ``redemption_date`` of each whose call is announced, whether or not it is repaid yet."""
    return catalogue.table(manifest, CONVERTIBLE_MEMORY.only("bond_code redemption_date")).dropna()


def is_about_bonds(table: Table) -> bool:
    """Whether a holder's list of bonds narrows this product."""
    return "bond_code" in table.names and _INDEX_COLUMN not in table.names


def code_book(catalogue: Catalogue, manifest: Manifest) -> CodeBook:
    """Of every bond in the day's feed, whether or not it has a valuation."""
    return catalogue.derived(("codes", manifest.digest), lambda: CodeBook(_listings(catalogue, manifest)))


def resolve_code(catalogue: Catalogue, manifest: Manifest, code: str) -> str:
    """Ours for a code as a user typed it, or the code itself if no bond has it. One that fits several is refused."""
    match = code_book(catalogue, manifest).match([code]).iloc[0]
    if match["cause"] == AMBIGUOUS:
        raise InputError(f"{code}: {match['reason']}")
    return code if pd.isna(match["bond_code"]) else match["bond_code"]


def find_bonds(catalogue: Catalogue, manifest: Manifest, codes: Sequence[str], reader: Reader = OPERATOR) -> OwnBonds:
    matches = match_bonds(catalogue, manifest, codes, reader).drop_duplicates("bond_code", ignore_index=True)
    not_valued = NOT_VALUED.empty()
    if matches["reason"].count():
        lacking = matches.dropna(subset="reason").assign(date=pd.Timestamp(manifest.date))
        not_valued = NOT_VALUED.conform(lacking, may_lack=["bond_name"])
    return OwnBonds(matches[["requested_code", "bond_code", "market"]], not_valued)


def match_bonds(
    catalogue: Catalogue, manifest: Manifest, codes: Sequence[str], reader: Reader = OPERATOR
) -> pd.DataFrame:
    """A row for each code, repeats included. One that has no valuation has a ``cause`` and a ``reason``."""
    matches = code_book(catalogue, manifest).match(codes)
    # Only a valued bond's market is known.
    if matches["market"].count() == len(matches):
        return matches
    lacking = matches["bond_code"][matches["bond_code"].notna() & matches["market"].isna()]
    if len(lacking):
        matches = matches.combine_first(_why_not_valued(catalogue, manifest, lacking, reader))
    unknown = matches["requested_code"][matches["cause"] == UNKNOWN]
    if len(unknown):
        matches = _repaid_among(catalogue, manifest, unknown).combine_first(matches)
    return matches.assign(bond_code=matches["bond_code"].fillna(matches["requested_code"]))


def _repaid_among(catalogue: Catalogue, manifest: Manifest, codes: pd.Series) -> pd.DataFrame:
    """Those of some unknown codes that are of bonds which are repaid, and which the feed has since dropped."""
    matured = catalogue.derived(("matured", manifest.digest), lambda: _matured(catalogue, manifest))
    book = CodeBook(matured.assign(market="", lead_code=matured["bond_code"], is_outstanding=False))
    found = book.match(codes).set_axis(codes.index)["bond_code"].dropna()
    terms = rows_for(matured, found)
    return terms[["bond_code", "bond_name"]].assign(
        cause=NOT_OUTSTANDING, reason=_why_repaid(catalogue, manifest, terms)
    )


def _matured(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    """The bonds of the last year's feeds that are repaid by now. Nearly every bond is in many, so few are read."""
    days = [day for day in catalogue.days() if day < manifest.date][-_YEAR_DAYS:]
    sampled = {*days[::_SAMPLE_EVERY_DAYS], *days[-1:]}
    plain = Catalogue(catalogue.store)  # so that a server keeps the result, and not the feeds too
    parts = [_feed(catalogue, manifest).iloc[:0]]
    for earlier in filter(None, map(catalogue.latest, sorted(sampled, reverse=True))):
        feed = _feed(plain, earlier)
        parts.append(feed[_why_repaid(catalogue, manifest, feed).notna()])
    return pd.concat(parts).drop_duplicates("bond_code", ignore_index=True)


def _days(cells: pd.Series) -> pd.Series:
    return pd.to_datetime(cells, format="ISO8601", errors="coerce")


def lacking_valuations(day: date, reasons: pd.Series) -> pd.Series:
    """The reasons that `match_bonds` gives, as faults of a holder's rows."""
    return worded(lambda why: message("has no valuation on {day}: {why}", day=day, why=why), reasons)


def _why_repaid(catalogue: Catalogue, manifest: Manifest, terms: pd.DataFrame) -> pd.Series:
    """Say how each of some rows of a feed came to be repaid, if it is by that day."""
    today = pd.Timestamp(manifest.date)
    maturities = _days(terms["maturity_date"])
    calls = rows_for(called_convertibles(catalogue, manifest), terms["bond_code"])["redemption_date"]
    matured = worded(
        lambda day: message("it matured on {day:%Y-%m-%d}, and is repaid", day=day),
        maturities.where(maturities <= today),
    )
    called = worded(
        lambda day: message("it was called for {day:%Y-%m-%d}, and is repaid", day=day), calls.where(calls <= today)
    )
    return called.fillna(matured)


def _why_not_valued(catalogue: Catalogue, manifest: Manifest, codes: pd.Series, reader: Reader) -> pd.DataFrame:
    published = rows_for(catalogue.table(manifest, UNVALUED), codes)
    if not reader.may_read(UNVALUED.name):
        published["reason"] = published["reason"].mask(published["reason"].notna(), message("the reason is licensed"))
    terms = rows_for(_feed(catalogue, manifest), codes)
    starts = _days(terms["value_date"])
    reason = pd.Series(message("it is not outstanding on the day"), codes.index, dtype="str")
    not_issued = worded(lambda day: message("it is not issued until {day:%Y-%m-%d}", day=day), starts)
    reason = reason.mask(starts > pd.Timestamp(manifest.date), not_issued)
    reason = _why_repaid(catalogue, manifest, terms).fillna(reason)
    return pd.DataFrame(
        {
            "bond_name": published["bond_name"].fillna(terms["bond_name"]),
            "cause": published["cause"].fillna(NOT_OUTSTANDING),
            "reason": published["reason"].fillna(reason),
        }
    )


def _feed(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    """A few columns of the day's bonds feed, as the text that it had."""
    file = manifest.files["inputs/bonds.parquet"]

    def read() -> pd.DataFrame:
        cells = from_parquet(catalogue.read(file), _FEED_COLUMNS).reindex(columns=_FEED_COLUMNS).astype("str")
        return cells.mask(cells == "").dropna(subset="bond_code")

    return catalogue.derived(("feed", file.sha256), read)


def _listings(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    valued = catalogue.table(manifest, VALUATIONS.only("bond_code market")).drop_duplicates()
    unvalued = catalogue.table(manifest, UNVALUED)[["bond_code"]].dropna()
    feed = _feed(catalogue, manifest)
    others = pd.concat([unvalued.assign(is_outstanding=True), feed[["bond_code"]].assign(is_outstanding=False)])
    others = others[~among(others["bond_code"], valued["bond_code"])].drop_duplicates("bond_code")
    listings = pd.concat([valued.assign(is_outstanding=True), others.assign(market="")], ignore_index=True)
    primary = rows_for(feed[["bond_code", "primary_code"]], listings["bond_code"])["primary_code"]
    return listings.assign(lead_code=primary.where(among(primary, listings["bond_code"]), listings["bond_code"]))
