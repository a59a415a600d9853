"""Which changes of a bond's terms (条款变动) are routine, and which are doubts that an operator must confirm."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.vocabulary import EQUITY_LINKED_TYPES, LATE_NEWS_DAYS, SOVEREIGN_TYPES
from valuation_core.pricing.bonds.schedules import parse_schedule
from valuation_core.runtime.arrays import Bools, Floats, Ints, owners
from valuation_core.schema.feeds import BONDS

# These fix a bond's payments together, so a doubt about one keeps them all as they were.
PAYMENT_TERMS = (
    *("coupon_type", "coupon_pct", "frequency", "value_date", "maturity_date", "issue_price", "redemptions"),
    *("coupon_steps", "first_coupon_date", "last_coupon_date", "accrual_rule", "has_option", "perpetual"),
    *("benchmark", "margin_bp", "reset_months", "fixing_days", "cap_pct", "floor_pct"),
    *("call_schedule", "put_schedule", "call_every_months", "coupon_reset"),
    *("reset_down_bp", "reset_up_bp", "reset_margin_bp", "exercise_date", "exercise_result"),
    *("expected_cash_flows", "legal_cash_flows", "premium_type", "reference_ratio_pct", "bond_type"),
)
_IDENTITY = ("issuer", "issuer_type", "market", "currency", "offering", "subordinated")
_SET_ONCE = ("primary_code", "reference_entity", "reference_bond", "tranche", "default_claim", "share_code")
_REVISED = ("expected_cash_flows", "legal_cash_flows")  # a trustee revises them, but they never go
_FREE = ("bond_name", "volatility_bp", "final_ratio_pct")  # they may also be emptied

_LARGEST_RESET_PCT = 2  # of a floater's coupon; its benchmarks have not moved so far in one period
_LARGE_STEP = 8  # times a balance: less than a slipped decimal point, and more than a buy-back or a company's reopening


@dataclass(frozen=True)
class Comparison:
    """Some bonds' terms as they stood and as the day's feed has them, under one index."""

    old: pd.DataFrame
    new: pd.DataFrame
    day: date
    unit_change_ratio: float

    @property
    def today(self) -> pd.Timestamp:
        return pd.Timestamp(self.day)

    def entries(self, term: str) -> pd.DataFrame:
        """Each entry of either version of a schedule: ``bond``, ``days_ahead``, ``old`` and ``new``."""
        sides = []
        for side, bonds in (("old", self.old), ("new", self.new)):
            schedule = parse_schedule(bonds[term])
            days_ahead = schedule.day - day_numbers(self.today)
            sides.append(
                pd.DataFrame({"bond": owners(schedule.offsets), "days_ahead": days_ahead, side: schedule.value})
            )
        both = sides[0].merge(sides[1], "outer")
        return both.assign(
            lost=both["new"].isna(),
            added=both["old"].isna(),
            altered=(both["new"] - both["old"]).abs() > 1e-9,
        )

    def bonds_with(self, entries: pd.DataFrame) -> Bools:
        return np.isin(np.arange(len(self.old)), entries["bond"])

    def vanished(self, term: str) -> Bools:
        return is_filled(self.old[term]) & ~is_filled(self.new[term])


def is_filled(values: pd.Series) -> Bools:
    """False stands for an empty cell in a column of booleans, and its default in one that has a default."""
    if pd.api.types.is_bool_dtype(values):
        return values.to_numpy(dtype=bool, na_value=False)
    default = BONDS[str(values.name)].default
    if default is None:
        return values.notna().to_numpy()
    return (values.notna() & (values != default)).to_numpy()


def doubt_of(term: str, bonds: Comparison) -> np.ndarray:
    """For each bond, why a change of this term would be doubted, or an empty text if it would be routine."""
    if term in _RULES:
        cases = _RULES[term](term, bonds)
    elif term in _FREE:
        cases = {"vanished": np.zeros(len(bonds.old), dtype=bool)}
    elif term in _SET_ONCE:
        cases = {"vanished": bonds.vanished(term), "fixed_term": is_filled(bonds.old[term])}
    elif term in (*PAYMENT_TERMS, *_IDENTITY) and term not in _REVISED:
        cases = {"vanished": bonds.vanished(term), "fixed_term": np.ones(len(bonds.old), dtype=bool)}
    else:
        cases = {"vanished": bonds.vanished(term)}
    return np.select([np.asarray(mask, dtype=bool) for mask in cases.values()], list(cases), "")


_Cases = dict[str, Bools | pd.Series]


def _coupon(term: str, bonds: Comparison) -> _Cases:
    """Vendors record a reset as a new step, as a new coupon, or as both, so the coupon in force is what is compared."""
    steps = bonds.entries("coupon_steps")
    days = np.full(len(bonds.new), day_numbers(bonds.today))
    change = np.abs(coupon_in_force(bonds.new, days) - coupon_in_force(bonds.old, days))
    moved = ~(change < 1e-9)
    floats = (bonds.old["coupon_type"] == "floating").to_numpy()
    resettable = floats | is_filled(bonds.old["coupon_reset"]) | _has_options(bonds.old)
    recent = steps["days_ahead"] >= -LATE_NEWS_DAYS
    announced = bonds.bonds_with(steps[steps["added"] & recent & (steps["days_ahead"] <= 0)])
    corrected = resettable & bonds.bonds_with(steps[steps["altered"] & recent])
    resets_now = (floats & ~(change > _LARGEST_RESET_PCT)) | announced | corrected | _is_near_exercise(bonds)
    ahead = steps["days_ahead"] > 0
    step_lost = bonds.bonds_with(steps[steps["lost"] & ahead]) | (bonds.bonds_with(steps[steps["lost"]]) & moved)
    # Nothing in a plain bond's terms lets its later coupons change.
    step_altered = bonds.bonds_with(steps[(steps["altered"] | steps["added"]) & ahead]) & ~resettable
    return {"vanished": step_lost & ~floats, "fixed_term": step_altered | (moved & ~resets_now)}


def coupon_in_force(bonds: pd.DataFrame, days: Ints) -> Floats:
    return parse_schedule(bonds["coupon_steps"]).latest(days, bonds["coupon_pct"].to_numpy())


def _has_options(bonds: pd.DataFrame) -> Bools:
    return is_filled(bonds["put_schedule"]) | is_filled(bonds["call_schedule"])


def _is_near_exercise(bonds: Comparison) -> Bools:
    near = ((bonds.new["exercise_date"] - bonds.today).dt.days.abs() <= LATE_NEWS_DAYS).to_numpy()
    for term in ("put_schedule", "call_schedule"):
        dates = bonds.entries(term)
        near = near | bonds.bonds_with(dates[~dates["added"] & (dates["days_ahead"].abs() <= LATE_NEWS_DAYS)])
    return near


def _redemptions(term: str, bonds: Comparison) -> _Cases:
    """An announced repayment is a new instalment, which may make the later ones smaller."""
    instalments = bonds.entries(term)
    past = instalments["days_ahead"] < -LATE_NEWS_DAYS
    announced = bonds.bonds_with(instalments[instalments["added"] & ~past])
    rewritten = bonds.bonds_with(instalments[(instalments["added"] | instalments["altered"]) & past])
    # One that is said to have been paid already must show in the balance.
    paid = bonds.bonds_with(instalments[instalments["added"] & (instalments["days_ahead"] < 0)])
    unseen = paid & (bonds.new["outstanding"] >= bonds.old["outstanding"]).to_numpy()
    return {
        "vanished": bonds.bonds_with(instalments[instalments["lost"]]),
        "fixed_term": rewritten | unseen | (bonds.bonds_with(instalments[instalments["altered"]]) & ~announced),
    }


def _open_rights(term: str, bonds: Comparison) -> pd.DataFrame:
    """The entries of a schedule of options whose dates are still to come, and whose results are not announced."""
    rights = bonds.entries(term)
    announced = bonds.new["exercise_date"].where(bonds.new["exercise_result"].notna())
    decided_until = (announced - bonds.today).dt.days.fillna(0).clip(lower=0).to_numpy()
    return rights[rights["days_ahead"] > decided_until[rights["bond"].to_numpy(dtype=int)]]


def _options(term: str, bonds: Comparison) -> _Cases:
    """Dates that have passed may be pruned, and a bond that has options may be given its next ones."""
    rights = _open_rights(term, bonds)
    lost = bonds.bonds_with(rights[rights["lost"]])
    if term == "call_schedule":
        lost = lost | (bonds.vanished(term) & is_filled(bonds.old["call_every_months"]))
    had_options = _has_options(bonds.old) | is_filled(bonds.old["has_option"])
    appeared = bonds.bonds_with(rights[rights["added"]]) & ~had_options
    return {"option_lost": lost, "fixed_term": appeared | bonds.bonds_with(rights[rights["altered"]])}


def _has_option(term: str, bonds: Comparison) -> _Cases:
    still_open = is_filled(bonds.old["call_every_months"])
    for schedule in ("put_schedule", "call_schedule"):
        rights = _open_rights(schedule, bonds)
        still_open = still_open | bonds.bonds_with(rights[~rights["added"]])
    return {
        "option_lost": bonds.vanished(term) & still_open,
        "fixed_term": is_filled(bonds.new[term]) & ~_has_options(bonds.new),
    }


def _exercise(term: str, bonds: Comparison) -> _Cases:
    """A result may be announced, and a later one may follow a lapse. None is taken back."""
    old_date = bonds.old["exercise_date"]
    still_matters = (bonds.old["exercise_result"] == "exercised") | (old_date > bonds.today)
    superseded = (bonds.old["exercise_result"] == "lapsed") & (bonds.new["exercise_date"] > old_date)
    taken_back = still_matters & bonds.old["exercise_result"].notna() & ~superseded
    return {"vanished": taken_back & bonds.vanished(term), "fixed_term": taken_back}


def _issue_price(term: str, bonds: Comparison) -> _Cases:
    """Only a discount bond's payments rest on it."""
    return {"fixed_term": bonds.old["coupon_type"] == "zero"}


