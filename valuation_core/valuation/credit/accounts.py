"""What issuers' financial ratios (财务指标) say of their credit, and where their spreads say otherwise."""

import numpy as np
import pandas as pd
from scipy import special

from valuation_core.runtime.arrays import Bools, Floats
from valuation_core.runtime.frames import places
from valuation_core.valuation.credit.settings import RATIOS, CreditSpreadSettings

SCORES = [f"{name}_score" for name in RATIOS]

_STALE = pd.Timedelta(days=550)  # a yearly report is replaced within about this long
_FEWEST_PEERS = 10  # obligors of a sector that have a ratio, before a rank among them means anything
_CLEARLY = 1.0  # standard deviations from the peers, in the accounts and in the spread alike


def ratio_scores(traits: pd.DataFrame, ratios: pd.DataFrame, today: pd.Timestamp) -> pd.DataFrame:
    """Give each bond its obligor's `SCORES`: each ratio's rank within its sector, as a standard normal figure.

    Ranks need no units, and no odd figure can go far. A score is NaN where the latest report lacks the ratio.
    """
    if ratios.empty:
        return pd.DataFrame(np.nan, traits.index, SCORES)
    latest = ratios[ratios["date"] > today - _STALE].sort_values("date").drop_duplicates("issuer", keep="last")
    obligors = traits.drop_duplicates("obligor").reset_index(drop=True)
    figures = latest[list(RATIOS)].reset_index(drop=True).reindex(places(obligors["obligor"], latest["issuer"]))
    # Banks are one sector here, whichever of their bonds comes first.
    sector = obligors["sector"].replace({"ncd": "bank", "bank_capital": "bank"})
    by_sector = figures.set_axis(obligors.index).astype(float).groupby(sector)
    peers = by_sector.transform("count")
    scores = special.ndtri((by_sector.rank() - 0.5) / peers).where(peers >= _FEWEST_PEERS)
    return scores.take(places(traits["obligor"], obligors["obligor"])).set_axis(traits.index).set_axis(SCORES, axis=1)


def accounts_levels(rows: pd.DataFrame, settings: CreditSpreadSettings) -> Floats:
    """Give what its obligor's accounts add to the usual level of each row of traits."""
    return np.nan_to_num(rows[SCORES].to_numpy(dtype=float)) @ _weights(settings)


def disagree(obligors: pd.DataFrame, issuer_part: Floats, settings: CreditSpreadSettings) -> Bools:
    """Find the obligors whose accounts are clearly better than their peers' and their spread worse, or the reverse."""
    by_accounts = accounts_levels(obligors, settings)
    by_prices = by_accounts + issuer_part
    accounts_tell = np.abs(by_accounts) > _CLEARLY * np.linalg.norm(_weights(settings))
    prices_tell = np.abs(by_prices) > _CLEARLY * settings.levels.issuer
    return accounts_tell & prices_tell & (by_accounts * by_prices < 0)


def _weights(settings: CreditSpreadSettings) -> Floats:
    return np.array([settings.usual_ratios.get(name, 0.0) for name in RATIOS])
