"""Extended bonds (展期债): those whose repayment has been put off, and the other bonds of their issuers."""

import pandas as pd

from valuation_core.valuation.prices.defaults import is_exposed, is_ring_fenced

_DIFFICULTY_LASTS = pd.Timedelta(days=365)  # an extension this long after a credit event is still put down to it


def is_extended(bonds: pd.DataFrame, today: pd.Timestamp) -> pd.Series:
    """An extension stands until a later ``cure_date``."""
    cured = (bonds["cure_date"] <= today) & (bonds["cure_date"] > bonds["extension_date"])
    return (bonds["extension_date"] <= today) & ~cured


def is_concession(bonds: pd.DataFrame, today: pd.Timestamp) -> pd.Series:
    """Find the extensions that holders granted because their issuer could not pay (让步)."""
    in_difficulty = bonds["credit_event_date"].between(bonds["extension_date"] - _DIFFICULTY_LASTS, today)
    kind = bonds["extension_kind"]
    return is_extended(bonds, today) & ((kind == "concession") | (kind.isna() & in_difficulty))


def is_untraded_since_extension(bonds: pd.DataFrame, last_trade_date: pd.Series, today: pd.Timestamp) -> pd.Series:
    return is_extended(bonds, today) & ~(last_trade_date >= bonds["extension_date"])


def is_untraded_since_concession(bonds: pd.DataFrame, last_trade_date: pd.Series, today: pd.Timestamp) -> pd.Series:
    """Find the bonds whose issuer has won a concession on any bond, and has had no trade since.

    A concession reaches the bonds that a default would. One on a subordinated bond spares the senior ones.
    """
    conceded = bonds["extension_date"].where(is_concession(bonds, today) & ~is_ring_fenced(bonds))
    if conceded.isna().all():
        return conceded.notna()
    issuer = bonds["issuer"]
    on_any_bond = conceded.groupby(issuer).transform("max")
    on_senior_bond = conceded.mask(bonds["subordinated"]).groupby(issuer).transform("max")
    since = on_senior_bond.mask(bonds["subordinated"], on_any_bond)
    exposed = is_exposed(bonds)
    issuer_traded = last_trade_date.where(exposed).groupby(issuer).transform("max")
    return exposed & since.notna() & ~(issuer_traded >= since)
