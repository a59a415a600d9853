"""The API's parameters, and its OpenAPI document, from the tables' declarations."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel

from valuation_core import __version__
from valuation_core.analysis.market.yield_curves import CurveModel
from valuation_core.publishing.holders import NOT_VALUED
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.products import PRODUCTS, VALUATIONS
from valuation_core.schema.rates import FX_SMILES
from valuation_core.web.portal.histories import HISTORY
from valuation_core.web.portal.lookups import FOUND
from valuation_core.web.portal.pages.own_bonds import KEPT_LISTS
from valuation_core.web.portal.pages.search import FILTERS

LIMIT = 1000
MAX_LIMIT = 10_000
FORMATS = ("json", "csv", "xlsx", "parquet")
WORDS = {
    "method": ["shch", "chinabond"],
    "sort": ["yield_pct", "-yield_pct", "term_years", "-term_years"],
}  # of a search

_DAY = {"type": "string", "format": "date"}
_TEXT = {"type": "string"}
_NUMBER = {"type": "number"}
_PARAMETERS: dict[str, tuple[dict[str, Any], str]] = {
    "date": (_DAY, "By default, the last day published"),
    "revision": ({"type": "integer", "minimum": 1}, "By default, the latest"),
    "limit": (
        {"type": "integer", "minimum": 1, "maximum": MAX_LIMIT},
        f"Rows. By default {LIMIT:,} in JSON, and all in a file",
    ),
    "offset": ({"type": "integer", "minimum": 0}, "Rows to skip"),
    "format": ({"type": "string", "enum": FORMATS}, "By default json. Parquet alone is unrounded"),
    "from": (_DAY, "With `to`, in place of `date`: the latest revision of each day, for up to a year"),
    "to": (_DAY, "The last day"),
    "q": (_TEXT, "A list of codes, or words that are all in the code, the name or the issuer"),
    "bonds": ({"type": "string", "enum": KEPT_LISTS}, "In place of `bond_code`: a list of the key's institution"),
    "layout": (_TEXT, "`booking`, `csi` or the installation's own, with one row a bond. By default `full`"),
    **dict.fromkeys(("min_years", "max_years"), (_NUMBER, "Of the remaining term")),
    "sort": (
        {"type": "string", "enum": WORDS["sort"]},
        "By default, by code",
    ),
    "method": ({"type": "string", "enum": WORDS["method"]}, "Whose published method"),
    **dict.fromkeys(FILTERS, (_TEXT, "As in the bonds feed or the valuations")),
}
COMMON = ["date", "revision", "limit", "offset", "format"]
SEARCH = ["q", "method", *FILTERS, "min_years", "max_years", "sort"]

_NUMBERS_THAT_NAME = ("tenor_years", "confidence_pct", "delta")
_ERRORS = {
    "304": "It still has the ETag given in If-None-Match",
    "400": "A parameter is wrong",
    "401": "The product is licensed and no key was given, or the key is not live",
    "403": "The key's institution is not entitled to the product",
    "404": "Nothing is published for that day or revision",
    "429": "Too many downloads",
}


def filters(table: Table) -> list[Column]:
    named = (c for c in table.columns if c.kind not in ("number", "date") or c.name in _NUMBERS_THAT_NAME)
    return [column for column in named if column.name not in COMMON]


def choices(table: Table) -> list[str]:
    """A product's parameters besides its columns. One with a row for each bond is served one day at a time."""
    if table is VALUATIONS:
        return ["bonds", "layout"]
    return ["bonds"] if "bond_code" in table.names else ["from", "to"]


def document(calculations: Mapping[str, tuple[Table, type[BaseModel]]]) -> dict[str, Any]:
    """``calculations`` has the table that each posted route gives, and its body."""
    paths = {
        f"/api/v1/{name}": _operation(name, table, choices(table), filters(table)) for name, table in PRODUCTS.items()
    }
    paths["/api/v1/search"] = _operation("search", FOUND, SEARCH)
    paths["/api/v1/history/{code}"] = _about("code", _operation("history", HISTORY, ["method"]))
    paths["/api/v1/vol_smiles/{pair}"] = _about("pair", _operation("vol_smiles", FX_SMILES, []))
    paths["/api/v1/curve_model/{curve_code}"] = _about("curve_code", _curve_model())
    for name, (table, body) in calculations.items():
        content = {"application/json": {"schema": body.model_json_schema()}}
        posted = _operation(name, table, [])["get"] | {"requestBody": {"required": True, "content": content}}
        paths[f"/api/v1/{name}"] = {"post": posted}
    schemes = {
        "bearer": {"type": "http", "scheme": "bearer"},
        "key": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
    }
    about = "Published days. These are not Shanghai Clearing House's or ChinaBond's figures."
    return {
        "openapi": "3.1.0",
        "info": {"title": "bondval", "version": __version__, "description": about},
        "paths": paths,
        "components": {"securitySchemes": schemes},
        "security": [{}, *({name: []} for name in schemes)],
    }


def _about(name: str, route: dict[str, Any]) -> dict[str, Any]:
    """The route, with a parameter in its path."""
    route["get"]["parameters"].append({"name": name, "in": "path", "required": True, "schema": _TEXT})
    return route


def _curve_model() -> dict[str, Any]:
    route = _operation("curve_model", PRODUCTS["curves"], ["method"])
    route["get"]["description"] = CurveModel.__doc__
    route["get"]["responses"]["200"]["content"] = {"application/json": {"schema": CurveModel.model_json_schema()}}
    return route


def _rows(table: Table) -> dict[str, Any]:
    row = {
        c.name: {"type": [_type(c), "null"], "title": c.chinese, "description": c.meaning}
        | ({"format": "date"} if c.kind == "date" else {})
        for c in table.columns
    }
    return {"type": "array", "items": {"type": "object", "properties": row, "required": list(row)}}


def _type(column: Column) -> str:
    return column.kind if column.kind in ("number", "integer", "boolean") else "string"


def _operation(name: str, table: Table, more: list[str], columns: Iterable[Column] = ()) -> dict[str, Any]:
    parameters = {key: _PARAMETERS[key] for key in (*COMMON, *more)}
    parameters |= {
        c.name: ({"type": "array", "items": {"type": _type(c)}}, f"Rows with any of these values. {c.meaning}")
        for c in columns
    }
    body = {
        "product": _TEXT,
        "date": _DAY,
        **{key: {"type": "integer"} for key in ("revision", "total")},
        **{key: {"type": "boolean"} for key in ("simulated", "fallback")},
        "next": {"type": ["string", "null"], "description": "The next page, of the same revision"},
        "data": _rows(table),
    }
    sometimes = {"not_valued": _rows(NOT_VALUED)} if table.name in (VALUATIONS.name, HISTORY.name) else {}
    content = {
        "application/json": {"schema": {"type": "object", "properties": body | sometimes, "required": list(body)}},
        "text/csv": {},
    }
    return {
        "get": {
            "operationId": name,
            "summary": table.chinese,
            "description": table.meaning,
            "parameters": [
                {"name": key, "in": "query", "schema": schema, "description": text}
                for key, (schema, text) in parameters.items()
            ],
            "responses": {"200": {"description": "The rows", "content": content}}
            | {code: {"description": text} for code, text in _ERRORS.items()},
        }
    }
