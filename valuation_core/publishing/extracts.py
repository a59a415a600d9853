"""The part of a published product that somebody asks for: their bonds, one method, and a layout.

``export``, the portal, the API and every channel of delivery come through here, and so give the same.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import pandas as pd

from valuation_core.publishing import holders
from valuation_core.publishing.access import Reader
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.codes import without_suffix
from valuation_core.publishing.formats import to_csv_file
from valuation_core.publishing.holders import NOT_VALUED, OPERATOR, OwnBonds
from valuation_core.publishing.layouts import MARKET_CODES, Layout
from valuation_core.publishing.workbooks import XLSX_TYPE, to_xlsx
from valuation_core.runtime.frames import among, rows_for
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Table
from valuation_core.schema.products import VALUATIONS
from valuation_core.storage.parquet import to_parquet
from valuation_core.valuation.methods.daily import SHCH

SIMULATED_NOTE = message("模拟数据 Simulated data, not market prices.")
MEDIA_TYPES = {"csv": "text/csv", "xlsx": f"application/{XLSX_TYPE}", "parquet": "application/vnd.apache.parquet"}
FORMATS = tuple(MEDIA_TYPES)


def notes_on(manifest: Manifest) -> list[str]:
    """What a workbook says of the revision that it comes from."""
    notes = [f"{manifest.date} 版本 revision {manifest.revision}"]
    if manifest.simulated:
        notes.append(SIMULATED_NOTE)
    if manifest.fallback_reason:
        notes.append(f"应急估值 A fallback, which uses no price of the day: {manifest.fallback_reason}")
    return notes


def caveats(manifests: Collection[Manifest]) -> list[str]:
    """What must be said beside any figure that rests on these days."""
    notes = [SIMULATED_NOTE] if any(manifest.simulated for manifest in manifests) else []
    return notes + [
        message("{day} is a fallback: {fallback_reason}", day=manifest.date, fallback_reason=manifest.fallback_reason)
        for manifest in manifests
        if manifest.fallback_reason
    ]


def table_content(table: Table, rows: pd.DataFrame, file_format: str, notes: Iterable[str]) -> bytes:
    """In one of the `FORMATS`. Parquet alone is unrounded, and a workbook alone has the notes."""
    if file_format == "xlsx":
        return to_xlsx(table, rows, notes)
    if file_format == "parquet":
        return to_parquet(rows)
    return to_csv_file(table, rows)


@dataclass(frozen=True)
class Extract:
    """``rows`` have the columns of ``table``, and any others that a layout was made from."""

    manifest: Manifest
    table: Table
    rows: pd.DataFrame
    not_valued: pd.DataFrame
    layout: Layout | None = None

    def file_name(self, file_format: str) -> str:
        if self.layout is not None:
            return self.layout.name_for(self.manifest, file_format)
        return f"{self.table.name}_{self.manifest.date}_r{self.manifest.revision}.{file_format}"

    def content(self, file_format: str, notes: Iterable[str] | None = None) -> bytes:
        """The format ``csv`` is a layout's own text, whatever its delimiter."""
        rows = self.table.pad(self.rows)
        if self.layout is not None and file_format == "csv":
            return self.layout.encoded(rows, self.manifest)
        return table_content(self.table, rows, file_format, notes_on(self.manifest) if notes is None else notes)

    def with_rows(self, rows: pd.DataFrame) -> "Extract":
        return replace(self, rows=rows)


def extract(
    catalogue: Catalogue,
    manifest: Manifest,
    table: Table,
    bonds: OwnBonds | None = None,
    method: str | None = None,
    layout: Layout | None = None,
    reader: Reader = OPERATOR,
) -> Extract:
    """Each choice applies where the product has it: ``bonds`` to one about bonds, and ``layout`` to the valuations.

    A layout has one method, which is SHCH's unless another is given. Columns that the reader may not see are empty.
    """
    if table is VALUATIONS and layout is not None:
        part = _in_layout(catalogue, manifest, bonds, method or SHCH, layout)
        return part.with_rows(reader.visible(table, part.rows))
    rows = catalogue.table(manifest, table)
    if bonds is not None and holders.is_about_bonds(table):
        rows = rows[among(rows["bond_code"], bonds.found["bond_code"])]
    if method is not None and "method" in table.names:
        rows = rows[rows["method"] == method]
    not_valued = bonds.not_valued if bonds is not None and table is VALUATIONS else NOT_VALUED.empty()
    return Extract(manifest, table, reader.visible(table, rows), not_valued)


