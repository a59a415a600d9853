"""The routes that compute on a published day, for `valuation_core.Client` and for any other program."""

import json
from collections.abc import Callable
from typing import Annotated, Any, Literal

import pandas as pd
from fastapi import APIRouter, HTTPException, Response
from pydantic import BaseModel, ConfigDict, Field

from valuation_core.analysis import questions
from valuation_core.analysis.bonds import own_terms
from valuation_core.analysis.market.yield_curves import curve_model
from valuation_core.analysis.portfolios.sensitivities import KEY_RATES, KEY_TENORS_YEARS, SCENARIOS, choose_scenarios
from valuation_core.publishing.extracts import MEDIA_TYPES, Extract
from valuation_core.publishing.formats import to_records
from valuation_core.publishing.holders import NOT_VALUED
from valuation_core.schema.columns import Table
from valuation_core.schema.credit import ISSUER_SPREADS
from valuation_core.schema.products import CURVES, VALUATIONS
from valuation_core.schema.rates import FX_FORWARDS, FX_SMILES, FX_VOLS
from valuation_core.web.guards import limit_rate
from valuation_core.web.portal.data_api import asked_days, day_facts
from valuation_core.web.portal.request import PortalRequest, ThisRequest

router = APIRouter(prefix="/api/v1")

_MOST_ROWS = 5000
_MOST_COLUMNS = 200

_Cell = Annotated[str, Field(max_length=20_000)] | bool | int | float | None


class Rows(BaseModel):
    """Each row has the columns that the same file would have."""

    model_config = ConfigDict(extra="forbid")

    rows: Annotated[list[dict[str, _Cell]], Field(min_length=1, max_length=_MOST_ROWS)]

    def frame(self) -> pd.DataFrame:
        if len({name for row in self.rows for name in row}) > _MOST_COLUMNS:
            raise HTTPException(400, f"the rows have more than {_MOST_COLUMNS} columns")
        return pd.DataFrame(self.rows, dtype=object)


class KeyRateRows(Rows):
    tenors_years: list[float] = list(KEY_TENORS_YEARS)
    total: bool = False


class ScenarioRows(Rows):
    scenarios: dict[str, dict[str, Any]] | None = None
    total: bool = False


Format = Literal["json", "csv", "xlsx", "parquet"]

# For the OpenAPI document: what each posted route gives, unless it is asked for totals, and what it takes.
POSTED: dict[str, tuple[Table, type[BaseModel]]] = {
    "price_bonds": (own_terms.PRICED, Rows),
    "key_rate_durations": (KEY_RATES, KeyRateRows),
    "scenarios": (SCENARIOS, ScenarioRows),
}


@router.get("/curve_model/{curve_code}")
def model_of_curve(page: ThisRequest, curve_code: str, method: str = "shch") -> Response:
    page.need(CURVES)
    (manifest,) = asked_days(page, "curve_model", ["method"])
    model = curve_model(page.catalogue, manifest, curve_code, method)
    return Response(model.model_dump_json(), media_type="application/json")


@router.get("/vol_smiles/{pair}")
def smiles(page: ThisRequest, pair: str, format: Format = "json") -> Response:
    page.need(FX_VOLS, FX_FORWARDS)
    return _answer(page, format, lambda: (FX_SMILES, questions.smiles(page.catalogue, page.manifest, pair)))


@router.post("/price_bonds")
def price_bonds(page: ThisRequest, body: Rows, format: Format = "json") -> Response:
    # The price of a bond that is made up for the purpose would give away any of these.
    page.need(VALUATIONS, CURVES, ISSUER_SPREADS)
    return _answer(
        page, format, lambda: (own_terms.PRICED, own_terms.price_bonds(page.catalogue, page.manifest, body.frame()))
    )


@router.post("/key_rate_durations")
def key_rate_durations(page: ThisRequest, body: KeyRateRows, format: Format = "json") -> Response:
    page.need(VALUATIONS)
    return _answer(
        page,
        format,
        lambda: questions.key_rate_durations(
            page.catalogue, page.manifest, body.frame(), body.tenors_years, total=body.total, reader=page.reader
        ),
    )


@router.post("/scenarios")
def scenarios(page: ThisRequest, body: ScenarioRows, format: Format = "json") -> Response:
    page.need(VALUATIONS)
    chosen = choose_scenarios(body.scenarios, page.installation.config.include_dir)
    return _answer(
        page,
        format,
        lambda: questions.scenarios(
            page.catalogue, page.manifest, body.frame(), chosen, total=body.total, reader=page.reader
        ),
    )


def _answer(page: PortalRequest, file_format: Format, compute: Callable[[], tuple[Table, pd.DataFrame]]) -> Response:
    (manifest,) = asked_days(page, "this route", [])
    limit_rate(page.request, "calculations", "60/minute")
    table, rows = compute()
    if table is own_terms.PRICED:
        rows = page.reader.visible(VALUATIONS, rows)
    if file_format != "json":
        content = Extract(manifest, table, rows, NOT_VALUED.empty()).content(file_format)
        return Response(content, media_type=MEDIA_TYPES[file_format])
    body = day_facts(table, [manifest]) | {"total": len(rows), "next": None, "data": to_records(table, rows)}
    return Response(json.dumps(body, ensure_ascii=False), media_type="application/json")
