"""Reading products back, over a span of days."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import pandas as pd
import sqlalchemy as sa

from valuation_core.conventions.rules import close_to
from valuation_core.errors import InputError
from valuation_core.pipeline.methodology import Methodology
from valuation_core.publishing.catalogue import Catalogue, Manifest, missing_working_file
from valuation_core.publishing.extracts import Extract, extract
from valuation_core.publishing.histories import Histories
from valuation_core.publishing.holders import called_convertibles, find_bonds
from valuation_core.publishing.installation import Installation
from valuation_core.publishing.layouts import Layout
from valuation_core.publishing.upgrades.methodologies import archived_methodology
from valuation_core.publishing.upgrades.reading import upgraded_table
from valuation_core.runtime.frames import among, places, rows_for
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Table
from valuation_core.schema.feeds import BONDS
from valuation_core.schema.governance import STANDING_TERMS
from valuation_core.schema.products import CURVES, PRICES, QUARANTINE, RUNS, UNVALUED, VALUATIONS
from valuation_core.storage.database import gate_decisions
from valuation_core.storage.parquet import from_parquet

# What an operator needs to see of a held day. Its figures are not published, so they are never exported.
_DIAGNOSTIC = (QUARANTINE, PRICES, UNVALUED)


class Export:
    """One product for the days from ``first`` to ``last`` that have it."""

    def __init__(
        self, installation: Installation, table: Table, first: date, last: date, revision: int | None = None
    ) -> None:
        self._installation = installation
        self._table = table
        catalogue = installation.catalogue
        days = [day for day in catalogue.days() if first <= day <= last]
        found = (catalogue.latest(day) if revision is None else catalogue.manifest(day, revision) for day in days)
        self.manifests = [manifest for manifest in found if manifest]
        published = {manifest.date for manifest in self.manifests}
        self.unpublished = [
            day for day in installation.methodology.calendar.business_days(first, last) if day not in published
        ]
        self._holds = _holds(installation, first, last, published) if self.unpublished and not revision else []
        self.held_days = [hold["date"] for hold in self._holds]
        self.shows_held_days = table is RUNS or table in _DIAGNOSTIC
        if not self.manifests and not (self._holds and self.shows_held_days):
            span = f"for {first}" if first == last else f"from {first} to {last}"
            what = f"revision {revision} is not" if revision else "nothing is"
            last_day = catalogue.last_day()
            hint = (
                f"{self.held_days[0]} is held" if self._holds else last_day and f"the last day published is {last_day}"
            )
            raise InputError(f"{what} published {span} in {installation.config.home}" + (f"; {hint}" if hint else ""))

    def frames(self) -> Iterator[pd.DataFrame]:
        """One frame for each day."""
        for manifest in self.manifests:
            if self._table is RUNS:
                yield run_row(manifest, self._installation.catalogue.report_location(manifest))
            else:
                yield self._installation.catalogue.table(manifest, self._table)
        yield from self._held_frames()

    def _held_frames(self) -> Iterator[pd.DataFrame]:
        for hold in self._holds if self.shows_held_days else []:
            if self._table is RUNS:
                report = self._installation.store.location(hold["report_key"])
                yield _row(
                    {**hold, "origin": "live", "hold_reasons": "; ".join(hold["hold_reasons"]), "report": report}
                )
            else:
                run_key = f"{hold['date']}/{hold['run_id']}"
                name = f"{self._table.name}.parquet"
                stored = self._installation.store.get(f"work/{run_key}/{name}")
                if stored is None:
                    raise missing_working_file(run_key, name)
                yield self._table.pad(from_parquet(stored))

    def narrowed(self, table: Table, codes: Sequence[str] | None) -> Iterator[pd.DataFrame]:
        """As `frames`, but with only the columns of ``table``, and the rows of the ``codes``."""
        if self._table is RUNS:
            yield from self.frames()
            return
        catalogue = self._installation.catalogue
        valued = [manifest for manifest in self.manifests if manifest.has(VALUATIONS.name)]
        if self._table is VALUATIONS and codes is not None and len(valued) > 1:
            histories = Histories(catalogue, self._installation.config.home)
            yield from histories.of_bonds(valued, histories.resolve(valued, codes), table)
            return
        for manifest in self.manifests:
            rows = catalogue.table(manifest, table)
            if codes is not None:
                wanted = pd.Series(codes, dtype="str")
                if not among(wanted, rows["bond_code"]).all():
                    wanted = pd.concat([wanted, find_bonds(catalogue, manifest, codes).found["bond_code"]])
                rows = rows[among(rows["bond_code"], wanted)]
            yield rows
        for rows in self._held_frames():
            yield rows if codes is None else rows[among(rows["bond_code"], pd.Series(codes, dtype="str"))]

    def of_curves(self, codes: Sequence[str]) -> pd.DataFrame:
        """A curve that no day of the span has is an error."""
        catalogue = self._installation.catalogue
        rows = Histories(catalogue, self._installation.config.home).of_curves(self.manifests, codes)
        absent = sorted(set(codes).difference(rows["curve_code"].unique()))
        if absent:
            known = catalogue.table(self.manifests[-1], CURVES)["curve_code"].unique()
            raise InputError(f"none of those days has a curve {absent[0]!r}{close_to(absent[0], known)}")
        return rows

    def extracts(self, codes: Sequence[str] | None, method: str | None, layout: Layout | None) -> Iterator[Extract]:
        """A holder's part of each published day that has the product."""
        catalogue = self._installation.catalogue
        manifests = [manifest for manifest in self.manifests if manifest.has(self._table.name)]
        if not manifests:
            raise InputError(f"{self._table.name} is not published for any of those days")
        for manifest in manifests:
            bonds = None if codes is None else find_bonds(catalogue, manifest, codes)
            yield extract(catalogue, manifest, self._table, bonds, method, layout)


