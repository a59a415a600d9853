"""Recovery on defaulted bonds (违约债): the liquidation waterfall, the price recovery, and the rule that joins them."""

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import CLAIM_ITEMS
from valuation_core.pricing.bonds.cashflows import accrued_interest, face_outstanding, paid_between
from valuation_core.pricing.bonds.schedules import parse_schedule
from valuation_core.pricing.bonds.terms import FAR_MATURITY, ZERO, make_terms
from valuation_core.pricing.models.settings import CreditSettings
from valuation_core.runtime.arrays import Floats, Ints, row_sums

ESTIMATES = ["low_pct", "best_pct", "high_pct"]

_SENIOR = ["secured_claims", "employee_claims", "tax_claims"]


def liquidation_rates(financials: pd.DataFrame, settings: CreditSettings) -> pd.DataFrame:
    """The low, best and high liquidation recovery (清算回收率) and ``report_date``, by issuer, from its last report.

        (Σ assets × realisation rate − secured − bankruptcy costs − employees − tax)
        / (liabilities − secured − employees − tax)

    It is kept between 0 and 100%. A report without assets or without ordinary claims gives NaN.
    """
    rows = financials[financials["date"] == financials.groupby("issuer")["date"].transform("max")]
    usual = pd.DataFrame(settings.realisation_pct, index=ESTIMATES).T.reindex(rows["item"]).set_axis(rows.index)
    # A rate that the feed gives takes the others with it, so that they stay in order.
    best = rows["best_pct"].fillna(usual["best_pct"].clip(rows["low_pct"].fillna(0), rows["high_pct"].fillna(100)))
    rates = rows[ESTIMATES].fillna(usual.assign(low_pct=usual["low_pct"].clip(upper=best), best_pct=best))
    rates["high_pct"] = rates["high_pct"].clip(lower=best)
    of_assets = rates.where(usual.notna()).mul(rows["amount"] / 100, axis=0)
    realised = of_assets.groupby(rows["issuer"]).sum(min_count=1)
    claims = rows.pivot(index="issuer", columns="item", values="amount").reindex(columns=list(CLAIM_ITEMS))
    senior = claims[_SENIOR].sum(axis=1)
    ordinary = claims["total_liabilities"] - senior
    left = realised.sub(senior + claims["bankruptcy_costs"].fillna(0), axis=0)
    recovery = left.div(ordinary.where(ordinary > 0), axis=0).clip(0, 1) * 100
    return recovery.assign(report_date=rows.groupby("issuer")["date"].max())


def with_fallbacks(issuers: pd.DataFrame, own: pd.DataFrame, settings: CreditSettings) -> pd.DataFrame:
    """Rates for each defaulted issuer, given its ``industry``: its own, else the mean of its industry's defaulted
    issuers, else of all of them, else the prior. ``recovery_source`` says which.
    """
    rates = own.reindex(issuers.index)
    reported = rates[ESTIMATES]
    source = pd.Series("report", issuers.index, dtype="str")
    fallbacks = {
        "industry": reported.groupby(issuers["industry"]).mean().reindex(issuers["industry"]).set_axis(issuers.index),
        "market": reported.mean(),
        "prior": dict(zip(ESTIMATES, settings.prior_recovery_pct, strict=True)),
    }
    rates["report_date"] = rates["report_date"].where(rates["best_pct"].notna())
    for name, fallback in fallbacks.items():
        source = source.mask(rates["best_pct"].isna(), name)
        rates[ESTIMATES] = rates[ESTIMATES].fillna(fallback)
    return rates.assign(recovery_source=source)


def valuation_recovery(bonds: pd.DataFrame) -> pd.Series:
    """Give the valuation recovery (估值回收率) of rows in the form of ``recoveries``.

    The published rule takes the lower of the best estimate and a price recovery that lies within the bounds, and
    otherwise the best estimate. Until a bond trades in default, its valuation on the eve stands for its price.

    That rule trusts bounds that come from financial statements. Where they are only the prior, a confirmed trade
    wins, and without one the bond is worth no more than it was on the eve.
    """
    best = bonds["best_pct"]
    by_price = bonds["price_recovery_pct"].fillna(bonds["eve_pct"])
    by_rule = best.mask(by_price.between(bonds["low_pct"], best), by_price)
    by_market = bonds["confirmed_pct"].clip(upper=100).fillna(np.fmin(by_rule, bonds["eve_pct"]))
    return by_rule.mask(bonds["recovery_source"] == "prior", by_market)


def unpaid(bonds: pd.DataFrame, default_days: Ints, days: Ints | int) -> tuple[Floats, Floats]:
    """The principal and the whole claim (未偿付债权) on ``days``, per 100 of original face.

    Unless the feed states it, the claim is the principal and interest owed on the day of default, with what fell due
    on that day; or at maturity, if that was earlier. Payments since then go to interest first.
    """
    claim = bonds["default_claim"].to_numpy(copy=True)
    principal = np.minimum(claim, 100)
    rows = np.flatnonzero(np.isnan(claim))
    some = bonds.iloc[rows]
    terms = make_terms(some.assign(maturity_date=some["maturity_date"].fillna(FAR_MATURITY)))
    due = np.minimum(default_days[rows], terms.maturity_day)
    missed_interest, missed_principal = paid_between(terms, due - 1, due)
    # A bond that has not itself defaulted has had the day's payments.
    missed = (some["cause"] == "own").to_numpy()
    face = face_outstanding(terms, due) + np.where(missed, missed_principal, 0)
    principal[rows] = np.where((terms.kind == ZERO) & (due < terms.maturity_day), terms.issue_price, face)
    claim[rows] = principal[rows] + accrued_interest(terms, due) + np.where(missed, missed_interest, 0)
    payments = parse_schedule(bonds["default_payments"]).before(np.broadcast_to(days + 1, len(bonds)))
    claim -= row_sums(payments.offsets, payments.value)
    return np.minimum(principal, claim), claim