def _default_date(term: str, bonds: Comparison) -> _Cases:
    old_date = bonds.old[term]
    cured = np.zeros(len(old_date), dtype=bool)
    for side in (bonds.old, bonds.new):
        cured = cured | side["cure_date"].between(old_date, bonds.today).to_numpy()
    in_default = (old_date <= bonds.today) & ~cured
    postponed = bonds.new[term] > bonds.today
    return {
        "default_vanished": in_default & (bonds.vanished(term) | postponed),
        "fixed_term": in_default,
        "future_date": postponed & old_date.isna(),
    }


def _cure_date(term: str, bonds: Comparison) -> _Cases:
    """It may go together with the default that it ended."""
    return {"vanished": bonds.vanished(term) & bonds.new["default_date"].notna()}


def _default_payments(term: str, bonds: Comparison) -> _Cases:
    payments = bonds.entries(term)
    defaulted = bonds.new["default_date"].notna() | bonds.new["cure_date"].isna()
    return {
        "vanished": bonds.bonds_with(payments[payments["lost"]]) & defaulted,
        "fixed_term": bonds.bonds_with(payments[payments["altered"]]),
    }


def _outstanding(term: str, bonds: Comparison) -> _Cases:
    """Reopenings raise a balance, and repayments lower it, but only a final repayment takes nearly all of it."""
    ratio = (bonds.new[term] / bonds.old[term].where(bonds.old[term] > 0)).to_numpy()
    is_sovereign = bonds.old["bond_type"].isin(SOVEREIGN_TYPES).to_numpy()
    amortises = is_filled(bonds.old["expected_cash_flows"])
    largest_rise = np.where(is_sovereign | amortises, bonds.unit_change_ratio, _LARGE_STEP)
    largest_fall = np.where(amortises, bonds.unit_change_ratio, _LARGE_STEP)
    instalments = bonds.entries("redemptions")
    may_end = bonds.bonds_with(instalments[instalments["days_ahead"].abs() <= LATE_NEWS_DAYS])
    may_end = may_end | _is_near_exercise(bonds) | (amortises & (ratio == 0))
    may_end = may_end | bonds.old["bond_type"].isin(EQUITY_LINKED_TYPES).to_numpy()  # holders convert when they please
    for end in ("maturity_date", "termination_date", "delisting_date"):
        may_end = may_end | ((bonds.new[end] - bonds.today).dt.days <= LATE_NEWS_DAYS).to_numpy()
    # No repayment leaves so little as a ten-thousandth (万) of the balance, unless it leaves nothing.
    in_other_unit = (ratio > 0) & (ratio < 2e-4)
    fell = in_other_unit | ((ratio < 1 / largest_fall) & ~may_end)
    return {"vanished": bonds.vanished(term), "balance_jump": fell | (ratio > largest_rise) | (ratio == 10)}


_RULES = {
    "coupon_pct": _coupon,
    "coupon_steps": _coupon,
    "redemptions": _redemptions,
    "put_schedule": _options,
    "call_schedule": _options,
    "has_option": _has_option,
    "exercise_date": _exercise,
    "exercise_result": _exercise,
    "issue_price": _issue_price,
    "default_date": _default_date,
    "cure_date": _cure_date,
    "default_payments": _default_payments,
    "outstanding": _outstanding,
}
