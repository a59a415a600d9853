"""Instalments, tranches' payments and changes of coupon, from Wind's table of cash flows per 100."""

from datetime import date

import pandas as pd

from valuation_core.feeds.vendors.schedules import due_dates, join_schedules
from valuation_core.sources.wind.queries import WindDatabase, days, numbers

_WHOLE_PRINCIPAL = 99.95
_SAME_COUPON_PCT = 1e-6


def read_cash_flows(bonds: pd.DataFrame, database: WindDatabase) -> pd.DataFrame:
    """Indexed by bond code, in order of time. ``start`` and ``due`` are dates before any holiday moves them."""
    flows = database.ask("cash_flows", "bond_code start_date payment_date coupon_pct interest principal")
    flows = flows[flows["bond_code"].isin(bonds.index)].sort_values(["bond_code", "payment_date"])
    flows = flows.set_index("bond_code")
    value_dates = days(bonds["value_date"])[flows.index]
    return flows.assign(
        start=due_dates(days(flows["start_date"]), value_dates),
        due=due_dates(days(flows["payment_date"]), value_dates),
    )


def _is_tranche(bonds: pd.DataFrame) -> pd.Series:
    return bonds["bond_type"].str.contains("ABS|ABN|资产支持")


def add_instalments(bonds: pd.DataFrame, flows: pd.DataFrame) -> None:
    """What a bond's last payment repays need not be listed. A tranche lists all its payments."""
    of_tranche = _is_tranche(bonds)[flows.index].to_numpy()
    principal = numbers(flows["principal"]).to_numpy()
    is_last = ~flows.index.duplicated(keep="last")
    early = flows[~of_tranche & ~is_last & (principal > 0) & (principal < _WHOLE_PRINCIPAL)]
    bonds["redemptions"] = join_schedules(early["due"], early["principal"], bonds.index)

    pooled = flows[of_tranche]
    amounts = pooled["interest"].replace("", "0") + ":" + pooled["principal"].replace("", "0")
    maturities = days(bonds["maturity_date"])[pooled.index].to_numpy()
    paid = days(pooled["payment_date"])
    # A last payment that a holiday has moved past the maturity date is due on it.
    paid = paid.mask(~pooled.index.duplicated(keep="last") & (paid.to_numpy() > maturities), maturities)
    bonds["expected_cash_flows"] = join_schedules(paid, amounts, bonds.index)


def add_coupon_steps(bonds: pd.DataFrame, flows: pd.DataFrame, reset_dates: pd.Series, day: date) -> None:
    """Each change of coupon, and the coupon that each past reset set, even if it is unchanged.

    For a floater's or a perpetual's later periods Wind only assumes a coupon, so those are left to the models.
    """
    terms = bonds.loc[flows.index]
    coupons = numbers(flows["coupon_pct"])
    before = coupons.groupby(level=0).shift().to_numpy()
    changes = (coupons - before).abs().to_numpy() > _SAME_COUPON_PCT
    has_started = (flows["start"] <= pd.Timestamp(day)).to_numpy()
    is_current = has_started & (flows["due"] > pd.Timestamp(day)).to_numpy()
    floats = (terms["coupon_type"] == "floating").to_numpy()
    is_assumed = ~has_started & (floats | (terms["perpetual"] == "true").to_numpy())
    starts = pd.MultiIndex.from_arrays([flows.index, flows["start"]])
    is_reset = starts.isin(pd.MultiIndex.from_arrays([reset_dates.index, reset_dates]))
    wanted = (changes & ~is_assumed & ~floats) | (is_reset & has_started) | (floats & is_current)
    pays_coupons = (terms["coupon_type"].isin(["fixed", "floating"]) & ~_is_tranche(terms)).to_numpy()
    steps = flows[wanted & pays_coupons & coupons.notna().to_numpy()]
    bonds["coupon_steps"] = join_schedules(steps["start"], steps["coupon_pct"], bonds.index)
