"""Indices on bonds given as plain figures."""

import numpy as np
import pandas as pd

from tests.support import DAYS, METHODOLOGY
from valuation_core.indices.definitions import IndexDefinition
from valuation_core.indices.family import compute_indices
from valuation_core.indices.universe import IndexDay
from valuation_core.runtime.rows import Rows
from valuation_core.schema.products import PRODUCTS

SETTINGS = METHODOLOGY.settings.indices
_DEFAULTS = dict.fromkeys(["yield_pct", "modified_duration", "convexity", "bpv", "units"], 1.0)
_DEFAULTS |= dict.fromkeys(["bond_name", "bond_type", "implied_rating"])
_DEFAULTS |= {"interest_paid": 0.0, "principal_paid": 0.0, "term_years": 2.0, "price_source": "valuation"}
_DEFAULTS |= {
    "currency": "CNY",
    "delisted": False,
    "same_as": -1,
    "outstanding": 100.0,
    "value_date": pd.Timestamp("2020-01-01"),
}


def define(**rules):
    return IndexDefinition(**{"code": "x", "name": "x", "bonds": {"term_years": (1, 3)}} | rules)


def run(days, **rules):
    """``days`` holds, for each day, the columns of each bond. Returns each day's tables, by name."""
    tables = {name: table.empty() for name, table in PRODUCTS.items()}
    before = {}
    results = []
    for number, bonds in enumerate(days):
        rows = [
            _DEFAULTS
            | {"bond_code": code, "issuer": code, "clean_price": row.get("dirty_price", 100.0), "dirty_price": 100.0}
            | row
            | {
                f"previous_{name}": before.get(code, {}).get(name, np.nan)
                for name in ("clean_price", "dirty_price", "implied_rating")
            }
            for code, row in bonds.items()
        ]
        past = Rows.of(tables["indices"]), Rows.of(tables["constituents"])
        day = IndexDay(DAYS[number], DAYS[max(number - 1, 0)], METHODOLOGY.calendar, Rows.of(pd.DataFrame(rows)), *past)
        tables = {
            name: PRODUCTS[name].conform_rows(table).frame()
            for name, table in compute_indices([define(**rules)], day, SETTINGS)._asdict().items()
        }
        before = {row["bond_code"]: row for row in rows}
        results.append(
            tables
            | {
                "levels": tables["indices"].set_index("index_type"),
                "held": tables["constituents"].set_index("bond_code"),
            }
        )
    return results
