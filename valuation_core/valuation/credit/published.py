"""The credit model on a day that is already valued: any bonds' values from its memory, without a new price."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from valuation_core.pricing.curves.daily import Curves
from valuation_core.runtime.frames import among
from valuation_core.schema.credit import CREDIT_VALUES
from valuation_core.valuation.credit.base import BaseCurve, base_code, rebased
from valuation_core.valuation.credit.evening import value_bonds
from valuation_core.valuation.credit.evidence import CALM
from valuation_core.valuation.credit.levels import estimate_whole_market
from valuation_core.valuation.credit.morning import CreditMemory, open_markets
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.credit.traits import obligors
from valuation_core.valuation.credit.whole_market import WholeMarket
from valuation_core.valuation.prices.universe import Universe


def whole_markets(
    universe: Universe, curves: Curves, evidence: pd.DataFrame, settings: CreditSpreadSettings
) -> dict[str, WholeMarket]:
    """Estimate each currency that has any evidence. The result serves every universe of the day."""
    wholes = {}
    for currency, rows in evidence.fillna(CALM).groupby("currency"):
        base = BaseCurve(universe, curves, base_code(curves, str(currency), settings))
        wholes[str(currency)] = estimate_whole_market(rebased(rows, base, settings), settings)
    return wholes


def value_without_prices(
    universe: Universe,
    curves: Curves,
    memory: CreditMemory,
    wholes: Mapping[str, WholeMarket],
    starts: pd.DataFrame,
    settings: CreditSpreadSettings,
) -> pd.DataFrame:
    """Give the bonds' `CREDIT_VALUES`. The time does not grow with the market, since its ``wholes`` are given."""
    memory = memory._replace(evidence=_evidence_about(universe.bonds, memory.evidence))
    values = [CREDIT_VALUES.empty()]
    for morning in open_markets(universe, curves, curves, memory, starts, settings, wholes):
        bonds = value_bonds(morning, morning.levels, morning.distress)
        values.append(CREDIT_VALUES.pad(bonds.assign(distressed=bonds["on_price"])))
    return pd.concat(values).sort_values("position", ignore_index=True)


def _evidence_about(bonds: pd.DataFrame, evidence: pd.DataFrame) -> pd.DataFrame:
    """Give all the rows of the bonds' obligors, now or when the bonds were priced, and of those obligors' parents."""
    own = among(evidence["obligor"], obligors(bonds)) | among(evidence["bond_code"], bonds["bond_code"])
    names = pd.concat([evidence["obligor"][own], evidence["parent"][own], bonds["parent_issuer"]]).dropna()
    return evidence.iloc[np.flatnonzero(among(evidence["obligor"], names))]
