"""The routes that compute on a published day, for `valuation_core.Client` and for any other program."""

import json
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import pandas as pd
from fastapi import HTTPException, Query, Response
from pydantic import BaseModel, ConfigDict, Field, field_validator

from valuation_core.analysis import questions
from valuation_core.analysis.bonds import own_terms
from valuation_core.analysis.market.yield_curves import CurveModel, curve_model
from valuation_core.analysis.portfolios.bond_lists import holdings_cells
from valuation_core.analysis.portfolios.holdings import Answer
from valuation_core.analysis.portfolios.sensitivities import KEY_RATES, KEY_TENORS_YEARS, SCENARIOS, choose_scenarios
from valuation_core.analysis.remote import MOST_ROWS
from valuation_core.publishing.extracts import MEDIA_TYPES, Extract
from valuation_core.publishing.formats import to_records
from valuation_core.publishing.holders import NOT_VALUED
from valuation_core.schema.columns import Table
from valuation_core.schema.credit import ISSUER_SPREADS
from valuation_core.schema.products import CURVES, VALUATIONS
from valuation_core.schema.rates import FX_FORWARDS, FX_SMILES, FX_VOLS
from valuation_core.web.guards import limit_rate
from valuation_core.web.portal.api_models import DayQuery, MethodQuery, described
from valuation_core.web.portal.data_api import api_router, asked_days, day_facts
from valuation_core.web.portal.request import PortalRequest, ThisRequest

router = api_router()

_MOST_COLUMNS = 200

_Cell = Annotated[str, Field(max_length=20_000)] | bool | int | float | None
_Asked = Annotated[DayQuery, Query()]


class Rows(BaseModel):
    """Each row has the columns that the same file would have."""

    model_config = ConfigDict(extra="forbid")

    rows: Annotated[list[dict[str, _Cell]], Field(min_length=1, max_length=MOST_ROWS)]

    @field_validator("rows", mode="before")
    @classmethod
    def _refuse_too_many(cls, rows: object) -> object:
        if isinstance(rows, list) and len(rows) > MOST_ROWS:
            raise HTTPException(413, f"a request may have {MOST_ROWS:,} rows, not {len(rows):,}; send them in several")
        return rows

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


@router.get(
    "/curve_model/{curve_code}", operation_id="curve_model", response_model=CurveModel, description=CurveModel.__doc__
)
def model_of_curve(page: ThisRequest, curve_code: str, query: Annotated[MethodQuery, Query()]) -> Response:
    page.need(CURVES)
    (manifest,) = asked_days(page, query)
    model = curve_model(page.catalogue, manifest, curve_code, page.method)
    return Response(model.model_dump_json(), media_type="application/json")


@router.get("/vol_smiles/{pair}", **described("vol_smiles", FX_SMILES))
def smiles(page: ThisRequest, pair: str, query: _Asked) -> Response:
    page.need(FX_VOLS, FX_FORWARDS)
    return _answer(page, query, lambda: (FX_SMILES, questions.smiles(page.catalogue, page.manifest, pair)))


@router.post("/price_bonds", **described("price_bonds", own_terms.PRICED))
def price_bonds(page: ThisRequest, body: Rows, query: _Asked) -> Response:
    # The price of a bond that is made up for the purpose would give away any of these.
    page.need(VALUATIONS, CURVES, ISSUER_SPREADS)
    return _answer(
        page, query, lambda: (own_terms.PRICED, own_terms.price_bonds(page.catalogue, page.manifest, body.frame()))
    )


@router.post("/key_rate_durations", **described("key_rate_durations", KEY_RATES))
def key_rate_durations(page: ThisRequest, body: KeyRateRows, query: _Asked) -> Response:
    page.need(VALUATIONS)
    ask = partial(questions.key_rate_durations, tenors_years=body.tenors_years, total=body.total, reader=page.reader)
    return _answer(page, query, lambda: _about_holdings(page, body, ask))


@router.post("/scenarios", **described("scenarios", SCENARIOS))
def scenarios(page: ThisRequest, body: ScenarioRows, query: _Asked) -> Response:
    page.need(VALUATIONS)
    chosen = choose_scenarios(body.scenarios, page.installation.config.include_dir)
    ask = partial(questions.scenarios, chosen=chosen, total=body.total, reader=page.reader)
    return _answer(page, query, lambda: _about_holdings(page, body, ask))


def _about_holdings(page: PortalRequest, body: Rows, ask: Callable[..., Answer]) -> tuple[Table, pd.DataFrame]:
    answer = ask(page.catalogue, page.manifest, holdings_cells(body.frame()))
    return answer.declared, answer.whole()


def _answer(page: PortalRequest, query: DayQuery, compute: Callable[[], tuple[Table, pd.DataFrame]]) -> Response:
    (manifest,) = asked_days(page, query)
    limit_rate(page.request, "calculations", "60/minute")
    table, rows = compute()
    if table is own_terms.PRICED:
        rows = page.reader.visible(VALUATIONS, rows)
    if query.format != "json":
        content = Extract(manifest, table, rows, NOT_VALUED.empty()).content(query.format)
        return Response(content, media_type=MEDIA_TYPES[query.format])
    body = day_facts(table, [manifest]) | {"total": len(rows), "next": None, "data": to_records(table, rows)}
    return Response(json.dumps(body, ensure_ascii=False), media_type="application/json")
