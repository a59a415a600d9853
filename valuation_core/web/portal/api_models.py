"""The API's parameters and answers as models, from the tables' declarations. FastAPI checks and documents by them."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, create_model, model_validator

from valuation_core.conventions.rules import close_to
from valuation_core.errors import InputError
from valuation_core.publishing.holders import NOT_VALUED
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.products import VALUATIONS
from valuation_core.web.pages import parse_day
from valuation_core.web.portal.histories import HISTORY
from valuation_core.web.portal.pages.search import FILTERS

LIMIT = 1000

_MAX_LIMIT = 10_000
_NUMBERS_THAT_NAME = ("tenor_years", "confidence_pct", "delta")
_Finite = Annotated[float, Field(allow_inf_nan=False)]
_TYPES: dict[str, Any] = {"number": _Finite, "integer": int, "boolean": bool, "date": date}


def _as_day(text: str, info: ValidationInfo) -> date | None:
    """Pydantic alone would take a number for a moment in time."""
    return parse_day(str(info.field_name).removesuffix("_"), text.strip())


_Day = Annotated[date | None, BeforeValidator(_as_day)]
_Method = Annotated[Literal["shch", "chinabond"] | None, BeforeValidator(str.lower)]


class DayQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", protected_namespaces=())

    date: _Day = Field(None, description="By default, the last day published")
    revision: int | None = Field(None, ge=1, description="By default, the latest")
    limit: int | None = Field(None, ge=1, le=_MAX_LIMIT, description=f"By default {LIMIT:,} rows, and all in a file")
    offset: int = Field(0, ge=0, description="Rows to skip")
    format: Literal["json", "csv", "xlsx", "parquet"] = Field("json", description="Parquet alone is unrounded")

    @model_validator(mode="before")
    @classmethod
    def _refuse_mistakes(cls, given: Mapping[str, Any]) -> Mapping[str, Any]:
        """Ignoring a mistyped or empty parameter would give other rows than were meant."""
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for name, value in given.items():
            if name not in known:
                raise InputError(f"this route has no parameter {name!r}{close_to(name, known)}")
            if any(not str(each).strip() for each in (value if isinstance(value, list) else [value])):
                raise InputError(f"{name} is empty")
        return given


class SpanQuery(DayQuery):
    from_: _Day = Field(None, alias="from", description="With `to`, in place of `date`: each day's latest revision")
    to: _Day = Field(None, description="The last day")


class MethodQuery(DayQuery):
    method: _Method = Field(None, description="Whose published method")


class HistoryQuery(SpanQuery, MethodQuery):
    pass


class _BondsQuery(DayQuery):
    bonds: Literal["watchlist", "subscription"] | None = Field(
        None, description="In place of `bond_code`: a list of the key's institution"
    )


class _ValuationsQuery(SpanQuery, _BondsQuery):
    layout: str = Field("full", description="`booking`, `csi` or the installation's own, with one row a bond")


class _WordsQuery(MethodQuery):
    q: str | None = Field(None, description="A list of codes, or words that are all in the code, name or issuer")
    min_years: _Finite | None = Field(None, description="Of the remaining term")
    max_years: _Finite | None = Field(None, description="Of the remaining term")
    sort: Literal["yield_pct", "-yield_pct", "term_years", "-term_years"] | None = Field(
        None, description="By default, by code"
    )


def _search_query() -> type[DayQuery]:
    about = "As in the bonds feed or the valuations"
    fields: dict[str, Any] = {name: (str | None, Field(None, description=about)) for name in FILTERS}
    return create_model("SearchQuery", __base__=_WordsQuery, **fields)


SearchQuery = _search_query()


class Fault(BaseModel):
    """400: a parameter is wrong. 401: a live key is needed. 403: its institution is not entitled to the product.

    404: nothing is published for that day or revision. 413: the request is too large. 429: there are too many.
    """

    detail: str


class _Answer(BaseModel):
    product: str
    date: date
    revision: int
    simulated: bool
    fallback: bool
    total: int
    next: str | None = Field(description="The next page, of the same revision")


def filters(table: Table) -> list[Column]:
    named = (c for c in table.columns if c.kind not in ("number", "date") or c.name in _NUMBERS_THAT_NAME)
    return [column for column in named if column.name not in DayQuery.model_fields]


def product_query(table: Table) -> type[DayQuery]:
    """A product with a row for each bond is served one day at a time, but for some bonds' valuations."""
    base: type[DayQuery] = _BondsQuery if "bond_code" in table.names else SpanQuery
    fields: dict[str, Any] = {}
    for column in filters(table):
        kind: Any = _TYPES.get(column.kind, str)
        fields[column.name] = (list[kind], Field([], description=f"Rows with any of these values. {column.meaning}"))
    return create_model(f"{table.name}_query", __base__=_ValuationsQuery if table is VALUATIONS else base, **fields)


def _row(name: str, table: Table) -> type[BaseModel]:
    fields: dict[str, Any] = {
        column.name: (_TYPES.get(column.kind, str) | None, Field(title=column.chinese, description=column.meaning))
        for column in table.columns
    }
    return create_model(f"{name}_row", __config__=ConfigDict(protected_namespaces=()), **fields)


_NotValued: Any = _row(NOT_VALUED.name, NOT_VALUED)


def described(name: str, table: Table) -> dict[str, Any]:
    """The arguments that declare a route which answers with a table's rows."""
    row: Any = _row(name, table)
    fields: dict[str, Any] = {"data": (list[row], ...)}
    if table.name in (VALUATIONS.name, HISTORY.name):
        fields["not_valued"] = (list[_NotValued], [])
    return {
        "operation_id": name,
        "openapi_extra": {"security": [{}]},  # a key is optional
        "summary": table.chinese,
        "description": table.meaning,
        "response_model": create_model(f"{name}_answer", __base__=_Answer, **fields),
        "responses": {200: {"description": "The rows", "content": {"text/csv": {}}}},
    }
