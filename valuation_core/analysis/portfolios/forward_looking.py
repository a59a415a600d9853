"""Weighting provisions over a holder's own scenarios of the economy (前瞻性调整)."""

import numpy as np
import pandas as pd

from valuation_core.conventions.problems import list_problems
from valuation_core.errors import InputError
from valuation_core.feeds.reader import Cells
from valuation_core.feeds.values import parse_cells, refuse
from valuation_core.runtime.messages import message
from valuation_core.schema.accounts import FORWARD_SCENARIOS

_MOST_SCENARIOS = 50
_WEIGHT_SLACK_PCT = 0.05  # thirds may be written 33.33


def read_forward_scenarios(cells: Cells) -> pd.DataFrame:
    """Every provision rests on all the scenarios, so one bad row refuses the file."""
    rows, unreadable = parse_cells(cells.rows, FORWARD_SCENARIOS)
    if not 0 < len(rows) <= _MOST_SCENARIOS:
        raise InputError(
            message(
                "give 1 to {most_scenarios} forward-looking scenarios, not {count:,}",
                most_scenarios=_MOST_SCENARIOS,
                count=len(rows),
            )
        )
    figures = ("weight_pct", "pd_multiplier", "lgd_multiplier")
    faults = [(name, message("must be a number, 0 or more"), ~(rows[name] >= 0)) for name in figures]
    refuse(pd.concat([unreadable, list_problems(rows.index, faults)]), cells.rows)
    total = rows["weight_pct"].sum()
    if abs(total - 100) > _WEIGHT_SLACK_PCT:
        raise InputError(
            message(
                "{file}, column weight_pct: the weights add up to {total:g}, not 100",
                file=cells.rows["file"].iloc[0],
                total=total,
            )
        )
    return rows


def weighted(figures: pd.DataFrame, scenarios: pd.DataFrame) -> pd.DataFrame:
    """ECL = Σ weight × min(1, PD × its multiplier) × min(1, LGD × its multiplier).

    A default has happened in every scenario, so in stage 3 only LGD varies. The PD that is shown is the weighted one,
    and the LGD is that which gives the weighted ECL with it.
    """
    weights = scenarios["weight_pct"].to_numpy() / scenarios["weight_pct"].sum()
    pd_pct = np.minimum(np.outer(figures["pd_pct"], scenarios["pd_multiplier"]), 100)
    pd_pct[(figures["stage"] == 3).to_numpy(dtype=bool)] = 100
    lgd_pct = np.minimum(np.outer(figures["lgd_pct"], scenarios["lgd_multiplier"]), 100)
    mean_pd_pct = pd.Series(pd_pct @ weights, figures.index)
    ecl_pct = pd.Series((pd_pct * lgd_pct / 100) @ weights, figures.index)
    return figures.assign(
        pd_pct=mean_pd_pct,
        lgd_pct=(100 * ecl_pct / mean_pd_pct).fillna(figures["lgd_pct"]),
        ecl_pct=ecl_pct,
    )
