"""What an override would replace, so that nobody approves one blind."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from valuation_core.analysis.exports import published_bonds
from valuation_core.conventions.rules import close_to
from valuation_core.conventions.vocabulary import RATING_RANKS
from valuation_core.errors import InputError
from valuation_core.operations.review.held_days import held_manifest
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.holders import resolve_code
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.frames import among
from valuation_core.schema import credit, products
from valuation_core.schema.columns import Table
from valuation_core.storage import database
from valuation_core.valuation.methods.daily import SHCH

_VALUATIONS = products.VALUATIONS.only("method bond_code bond_name recommended clean_price spread_bp bpv")

# Past these, a value is more often a slip of the finger than a judgement.
_EXTREME_PRICE_PCT = 5
_EXTREME_YIELD_BP = 200
_EXTREME_CURVE_BP = 50
_EXTREME_NOTCHES = 4

_Row = Mapping[str, Any]


class CurrentFigures:
    """From the last published day. A bond that it lacks is looked for in a held day, and in the published ``day``."""

    def __init__(self, installation: Installation, day: date | None = None) -> None:
        self._installation = installation
        self._day = day
        self._tables: dict[tuple[str, str], pd.DataFrame] = {}

    def target_of(self, kind: str, code: str, first_day: date) -> str:
        """Our code of the bond that an override names. Raises `InputError` if the override could not apply to it."""
        catalogue = self._installation.catalogue
        alike: list[str] = []
        for manifest in self._manifests():
            bonds = published_bonds(catalogue, manifest)
            codes = bonds["bond_code"]
            found = bonds[codes == resolve_code(catalogue, manifest, code)]
            if len(found):
                self._check_it_applies(kind, found.iloc[0], first_day)
                return found["bond_code"].iloc[0]
            alike += codes[codes.str[:4] == code[:4].upper()].head(2000).tolist()
        raise InputError(f"no run has had a bond {code!r} in its bonds feed{close_to(code.upper(), alike)}")

    def _check_it_applies(self, kind: str, bond: pd.Series, first_day: date) -> None:
        code = bond["bond_code"]
        valuation = self._first(_VALUATIONS, code, "method == 'shch' and recommended")
        if valuation is None and bond["maturity_date"] <= pd.Timestamp(first_day):
            raise InputError(f"{code} matured on {bond['maturity_date']:%Y-%m-%d}, and is no longer valued")
        if valuation is not None and kind != "price" and pd.isna(valuation["spread_bp"]):
            raise InputError(f"{code} is not valued on a curve, so only its price can be overridden")

    def with_issuers(self, codes: Sequence[str]) -> list[str]:
        return [*codes, *self._bonds(codes)["issuer"]]

    def beside(self, override: _Row) -> dict[str, Any]:
        """The columns of the list of overrides that set one against the current figure."""
        facts = dict.fromkeys(("bond_name", "current_value", "current_rating", "difference", "warning"))
        if override["kind"] == "curve_point":
            return facts | self._beside_curve(override)
        valuation = self._first(_VALUATIONS, override["target"], "method == 'shch' and recommended")
        if valuation is None:
            return facts | {"warning": "the bond has no valuation to compare it with"}
        facts["bond_name"] = valuation["bond_name"]
        if override["kind"] == "rating":
            return facts | self._beside_rating(override)
        if override["kind"] == "exclude_sample":
            return facts
        return facts | _beside_valuation(override, valuation)

    def sentence(self, override: _Row) -> str:
        facts = self.beside(override)
        name = f" ({facts['bond_name']})" if pd.notna(facts["bond_name"]) else ""
        words = f"override {override['id']}, {override['kind']} of {override['target']}{name}"
        if override["tenor_years"] is not None:
            words += f" at {override['tenor_years']:g} years"
        if override["rating"]:
            words += f": {override['rating']}, against {facts['current_rating'] or 'none'} now"
        elif facts["difference"] is not None:
            words += f": {override['value']:g}, against {facts['current_value']:.4f} now ({facts['difference']:+.4f})"
        elif override["value"] is not None:
            words += f": {override['value']:g}"
        return f"{words}. Look twice: {facts['warning']}." if facts["warning"] else f"{words}."

    def _manifests(self) -> Iterator[Manifest]:
        catalogue = self._installation.catalogue
        last = catalogue.last()
        if last:
            yield last
        if self._held:
            yield self._held
        backdated = catalogue.latest(self._day) if self._day else None
        if backdated and backdated != last:
            yield backdated

    @cached_property
    def _held(self) -> Manifest | None:
        return held_manifest(self._installation)

    def _table(self, manifest: Manifest, table: Table) -> pd.DataFrame:
        key = manifest.digest, table.name
        if key not in self._tables:
            self._tables[key] = self._installation.catalogue.table(manifest, table, withheld=True)
        return self._tables[key]

    def _bonds(self, codes: Sequence[str]) -> pd.DataFrame:
        found = [pd.DataFrame({"bond_code": [], "issuer": []})]
        missing = set(codes)
        for manifest in self._manifests():
            bonds = published_bonds(self._installation.catalogue, manifest)[["bond_code", "issuer"]]
            found.append(bonds[among(bonds["bond_code"], pd.Index(list(missing), dtype="str"))])
            missing -= set(found[-1]["bond_code"])
            if not missing:
                break
        return pd.concat(found).dropna()

    def _first(self, table: Table, code: str, condition: str = "") -> pd.Series | None:
        for manifest in self._manifests():
            rows = self._table(manifest, table)
            rows = rows[rows["bond_code"] == code]
            rows = rows.query(condition) if condition else rows
            if len(rows):
                return rows.iloc[0]
        return None

    def _beside_rating(self, override: _Row) -> dict[str, Any]:
        row = self._first(credit.RATINGS, override["target"])
        if row is None or row["implied_rating"] not in RATING_RANKS:
            return {}
        notches = RATING_RANKS[override["rating"]] - RATING_RANKS[row["implied_rating"]]
        warning = f"that is {abs(notches)} notches away" if abs(notches) >= _EXTREME_NOTCHES else None
        return {"current_rating": row["implied_rating"], "difference": notches, "warning": warning}

    def _beside_curve(self, override: _Row) -> dict[str, Any]:
        for manifest in self._manifests():
            rates = self._table(manifest, products.CURVES)
            is_spot = (rates["method"] == SHCH) & (rates["curve_type"] == "spot")
            spot = rates[is_spot & (rates["curve_code"] == override["target"])]
            if len(spot):
                current = float(np.interp(override["tenor_years"], spot["tenor_years"], spot["rate_pct"]))
                difference = override["value"] - current
                is_extreme = 100 * abs(difference) > _EXTREME_CURVE_BP
                warning = f"that is {100 * difference:+.0f} bp from the curve" if is_extreme else None
                return {"current_value": current, "difference": difference, "warning": warning}
        return {"warning": "the curve has no rates to compare it with"}


def listed_overrides(installation: Installation) -> list[dict[str, Any]]:
    """Every override. Those that await approval are set against the current figures."""
    current = CurrentFigures(installation)
    rows = database.rows_of(installation.database, database.overrides)
    return [row | current.beside(row) if row["status"] == "proposed" else row for row in rows]


def _beside_valuation(override: _Row, valuation: pd.Series) -> dict[str, Any]:
    current = valuation["clean_price" if override["kind"] == "price" else "spread_bp"]
    if pd.isna(current):
        return {"warning": "the bond is not valued at a spread"}
    difference = override["value"] - current
    warning = None
    if override["kind"] == "spread":
        if abs(difference) > _EXTREME_YIELD_BP:
            warning = f"that moves its yield by about {difference:+,.0f} bp"
    elif abs(difference) > _EXTREME_PRICE_PCT / 100 * max(abs(current), 1):
        warning = f"that moves its price by {difference / max(abs(current), 1):+.1%}"
    elif abs(difference) > _EXTREME_YIELD_BP * valuation["bpv"]:
        warning = f"that moves its yield by about {-difference / valuation['bpv']:+,.0f} bp"
    return {"current_value": current, "difference": difference, "warning": warning}
