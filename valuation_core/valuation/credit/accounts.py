"""What issuers' financial ratios (财务指标) say of their credit, and where their spreads say otherwise."""

import numpy as np
import pandas as pd
from scipy import special

from valuation_core.conventions.dates import DAY
from valuation_core.runtime.arrays import Bools, Floats
from valuation_core.runtime.groups import groups_by, last_of_each
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.settings import RATIOS, CreditSpreadSettings

SCORES = [f"{name}_score" for name in RATIOS]

_STALE = 550 * DAY  # a yearly report is replaced within about this long
_FEWEST_PEERS = 10  # obligors of a sector that have a ratio, before a rank among them means anything
_CLEARLY = 1.0  # standard deviations from the peers, in the accounts and in the spread alike


def ratio_scores(traits: Rows, ratios: Rows, today: np.datetime64) -> Rows:
    """Give each bond its obligor's `SCORES`: each ratio's rank within its sector, as a standard normal figure.

    Ranks need no units, and no odd figure can go far. A score is NaN where the latest report lacks the ratio.
    """
    if not len(ratios):
        return Rows(dict.fromkeys(SCORES, np.nan), len(traits))
    latest = last_of_each(ratios.where(ratios["date"] > today - _STALE).sorted_by("date"), "issuer")
    groups = groups_by(traits, "obligor")
    obligors = traits.take(groups.first_rows)
    figures = pd.DataFrame(latest.lookup(obligors.column("obligor"), "issuer").matrix(RATIOS), columns=SCORES)
    # Banks are one sector here, whichever of their bonds comes first.
    by_sector = figures.groupby(np.where(obligors.is_in("sector", "ncd", "bank_capital"), "bank", obligors["sector"]))
    peers = by_sector.transform("count")
    scores = special.ndtri((by_sector.rank() - 0.5) / peers).where(peers >= _FEWEST_PEERS)
    return Rows.of(scores).take(groups.of_row)


def accounts_levels(rows: Rows, settings: CreditSpreadSettings) -> Floats:
    """Give what its obligor's accounts add to the usual level of each row of traits."""
    return np.nan_to_num(rows.matrix(SCORES)) @ _weights(settings)


def disagree(obligors: Rows, issuer_part: Floats, settings: CreditSpreadSettings) -> Bools:
    """Find the obligors whose accounts are clearly better than their peers' and their spread worse, or the reverse."""
    by_accounts = accounts_levels(obligors, settings)
    by_prices = by_accounts + issuer_part
    accounts_tell = np.abs(by_accounts) > _CLEARLY * np.linalg.norm(_weights(settings))
    prices_tell = np.abs(by_prices) > _CLEARLY * settings.levels.issuer
    return accounts_tell & prices_tell & (by_accounts * by_prices < 0)


def _weights(settings: CreditSpreadSettings) -> Floats:
    return np.array([settings.usual_ratios.get(name, 0.0) for name in RATIOS])
