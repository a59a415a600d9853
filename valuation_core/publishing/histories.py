"""The history of some bonds, curves or issuers, over any number of days."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from valuation_core.errors import BondvalError
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.codes import UNKNOWN, may_mean, number_of, numbers_of
from valuation_core.publishing.holders import code_book
from valuation_core.publishing.installation import Installation
from valuation_core.publishing.sorted_days import SortedDays
from valuation_core.runtime.frames import among
from valuation_core.runtime.threads import each
from valuation_core.schema.columns import Table
from valuation_core.schema.credit import ISSUER_SPREADS
from valuation_core.schema.products import CURVES, VALUATIONS
from valuation_core.storage.objects import FolderStore

log = logging.getLogger(__name__)


class Histories:
    """Each method takes the revisions to read, oldest first. None of them applies a reader's licences."""

    def __init__(self, catalogue: Catalogue, home: Path) -> None:
        folder = home / "cache" / "sorted"
        self._catalogue = catalogue
        self._bonds = SortedDays(catalogue, folder, VALUATIONS, "bond_code", numbers_of)
        self._curves = SortedDays(catalogue, folder, CURVES, "curve_code")
        self._issuers = SortedDays(catalogue, folder, ISSUER_SPREADS, "issuer")

    def update(self) -> None:
        """Sort the days that are new or revised. It never fails, since a day that is not sorted is only slower."""
        try:
            days = list(self._catalogue.published())
            each(lambda product: product.update(days), (self._bonds, self._curves, self._issuers))
        except (BondvalError, OSError) as error:
            log.warning("histories will be slow, since the days could not be sorted: %s", error)

    def of_bonds(
        self, days: Sequence[Manifest], bond_codes: Sequence[str], wanted: Table = VALUATIONS
    ) -> Iterator[pd.DataFrame]:
        """The valuations of our own codes, in frames of whole days."""
        codes = pd.Series(bond_codes, dtype="str")
        for rows in self._bonds.frames(days, numbers_of(codes).tolist(), wanted):
            yield rows[among(rows["bond_code"], codes)]

    def of_curves(self, days: Sequence[Manifest], codes: Sequence[str], wanted: Table = CURVES) -> pd.DataFrame:
        return self._curves.rows(days, codes, wanted)

    def of_issuer(self, days: Sequence[Manifest], issuer: str) -> pd.DataFrame:
        return self._issuers.rows(days, [issuer], ISSUER_SPREADS)

    def resolve(self, days: Sequence[Manifest], codes: Sequence[str]) -> list[str]:
        """Our code for each of a user's, as on the last day that knew it. One that fits no one bond is kept."""
        matches = code_book(self._catalogue, days[-1]).match(codes)
        unknown = matches["requested_code"][matches["cause"] == UNKNOWN].tolist()
        ours = dict(zip(codes, matches["bond_code"].fillna(matches["requested_code"]), strict=True))
        for day, gone in self._by_last_day(days, unknown):
            earlier = code_book(self._catalogue, day).match(gone)
            ours.update(zip(gone, earlier["bond_code"].fillna(earlier["requested_code"]), strict=True))
        return list(dict.fromkeys(ours.values()))

    def _by_last_day(self, days: Sequence[Manifest], codes: list[str]) -> Iterator[tuple[Manifest, list[str]]]:
        """Group the codes by the last day on which a bond that they may mean was valued."""
        if not codes:
            return
        rows = self._bonds.rows(days, [number_of(code) for code in codes], VALUATIONS.only("date bond_code"))
        last = rows.drop_duplicates("bond_code", keep="last")
        asked = pd.DataFrame({"code": codes, "number": [number_of(code) for code in codes]}, dtype="str")
        pairs = last.assign(number=numbers_of(last["bond_code"])).merge(asked)
        fits = pd.Series(list(map(may_mean, pairs["code"], pairs["bond_code"])), pairs.index, dtype=bool)
        by_date = {pd.Timestamp(day.date): day for day in days}
        for date, group in pairs[fits].drop_duplicates("code", keep="last").groupby("date"):
            yield by_date[date], group["code"].tolist()


def sort_new_days(installation: Installation) -> None:
    """Call it after publishing. With a bucket, this home may be a passing worker's, so the portal does it."""
    if isinstance(installation.store, FolderStore):
        Histories(installation.catalogue, installation.config.home).update()
