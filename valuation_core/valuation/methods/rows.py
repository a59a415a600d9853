"""Rows of the valuations table."""

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import as_dates
from valuation_core.conventions.models import Model
from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.analytics import BondsAtSettlement
from valuation_core.pricing.models.instruments import Instruments
from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.rows import Rows

DESCRIPTION = ["bond_code", "bond_name", "bond_type", "market", "currency"]

# A wider spread is a price for recovery. It says nothing of later years, so a row to maturity keeps the bond's price.
RECOVERY_SPREAD_BP = 2000.0


def figure_rows(settled: BondsAtSettlement, clean: Floats, positions: Ints | None = None) -> Rows:
    """Give the balances and the figures of a price, under each bond's position in the universe."""
    return Rows(figure_arrays(settled, clean), labels=positions)


def figure_arrays(settled: BondsAtSettlement, clean: Floats) -> dict[str, np.ndarray]:
    return {**settled.balances(), **settled.figures(clean), "end_date": as_dates(settled.end_day)}


def market_figures(settled: BondsAtSettlement, clean: Floats) -> dict[str, Floats]:
    """Give the figures of each bond's selected price. They are NaN for a bond that has none."""
    return {f"market_{name}": values for name, values in settled.figures(clean).items()}


def with_floater_risk(table: Rows, instruments: Instruments, risk: dict[str, Floats], dirty: Floats) -> Rows:
    """Put in the ``risk`` of each floater, unless it has options. ``dirty`` is each row's price at the strike.

    A floater has no modified duration or convexity, and its BPV comes from its spread duration.
    """
    plain = instruments.plain_floaters()
    rows = instruments.floaters.rows[plain]
    risk = {name: values[plain] for name, values in risk.items()}
    prefixes = ("", "market_") if "market_convexity" in table else ("",)
    blanks = {prefix + name: np.nan for prefix in prefixes for name in ("modified_duration", "convexity")}
    return table.put(rows, **risk, **blanks, bpv=BP * risk["spread_duration"] * dirty[rows])


def other_basis(recommended: Rows, figures: Rows, basis: str | np.ndarray, kept: list[str]) -> Rows:
    """Make further rows, which describe their bonds as the recommended rows do."""
    about = [
        *DESCRIPTION,
        "model",
        "curve_code",
        "curve_status",
        "coupon_pct",
        "spread_bp",
        "spread_origin",
        "last_price_date",
    ]
    shared = recommended.select([*about, "price_source", "note", *kept]).take(figures.labels)
    return shared.beside(figures).assign(basis=basis, recommended=False)


def protection_rows(settled: BondsAtSettlement, is_note: Bools, price: Floats, premium_pct: Floats) -> Rows:
    """A note has a bond's figures, on its promised payments. A CRMW has one price, and a premium as its yield."""
    table = figure_rows(settled, np.where(is_note, price - settled.accrued_at_strike, np.nan))
    rows = np.flatnonzero(~is_note)
    prices = dict.fromkeys(("clean_price", "dirty_price", "dirty_price_eod"), price[rows])
    return table.put(rows, **prices, accrued=0.0, accrued_eod=0.0, yield_pct=premium_pct[rows])


def convertible_rows(bonds: pd.DataFrame, settled: BondsAtSettlement) -> pd.DataFrame:
    """Give the figures of bonds that have a ``dirty_price``, an ``option_value`` and the model's ``bpv``.

    The yield is that of the payments alone, and says nothing once a call is announced. Their duration would mislead,
    so only the model's is given.
    """
    table = figure_rows(settled, bonds["dirty_price"].to_numpy() - settled.accrued).frame()
    return table.assign(
        model=Model.CONVERTIBLE,
        basis=np.where(bonds["redemption_date"].isna(), "maturity", "exercise"),
        yield_pct=table["yield_pct"].where(bonds["redemption_date"].isna()),
        modified_duration=np.nan,
        convexity=np.nan,
        bpv=bonds["bpv"],
        effective_duration=bonds["bpv"] / bonds["dirty_price"] / BP,
        option_value=bonds["option_value"],
    )
