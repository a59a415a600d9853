"""A holder's own figures from a published day: value, and stages and provisions."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.analysis.bonds.closed_days import carried_to
from valuation_core.analysis.bonds.revaluation import durations
from valuation_core.analysis.exports import published_methodology
from valuation_core.analysis.portfolios.forward_looking import weighted
from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.problems import list_problems
from valuation_core.conventions.vocabulary import BP
from valuation_core.errors import InputError
from valuation_core.feeds.reader import Cells
from valuation_core.feeds.values import describe, errors_by_row, parse_cells, sentences
from valuation_core.feeds.wording import listing
from valuation_core.pipeline.methodology import Methodology
from valuation_core.publishing.access import Reader
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import (
    OPERATOR,
    lacking_valuations,
    match_bonds,
    recommended_of_day,
)
from valuation_core.publishing.upgrades.release_0_6_0 import with_stage_grounds
from valuation_core.risk import ecl, stages
from valuation_core.runtime.frames import rows_for
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.schema import credit, products, risk
from valuation_core.schema.columns import Column, Table
from valuation_core.valuation.methods.daily import SHCH

POSITIONS = Table(
    "positions",
    "持仓明细",
    "Each row of a holdings file, valued.",
    (
        *(products.VALUATIONS[name] for name in ("date", "bond_code", "bond_name", "currency")),
        risk.HOLDINGS["face_amount"],
        *(products.VALUATIONS[name] for name in ("clean_price", "dirty_price", "yield_pct")),
        Column("market_value", "number", "市值", "Face times the dirty price", decimals=2),
        Column(
            "duration",
            "number",
            "久期",
            "For a parallel move of rates, which floating coupons follow; 0 in default",
        ),
        Column("bpv_amount", "number", "基点价值(元)", "For a move of rates", decimals=2),
        products.CALC_OUTPUT["error"],
    ),
)

_NO_PURCHASE = message("its rating at purchase is not known, so it is staged against the first rating on record")


class Answer(NamedTuple):
    declared: Table
    table: pd.DataFrame
    errors: list[str]

    def whole(self) -> pd.DataFrame:
        """A total has no column in which to say what it lacks, so it is refused if it would lack any row."""
        if self.errors and "error" not in self.declared.names:
            raise InputError(listing("a total would leave these rows out:", self.errors))
        return self.table


class Holdings(NamedTuple):
    """All three are under the labels of the file's rows."""

    rows: pd.DataFrame  # with our own spelling of each code
    valued: pd.DataFrame  # the recommended row of each, by SHCH's method
    problems: pd.DataFrame


def read_holdings(catalogue: Catalogue, manifest: Manifest, cells: Cells, reader: Reader = OPERATOR) -> Holdings:
    rows, unreadable = parse_cells(cells.rows, risk.HOLDINGS)
    empty = list_problems(
        rows.index, [(name, message("is empty"), rows[name].isna()) for name in ("bond_code", "face_amount")]
    )
    codes = rows["bond_code"].dropna()
    matches = match_bonds(catalogue, manifest, codes.tolist(), reader).set_axis(codes.index)
    rows["bond_code"] = matches["bond_code"]
    reasons = lacking_valuations(manifest.date, matches["reason"].dropna())
    lacking = reasons.to_frame("reason").assign(column="bond_code")
    valued = _lookup(recommended_of_day(catalogue, manifest, SHCH), rows)
    return Holdings(rows, valued, pd.concat([unreadable, empty, lacking]))


def positions(catalogue: Catalogue, manifest: Manifest, cells: Cells, reader: Reader = OPERATOR) -> Answer:
    """Each row at its dirty valuation."""
    rows, valued, problems = read_holdings(catalogue, manifest, cells, reader)
    described = describe(problems, cells.rows)
    value = (rows["face_amount"] * valued["dirty_price"] / 100).mask(rows.index.isin(problems.index))
    duration = durations(valued).where(value.notna())
    figures = {
        "market_value": value,
        "duration": duration,
        "bpv_amount": BP * value * duration,
        "error": errors_by_row(described),
    }
    table = valued.assign(
        date=pd.Timestamp(manifest.date), bond_code=rows["bond_code"], face_amount=rows["face_amount"], **figures
    )
    return Answer(POSITIONS, POSITIONS.conform(table), sentences(described))


def provisions(
    catalogue: Catalogue,
    manifest: Manifest,
    cells: Cells,
    scenarios: pd.DataFrame | None = None,
    day: date | None = None,
) -> Answer:
    """Each row staged against the rating that it was bought at, and weighted over any forward-looking scenarios.

    On a later ``day``, which has no market, the exposure has its interest to that day.
    """
    day = day or manifest.date
    rows, valuations, unusable = read_holdings(catalogue, manifest, cells)
    valuations = carried_to(day, catalogue, manifest, valuations)
    problems = pd.concat([unusable, list_problems(rows.index, _purchase_faults(day, rows))])
    good = rows.drop(problems.index)
    figures, lacking = assess_lots(catalogue, manifest, good, valuations.loc[good.index], scenarios)
    described = describe(pd.concat([problems, lacking]), cells.rows)
    table = (
        rows[["bond_code", "face_amount", "purchase_date"]]
        .join(figures)
        .assign(date=pd.Timestamp(day), error=errors_by_row(described))
    )
    return Answer(risk.PROVISIONS, risk.PROVISIONS.conform(table), sentences(described))


