"""Extended bonds (展期债): those whose repayment has been put off, and the other bonds of their issuers."""

import numpy as np

from valuation_core.conventions.dates import DAY, NOT_A_DATE
from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.prices.defaults import is_exposed, is_ring_fenced

_DIFFICULTY_LASTS = 365 * DAY  # an extension this long after a credit event is still put down to it


def is_extended(bonds: Rows, today: np.datetime64) -> Bools:
    """An extension stands until a later ``cure_date``."""
    cured = (bonds["cure_date"] <= today) & (bonds["cure_date"] > bonds["extension_date"])
    return (bonds["extension_date"] <= today) & ~cured


def is_concession(bonds: Rows, today: np.datetime64) -> Bools:
    """Find the extensions that holders granted because their issuer could not pay (让步)."""
    event_date = bonds["credit_event_date"]
    in_difficulty = (event_date >= bonds["extension_date"] - _DIFFICULTY_LASTS) & (event_date <= today)
    is_conceded = bonds.is_in("extension_kind", "concession") | (~bonds.has("extension_kind") & in_difficulty)
    return is_extended(bonds, today) & is_conceded


def is_untraded_since_extension(bonds: Rows, last_trade_date: np.ndarray, today: np.datetime64) -> Bools:
    return is_extended(bonds, today) & ~(last_trade_date >= bonds["extension_date"])


def is_untraded_since_concession(bonds: Rows, last_trade_date: np.ndarray, today: np.datetime64) -> Bools:
    """Find the bonds whose issuer has won a concession on any bond, and has had no trade since.

    A concession reaches the bonds that a default would. One on a subordinated bond spares the senior ones.
    """
    conceded = is_concession(bonds, today) & ~is_ring_fenced(bonds)
    if not conceded.any():
        return conceded
    issuers = groups_by(bonds, "issuer")

    def latest_of_issuer(dates: np.ndarray, counted: Bools) -> np.ndarray:
        return issuers.max(np.where(counted, dates, NOT_A_DATE))[issuers.of_row]

    on_any_bond = latest_of_issuer(bonds["extension_date"], conceded)
    on_senior_bond = latest_of_issuer(bonds["extension_date"], conceded & ~bonds["subordinated"])
    since = np.where(bonds["subordinated"], on_any_bond, on_senior_bond)
    exposed = is_exposed(bonds)
    return exposed & ~np.isnat(since) & ~(latest_of_issuer(last_trade_date, exposed) >= since)
