"""A holder's own figures from a published day: value, portfolio VaR, and stages and provisions."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.frames import among, rows_for
from valuation_core.conventions.problems import list_problems
from valuation_core.conventions.vocabulary import BP
from valuation_core.curves.tables import curves_from_parameters
from valuation_core.errors import InputError
from valuation_core.feeds.reader import Cells
from valuation_core.feeds.values import describe, errors_by_row, parse_cells, sentences
from valuation_core.methodology import Methodology
from valuation_core.methods.daily import booked
from valuation_core.pipeline.exports import published_bonds, published_methodology
from valuation_core.pricing.instruments import make_instruments, with_end_dates
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.risk import ecl
from valuation_core.risk.var_tables import Exposures, var_of_portfolio
from valuation_core.schema import credit, history, products, risk
from valuation_core.schema.columns import Column, Table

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
            "Effective with options, a floater's rate duration, else modified; 0 in default",
        ),
        Column("bpv_amount", "number", "基点价值(元)", "For a move of rates", decimals=2),
        products.CALC_OUTPUT["error"],
    ),
)


class Answer(NamedTuple):
    table: pd.DataFrame
    errors: list[str]


def positions(catalogue: Catalogue, manifest: Manifest, cells: Cells) -> Answer:
    """Each row at its dirty valuation."""
    rows, unreadable = _read(cells)
    valued = _lookup(_booked(catalogue, manifest), rows)
    lacking = list_problems(rows.index, [("bond_code", f"has no valuation on {manifest.date}", valued["model"].isna())])
    described = describe(problems := pd.concat([unreadable, lacking]), cells.rows)
    value = (rows["face_amount"] * valued["dirty_price"] / 100).mask(rows.index.isin(problems.index))
    duration = (
        valued["effective_duration"]
        .fillna(valued["rate_duration"])
        .fillna(valued["modified_duration"])
        .fillna(0)
        .where(value.notna())
    )
    figures = {
        "market_value": value,
        "duration": duration,
        "bpv_amount": BP * value * duration,
        "error": errors_by_row(described),
    }
    table = valued.assign(
        date=pd.Timestamp(manifest.date), bond_code=rows["bond_code"], face_amount=rows["face_amount"], **figures
    )
    return Answer(POSITIONS.conform(table), sentences(described))


def _booked(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    return catalogue.derived(
        ("booked", manifest.digest), lambda: booked(catalogue.table(manifest, products.VALUATIONS))
    )


def portfolio_var(catalogue: Catalogue, manifest: Manifest, cells: Cells) -> Answer:
    """One set of figures for each currency, of the rows that can be covered."""
    settings = _methodology(catalogue, manifest).settings
    rows, unreadable = _read(cells)
    valuations = _lookup(_booked(catalogue, manifest), rows)
    covered = among(rows["bond_code"], catalogue.table(manifest, risk.VAR)["bond_code"])
    faults = [
        ("bond_code", f"has no valuation on {manifest.date}", valuations["model"].isna()),
        ("bond_code", "is not a plain fixed-rate bond, so it has no VaR", valuations["model"] != "dcf"),
        *_gaps(catalogue, manifest, risk.VAR, rows, ~covered),
    ]
    problems = pd.concat([unreadable, list_problems(rows.index, faults)])
    units = rows.drop(problems.index).groupby("bond_code")["face_amount"].sum() / 100
    held = valuations.drop(problems.index).drop_duplicates("bond_code").sort_values("bond_code", ignore_index=True)
    tables = [risk.PORTFOLIO_VAR.empty()]
    if len(held):
        terms = _lookup(published_bonds(catalogue, manifest).drop_duplicates("bond_code"), held)
        days = np.full(len(held), day_numbers(manifest.date))
        flows = make_instruments(
            with_end_dates(terms, settings.options), days, settings.strike, {}, settings.options
        ).struck.flows
        curves = curves_from_parameters(catalogue.table(manifest, products.CURVE_PARAMETERS))
        changes = catalogue.table(manifest, history.CURVE_CHANGES)
        for currency, own in held.groupby("currency").indices.items():
            amounts = units.to_numpy()[own]
            table = var_of_portfolio(Exposures(held.iloc[own], flows.take(own), curves), amounts, changes, settings.var)
            worth = {
                "market_value": amounts @ held["dirty_price"].to_numpy()[own],
                "rows_left_out": problems.index.nunique(),
            }
            tables.append(
                risk.PORTFOLIO_VAR.conform(table.assign(date=pd.Timestamp(manifest.date), currency=currency, **worth))
            )
    return Answer(pd.concat(tables, ignore_index=True), sentences(describe(problems, cells.rows)))


def provisions(catalogue: Catalogue, manifest: Manifest, cells: Cells) -> Answer:
    """Each row staged against the rating that it was bought at."""
    rows, unreadable = _read(cells)
    published, today = _lookup(catalogue.table(manifest, risk.ECL), rows), pd.Timestamp(manifest.date)
    valuations = _lookup(_booked(catalogue, manifest), rows)
    faults = [
        ("bond_code", f"has no valuation on {manifest.date}", valuations["model"].isna()),
        *_gaps(catalogue, manifest, risk.ECL, rows, published["stage"].isna()),
        ("purchase_date", f"is after {manifest.date}", rows["purchase_date"] > today),
        (
            "purchase_date",
            "is empty, and so is purchase_rating",
            rows[["purchase_date", "purchase_rating"]].isna().all(axis=1),
        ),
        *((name, "is below 0", rows[name] < 0) for name in ("face_amount", "carrying_amount")),
    ]
    problems = pd.concat([unreadable, list_problems(rows.index, faults)])
    good = rows.drop(problems.index)
    sources = {
        "holder": good["purchase_rating"],
        "published": _ratings_then(catalogue, good[good["purchase_rating"].isna()]).reindex(good.index),
        "first_on_record": published["first_rating"][good.index],
    }
    known = [ratings.notna().to_numpy() for ratings in sources.values()]
    first = sources["holder"].fillna(sources["published"]).fillna(sources["first_on_record"])
    figures = published.loc[good.index].drop(columns=["date", "bond_code"])
    settings = _methodology(catalogue, manifest).settings
    figures = ecl.losses(figures.assign(stage=ecl.stages(figures["implied_rating"], first, settings.ecl)))
    claim = _lookup(catalogue.table(manifest, credit.RECOVERIES), rows)["claim"]
    owed = claim.fillna(valuations["remaining_principal"] + valuations["accrued"])
    exposure = good["carrying_amount"].fillna(good["face_amount"] * owed[good.index] / 100)
    figures = figures.assign(
        purchase_rating=first,
        rating_source=np.select(known, list(sources), ""),
        exposure=exposure,
        provision=exposure * figures["ecl_pct"] / 100,
    )
    described = describe(problems, cells.rows)
    table = (
        rows[["bond_code", "face_amount", "purchase_date"]]
        .join(figures)
        .assign(date=today, error=errors_by_row(described))
    )
    return Answer(risk.PROVISIONS.conform(table), sentences(described))


def _methodology(catalogue: Catalogue, manifest: Manifest) -> Methodology:
    if not manifest.has(risk.ECL.name):
        raise InputError(f"{manifest.date} was published without the risk products; choose a later day")
    return published_methodology(catalogue, manifest)


def _read(cells: Cells) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows, unreadable = parse_cells(cells.rows, risk.HOLDINGS)
    empty = list_problems(rows.index, [(name, "is empty", rows[name].isna()) for name in ("bond_code", "face_amount")])
    return rows, pd.concat([unreadable, empty])


def _lookup(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    return rows_for(table, rows["bond_code"])


def _gaps(
    catalogue: Catalogue, manifest: Manifest, product: Table, rows: pd.DataFrame, lacking: pd.Series
) -> list[tuple[str, str, pd.Series]]:
    gaps = catalogue.table(manifest, risk.RISK_GAPS)
    reason = _lookup(gaps[gaps["product"] == product.name], rows)["reason"].fillna("it failed its checks")
    return [
        ("bond_code", f"has no {product.name}: {why}", lacking & (reason == why)) for why in reason[lacking].unique()
    ]


def _ratings_then(catalogue: Catalogue, rows: pd.DataFrame) -> pd.Series:
    """The implied ratings of the last day published up to each purchase."""
    days, found = catalogue.days(), [pd.Series(dtype="str")]
    for number, own in rows.groupby(np.searchsorted(day_numbers(days), day_numbers(rows["purchase_date"]), "right")):
        if number:
            found.append(
                _lookup(catalogue.table(catalogue.latest(days[number - 1]), credit.RATINGS), own)["implied_rating"]
            )
    return pd.concat(found)