def assess_lots(
    catalogue: Catalogue,
    manifest: Manifest,
    lots: pd.DataFrame,
    valuations: pd.DataFrame,
    scenarios: pd.DataFrame | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the figures of `risk.PROVISIONS` for sound rows of holdings, and the problems of those that have no ECL."""
    settings = risk_methodology(catalogue, manifest).settings
    published = with_stage_grounds(_lookup(catalogue.table(manifest, risk.ECL), lots))
    problems = list_problems(lots.index, gaps(catalogue, manifest, risk.ECL, lots, published["stage"].isna()))
    good = lots.drop(problems.index)
    bought_at, source = _purchase_ratings(catalogue, good, published["first_rating"])
    rows = Rows.of(published.loc[good.index].drop(columns=["date", "bond_code"]))
    figures = ecl.losses(rows.assign(stage=stages.stages(rows, bought_at, settings.ecl))).frame()
    owed = _owed(catalogue, manifest, good, valuations.loc[good.index])
    exposure = good["carrying_amount"].fillna(owed)
    figures = figures.assign(
        purchase_rating=bought_at,
        rating_source=source,
        exposure=exposure,
        written_down=(owed - exposure).clip(lower=0).where(figures["trouble"].isin(stages.PRICED_LOSSES), 0),
        note=pd.Series(_NO_PURCHASE, good.index, dtype="str").where(source == "first_on_record"),
    )
    if scenarios is not None:
        figures = weighted(figures, scenarios)
    return figures.assign(provision=ecl.provisions(figures)), problems


def _purchase_faults(day: date, rows: pd.DataFrame) -> list[tuple[str, str, pd.Series]]:
    return [
        ("purchase_date", message("is after {day}", day=day), rows["purchase_date"] > pd.Timestamp(day)),
        *((name, message("is below 0"), rows[name] < 0) for name in ("face_amount", "carrying_amount")),
    ]


def _purchase_ratings(
    catalogue: Catalogue, rows: pd.DataFrame, first_on_record: pd.Series
) -> tuple[pd.Series, np.ndarray]:
    """The rating that each holding was bought at, from the first source that has one; and that source."""
    sources = {
        "holder": rows["purchase_rating"],
        "published": _ratings_then(catalogue, rows[rows["purchase_rating"].isna()]).reindex(rows.index),
        "first_on_record": first_on_record[rows.index],
    }
    ratings = sources["holder"].fillna(sources["published"]).fillna(sources["first_on_record"])
    return ratings, np.select([found.notna().to_numpy() for found in sources.values()], list(sources), "")


def _owed(catalogue: Catalogue, manifest: Manifest, rows: pd.DataFrame, valuations: pd.DataFrame) -> pd.Series:
    """What the issuer owes on the face that is held."""
    claim = _lookup(catalogue.table(manifest, credit.RECOVERIES), rows)["claim"]
    owed = claim.fillna(valuations["remaining_principal"] + valuations["accrued"])
    return rows["face_amount"] * owed / 100


def risk_methodology(catalogue: Catalogue, manifest: Manifest) -> Methodology:
    if not manifest.has(risk.ECL.name):
        raise InputError(
            message("{date} was published without the risk products; choose a later day", date=manifest.date)
        )
    return published_methodology(catalogue, manifest)


def _lookup(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    return rows_for(table, rows["bond_code"])


def gaps(
    catalogue: Catalogue, manifest: Manifest, product: Table, rows: pd.DataFrame, lacking: pd.Series
) -> list[tuple[str, str, pd.Series]]:
    """Faults for the rows that are ``lacking`` a risk product, with the reasons that were published."""
    published = catalogue.table(manifest, risk.RISK_GAPS)
    reason = _lookup(published[published["product"] == product.name], rows)["reason"].fillna(
        message("it failed its checks")
    )
    return [
        ("bond_code", message("has no {name}: {why}", name=product.name, why=why), lacking & (reason == why))
        for why in reason[lacking].unique()
    ]


def _ratings_then(catalogue: Catalogue, rows: pd.DataFrame) -> pd.Series:
    """The implied ratings of the last day published up to each purchase, but for those that were then a guess."""
    days = catalogue.days()
    ratings = credit.RATINGS.only("bond_code implied_rating first_rating evidence")
    found = [pd.Series(dtype="str")]
    for number, own in rows.groupby(np.searchsorted(day_numbers(days), day_numbers(rows["purchase_date"]), "right")):
        if number:
            then = _lookup(catalogue.table(catalogue.latest(days[number - 1]), ratings), own)
            is_guess = then["evidence"].isin(["peers", "agency"]) & (then["implied_rating"] == then["first_rating"])
            found.append(then["implied_rating"].mask(is_guess))
    return pd.concat(found)
