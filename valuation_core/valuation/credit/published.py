"""The credit model on a day that is already valued: any bonds' values from its memory, without a new price."""

from collections.abc import Mapping

import numpy as np

from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.frames import is_among, rows_by
from valuation_core.runtime.rows import Rows
from valuation_core.schema.credit import CREDIT_VALUES
from valuation_core.valuation.credit.base import BaseCurve, base_code, rebased
from valuation_core.valuation.credit.evening import value_bonds
from valuation_core.valuation.credit.evidence import with_calm_gaps
from valuation_core.valuation.credit.levels import estimate_whole_market
from valuation_core.valuation.credit.morning import CreditMemory, open_markets
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.credit.traits import obligors
from valuation_core.valuation.credit.whole_market import WholeMarket
from valuation_core.valuation.prices.universe import Universe


def whole_markets(
    universe: Universe, curves: Curves, evidence: Rows, settings: CreditSpreadSettings
) -> dict[str, WholeMarket]:
    """Estimate each currency that has any evidence. The result serves every universe of the day."""
    wholes = {}
    for currency, rows in rows_by(evidence.column("currency")).items():
        base = BaseCurve(universe, curves, base_code(curves, currency, settings))
        wholes[currency] = estimate_whole_market(rebased(with_calm_gaps(evidence.take(rows)), base, settings), settings)
    return wholes


def value_without_prices(
    universe: Universe,
    curves: Curves,
    memory: CreditMemory,
    wholes: Mapping[str, WholeMarket],
    starts: Rows,
    settings: CreditSpreadSettings,
) -> Rows:
    """Give the bonds' `CREDIT_VALUES`. The time does not grow with the market, since its ``wholes`` are given."""
    memory = memory._replace(evidence=_evidence_about(universe.bonds, memory.evidence))
    values = [CREDIT_VALUES.no_rows()]
    for morning in open_markets(universe, curves, curves, memory, starts, settings, wholes):
        bonds = value_bonds(morning, morning.levels, morning.distress)
        values.append(CREDIT_VALUES.pad_rows(bonds.assign(distressed=bonds["on_price"])))
    return Rows.concat(values).sorted_by("position").labelled()


def _evidence_about(bonds: Rows, evidence: Rows) -> Rows:
    """Give all the rows of the bonds' obligors, now or when the bonds were priced, and of those obligors' parents."""
    obligor = evidence.column("obligor")
    is_own = is_among(obligor, obligors(bonds)) | is_among(evidence.column("bond_code"), bonds.column("bond_code"))
    own = evidence.where(is_own)
    return evidence.where(is_among(obligor, np.concatenate([own["obligor"], own["parent"], bonds["parent_issuer"]])))