def _in_layout(
    catalogue: Catalogue, manifest: Manifest, bonds: OwnBonds | None, method: str, layout: Layout
) -> Extract:
    rows = holders.recommended_of_day(catalogue, manifest, method)
    not_valued = NOT_VALUED.empty()
    if bonds is not None:
        not_valued = _lacking(rows, bonds, method, manifest)
        rows = _own_rows(rows, bonds, not_valued)
        if not layout.gives_reasons:
            rows = rows[rows["reason"].isna()]
    if layout.markets:
        rows, left_out = _with_market_codes(catalogue, manifest, rows, layout)
        not_valued = pd.concat([not_valued, left_out], ignore_index=True)
    about = {
        "date": pd.Timestamp(manifest.date),
        "revision": manifest.revision,
        "method": method,
        "source": "bondval simulated" if manifest.simulated else "bondval",
    }
    return Extract(manifest, layout.table, rows.assign(**about | layout.constants), not_valued, layout)


def _lacking(recommended: pd.DataFrame, bonds: OwnBonds, method: str, manifest: Manifest) -> pd.DataFrame:
    """The bonds that are not valued at all, and those that only another method values, as on an early day."""
    codes = bonds.found["bond_code"]
    valued = recommended["bond_code"][among(recommended["bond_code"], codes)]
    by_another = bonds.found[~among(codes, valued) & ~among(codes, bonds.not_valued["bond_code"])]
    if by_another.empty:
        return bonds.not_valued
    reason = f"it has no valuation by the method {method}"
    by_another = by_another.assign(date=pd.Timestamp(manifest.date), cause="no_model", reason=reason)
    return pd.concat([bonds.not_valued, NOT_VALUED.conform(by_another)], ignore_index=True)


def _own_rows(recommended: pd.DataFrame, bonds: OwnBonds, not_valued: pd.DataFrame) -> pd.DataFrame:
    found = bonds.found
    rows = rows_for(recommended, found["bond_code"])
    why_not = rows_for(not_valued, found["bond_code"])
    return rows.assign(
        bond_code=found["bond_code"],
        requested_code=found["requested_code"],
        market=found["market"],
        bond_name=rows["bond_name"].fillna(why_not["bond_name"]),
        reason=why_not["reason"],
    )


def _with_market_codes(
    catalogue: Catalogue, manifest: Manifest, rows: pd.DataFrame, layout: Layout
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row for each bond, with its code in each market; and the bonds that no column of the layout could name."""
    listings = holders.code_book(catalogue, manifest).listings_of(rows["bond_code"])
    leads = rows_for(listings, rows["bond_code"])["lead_code"].fillna(rows["bond_code"])
    by_lead = listings.assign(bond_code=listings["lead_code"], number=without_suffix(listings["bond_code"]))
    numbers = {
        MARKET_CODES[market].name: rows_for(by_lead[by_lead["market"] == market], leads)["number"]
        for market in layout.markets
    }
    rows = rows.assign(**numbers)
    if "bond_code" in layout.table.names:
        return rows[~leads.duplicated()], NOT_VALUED.empty()
    is_nameless = rows["market"].notna() & ~rows["market"].isin(layout.markets)
    reason = message("it is valued, but this layout has no column for the codes of its market")
    left_out = NOT_VALUED.conform(rows[is_nameless].assign(cause="layout", reason=reason), may_lack=["requested_code"])
    return rows[~is_nameless][~leads[~is_nameless].duplicated()], left_out
