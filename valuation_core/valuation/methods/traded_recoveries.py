"""The recovery at which a defaulted issuer's bonds are confirmed to trade. Prices are percentages of the claim."""

import pandas as pd

from valuation_core.valuation.prices.defaults import agree

_CLASS = ["issuer", "subordinated"]  # the bonds that share a recovery
_NEAR_PAR_PCT = 80


def confirmed_recoveries(bonds: pd.DataFrame, memory: pd.DataFrame) -> pd.Series:
    """Give each defaulted bond its latest confirmed trade, or else that of its issuer's bonds of the same rank.

    ``bonds`` have the day's ``traded_pct`` with its ``witnesses``, the ``previous_pct`` that this gave yesterday,
    ``eve_pct``, ``best_pct``, and whether it ``defaults_today``. Subordinated bonds without a trade follow senior ones
    at the square of their price, as they do in distress.
    """
    own = bonds["traded_pct"].where(_is_confirmed(bonds, memory))
    of_class = own.groupby([bonds[name] for name in _CLASS]).transform("median")
    remembered = memory.groupby(_CLASS)["confirmed_pct"].median()
    earlier = bonds["previous_pct"].fillna(bonds.join(remembered, on=_CLASS)["confirmed_pct"])
    confirmed = own.fillna(of_class).fillna(earlier)
    senior = confirmed.mask(bonds["subordinated"]).groupby(bonds["issuer"]).transform("median")
    from_senior = (senior**2 / 100).where(bonds["subordinated"])
    return confirmed.fillna(from_senior).mask((confirmed > senior) & bonds["subordinated"] & own.isna(), from_senior)


def _is_confirmed(bonds: pd.DataFrame, memory: pd.DataFrame) -> pd.Series:
    """A trade is confirmed by a like one of its issuer and rank, of that day or the last before it.

    One below the best estimate is also confirmed by the valuation on the eve of the default. One near par is never
    confirmed on the day of the default, since it was most likely made before the news.
    """
    trades = bonds.dropna(subset="traded_pct")
    is_low = trades["traded_pct"] < trades["best_pct"]
    others = [
        trades[[*_CLASS, "bond_code"]].assign(other_pct=trades["traded_pct"]),
        *(memory[_CLASS].assign(other_pct=memory[name]) for name in ("price_recovery_pct", "confirmed_pct")),
    ]
    pairs = trades[[*_CLASS, "bond_code", "traded_pct"]].merge(pd.concat(others), on=_CLASS, suffixes=("", "_other"))
    pairs = pairs[(pairs["bond_code"] != pairs["bond_code_other"]) & agree(pairs["traded_pct"], pairs["other_pct"])]
    has_witness = (trades["witnesses"] > 1) | trades["bond_code"].isin(pairs["bond_code"])
    is_before_the_news = trades["defaults_today"] & (trades["traded_pct"] > _NEAR_PAR_PCT)
    confirmed = has_witness & ~is_before_the_news
    confirmed |= is_low & agree(trades["traded_pct"], trades["eve_pct"])
    return confirmed.reindex(bonds.index, fill_value=False)