def run_row(manifest: Manifest, report: str | None) -> pd.DataFrame:
    joined = {
        "hold_reasons": "; ".join(manifest.hold_reasons),
        "skipped": " ".join(manifest.skipped),
        "failed": " ".join(manifest.failed),
    }
    return _row(manifest.model_dump(exclude={"files"}) | joined | {"report": report})


def last_day_run(installation: Installation, table: Table) -> date | None:
    """The last day published, or for a table that shows held days, the last that reached the gate."""
    published = installation.catalogue.last_day()
    if table is RUNS or table in _DIAGNOSTIC:
        return max(
            (hold["date"] for hold in _holds(installation, published or date.min, date.max, set())), default=published
        )
    return published


def published_day(installation: Installation, day: date | None, revision: int | None = None) -> Manifest:
    """By default the last day, and its latest revision."""
    day = day or installation.catalogue.last_day()
    if day is None:
        raise InputError(f"nothing is published in {installation.config.home}")
    return Export(installation, VALUATIONS, day, day, revision).manifests[0]


def market_day(installation: Installation, day: date | None) -> Manifest:
    """As `published_day`, but a day with no market has the business day before it."""
    if day is None or installation.methodology.calendar.is_business_day(day):
        return published_day(installation, day)
    return last_market_day(installation.catalogue, day)


def last_market_day(catalogue: Catalogue, day: date) -> Manifest:
    """Give the day's latest revision, or for a day with no market, that of the business day before it.

    A business day that is not published is an error. An older price must not pass for that day's.
    """
    manifest = catalogue.last(through=day)
    if manifest is None:
        raise InputError(message("nothing is published for {day}, or for any day before it", day=day))
    missed = published_methodology(catalogue, manifest).calendar.shift(manifest.date, 1)
    if missed <= day:
        raise InputError(
            message(
                "nothing is published for {missed}; the last day published before it is {last}",
                missed=missed,
                last=manifest.date,
            )
        )
    return manifest


def no_market_note(day: date, priced_on: date) -> str:
    return message("{day} has no market, so it has the clean prices of {priced_on}", day=day, priced_on=priced_on)


def published_bonds(catalogue: Catalogue, manifest: Manifest, table: Table = BONDS) -> pd.DataFrame:
    """The terms that a day's bonds were valued on.

    With a ``table`` of only some of their columns, the others are not read.
    """
    with_flag = replace(STANDING_TERMS, columns=(*table.columns, STANDING_TERMS["listed"]))

    def listed() -> pd.DataFrame:
        # The whole table is not worth a place in a server's cache beside its listed rows.
        rows = upgraded_table(Catalogue(catalogue.store), manifest, with_flag)
        return table.pad(rows[rows["listed"]])

    standing = manifest.files.get(f"state/{STANDING_TERMS.name}.parquet")  # days with the same terms share them
    return catalogue.derived((standing.sha256 if standing else manifest.digest, "listed", *table.names), listed)


def terms_on(catalogue: Catalogue, manifest: Manifest, codes: pd.Series) -> pd.DataFrame:
    """Give the terms of those codes that a day has. A further listing has its primary one's, under its own name.

    A convertible's call is announced in another feed. Here it is among the terms, as any other bond's is.
    """
    bonds = published_bonds(catalogue, manifest)
    own = rows_for(bonds, codes[among(codes, bonds["bond_code"])])
    leads = own["primary_code"].where(among(own["primary_code"], bonds["bond_code"]), own["bond_code"])
    terms = BONDS.pad(bonds.iloc[places(leads, bonds["bond_code"])]).set_axis(own.index)
    called_for = rows_for(called_convertibles(catalogue, manifest), terms["bond_code"])["redemption_date"]
    return terms.assign(
        bond_code=own["bond_code"],
        bond_name=own["bond_name"].fillna(terms["bond_name"]),
        exercise_date=called_for.fillna(terms["exercise_date"]),
        exercise_result=terms["exercise_result"].mask(called_for.notna(), "exercised"),
    )


def published_methodology(catalogue: Catalogue, manifest: Manifest) -> Methodology:
    return catalogue.derived(
        manifest.methodology_sha256, lambda: archived_methodology(catalogue.read(manifest.files["methodology.json"]))
    )


def _row(fields: dict[str, object]) -> pd.DataFrame:
    return RUNS.pad(pd.DataFrame([fields]))


def _holds(installation: Installation, first: date, last: date, published: set[date]) -> list[sa.RowMapping]:
    """The latest decision of each unpublished day, where that was to hold it."""
    query = gate_decisions.select().where(gate_decisions.c.date.between(first, last))
    with installation.database.connect() as connection:
        rows = connection.execute(query.order_by(gate_decisions.c.date, gate_decisions.c.id)).mappings()
        latest = {row["date"]: row for row in rows}
    return [row for day, row in latest.items() if row["gate"] == "held" and day not in published]
