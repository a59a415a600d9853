"""Valuations against trades that they could not know of. The backtest and the quality review both score them here.

An error is of yield, ours less the trade's, in basis points.
"""

from collections.abc import Sequence

import pandas as pd

# What is kept of the valuation that is scored, to say where errors lie and why.
_OF_VALUATION = [
    "bond_name",
    "curve_code",
    "term_years",
    "spread_origin",
    "last_price_date",
    "price_source",
    "uncertainty_bp",
]


def errors_of(trades: pd.DataFrame, valuations: pd.DataFrame, our_pct: pd.Series) -> pd.DataFrame:
    """Give each trade its ``error``, and the same ``net`` of the median error on its bond's curve.

    The ``trades`` are of one day, and have ``traded_pct``. The valuation of each, and its yield on the trade's basis,
    are under the same index.
    """
    rows = trades.assign(**valuations.reindex(columns=_OF_VALUATION), error=100 * (our_pct - trades["traded_pct"]))
    return rows.assign(net=rows["error"] - rows["error"].groupby(rows["curve_code"]).transform("median"))


def error_figures(rows: pd.DataFrame, keys: Sequence[str], error: str = "error") -> pd.DataFrame:
    """Summarise a column of errors for each group, in the order in which the groups appear.

    The share inside the band is of the rows that have an ``uncertainty_bp``.
    """
    size = rows[error].abs()
    band_bp = rows.reindex(columns=["uncertainty_bp"])["uncertainty_bp"]
    inside = (size <= band_bp).astype(float).where(size.notna() & band_bp.notna())
    parts = pd.DataFrame({"error": rows[error], "size": size, "inside": inside, "band_bp": band_bp})
    groups = parts.groupby([rows[key] for key in keys], sort=False, observed=True)
    figures = {
        "count": groups.size(),
        "scored": groups["error"].count(),
        "bias_bp": groups["error"].median(),
        "median_bp": groups["size"].median(),
        "p90_bp": groups["size"].quantile(0.9),
        "p95_bp": groups["size"].quantile(0.95),
        "inside_band_pct": 100 * groups["inside"].mean(),
        "band_bp": groups["band_bp"].median(),
    }
    return pd.DataFrame(figures)


def beside_rival(rows: pd.DataFrame, keys: Sequence[str], rival: str) -> pd.DataFrame:
    """Set our errors beside those of a ``rival`` column, on the trades that both have a figure for."""
    paired = rows["error"].notna() & rows[rival].notna()
    rows = rows.assign(ours=rows["error"].where(paired), theirs=rows[rival].where(paired))
    ours = error_figures(rows, keys, "ours")
    theirs = error_figures(rows, keys, "theirs")
    figures = {
        "paired_count": ours["scored"],
        "paired_median_bp": ours["median_bp"],
        "paired_p90_bp": ours["p90_bp"],
        "rival_bias_bp": theirs["bias_bp"],
        "rival_median_bp": theirs["median_bp"],
        "rival_p90_bp": theirs["p90_bp"],
    }
    return pd.DataFrame(figures)
