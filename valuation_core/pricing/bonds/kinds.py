"""Which model values a bond, and whether its terms give that model what it needs."""

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.models import Model
from valuation_core.conventions.problems import Faults, all_problems, list_problems
from valuation_core.conventions.vocabulary import BANK_CAPITAL_TYPES
from valuation_core.pricing.bonds.conversion import conversion_faults
from valuation_core.pricing.bonds.schedules import PRINCIPAL_FIGURE, parse_schedule
from valuation_core.pricing.bonds.terms import schedule_faults, term_problems
from valuation_core.runtime.arrays import Bools, fill_nan, owners, row_sums
from valuation_core.runtime.frames import first_of
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows, RowsOrFrame

_UNDATED_OPTION = message(
    "is empty, and so is put_schedule, but the bond has an option by its flag, type, name, term, coupon or yield; "
    "give its dates, or else coupon_steps for a stepped coupon, or has_option as false"
)
_PRINCIPAL_SLACK = 0.3  # per 100: sixty instalments given to two decimals may be this far out


def is_perpetual(rows: RowsOrFrame) -> Bools:
    bonds = Rows.of(rows)
    return bonds["perpetual"] | bonds.is_in("bond_type", ["capital_perpetual"])


def is_bank_capital(bonds: Rows) -> Bools:
    """Find banks' tier-2, perpetual and TLAC bonds (银行资本债)."""
    return bonds.is_in("bond_type", BANK_CAPITAL_TYPES)


def model_of(bonds: RowsOrFrame) -> np.ndarray:
    """Give each bond's `Model`."""
    return first_of({str(model): bonds_of_model for model, bonds_of_model in bonds_by_model(bonds).items()})


def bonds_by_model(rows: RowsOrFrame) -> dict[str, Bools]:
    """Find the bonds of each model. A bond's type decides first, then its options, and then its coupon."""
    bonds = Rows.of(rows)
    has_schedule = bonds.has("call_schedule") | bonds.has("put_schedule") | bonds.has("coupon_reset")
    claims: dict[str, Bools] = {
        **{model: bonds.is_in("bond_type", model.traits.bond_types) for model in Model if model.traits.bond_types},
        Model.TREE: bonds["has_option"] | has_schedule | is_perpetual(bonds),
        Model.FLOATER: bonds.is_in("coupon_type", ["floating"]),
    }
    unclaimed = np.ones(len(bonds), dtype=bool)
    for model, claimed in claims.items():
        claims[model] = claimed & unclaimed
        unclaimed &= ~claimed
    return claims | {Model.DCF: unclaimed}


def model_problems(rows: RowsOrFrame) -> pd.DataFrame:
    """List what `term_problems` finds, and the terms that each bond's model lacks or cannot square."""
    bonds = Rows.of(rows)
    models = bonds_by_model(bonds)
    found = [term_problems(bonds.assign(perpetual=is_perpetual(bonds)).where(~models[Model.ABS]))]
    checks = (
        (bonds.is_in("coupon_type", "floating") & ~models[Model.ABS], _floater_faults),
        (models[Model.TREE], _option_faults),
        (models[Model.ABS], _tranche_faults),
        (models[Model.CRMW], _protection_faults),
        (models[Model.CONVERTIBLE], conversion_faults),
    )
    found += [list_problems(bonds.labels[some], check(bonds.where(some))) for some, check in checks if some.any()]
    return all_problems(*found)


def _floater_faults(bonds: Rows) -> Faults:
    periods = bonds["reset_months"] * bonds["frequency"] / 12
    days = bonds["fixing_days"]
    return [
        *((name, message("is empty, and a floater needs it"), ~bonds.has(name)) for name in ("benchmark", "margin_bp")),
        (
            "margin_bp",
            message("is not between -1,000 and 2,000"),
            (bonds["margin_bp"] < -1000) | (bonds["margin_bp"] > 2000),
        ),
        ("floor_pct", message("is above cap_pct"), bonds["floor_pct"] > bonds["cap_pct"]),
        ("cap_pct", message("is not above 0"), bonds["cap_pct"] <= 0),
        ("reset_months", message("is not a whole number of coupon periods"), (periods < 1) | (periods % 1 > 0)),
        ("fixing_days", message("is not a whole number from 1 to 250"), (days < 1) | (days > 250) | (days % 1 > 0)),
    ]


def _option_faults(bonds: Rows) -> Faults:
    has_call = bonds.has("call_schedule")
    has_put = bonds.has("put_schedule")
    perpetual = is_perpetual(bonds)
    calls = parse_schedule(bonds.column("call_schedule"))
    puts = parse_schedule(bonds.column("put_schedule"))
    crossed = row_sums(puts.offsets, puts.value > calls.on(owners(puts.offsets), puts.day)) > 0
    by_issuer = bonds.is_in("coupon_reset", "issuer")
    by_benchmark = bonds.is_in("coupon_reset", "benchmark")
    months = bonds["call_every_months"]
    announced = bonds["exercise_date"]
    is_never_called = perpetual & ~bonds["has_option"] & ~is_bank_capital(bonds)
    return [
        ("call_schedule", _UNDATED_OPTION, ~has_call & ~has_put & ~is_never_called),
        ("call_schedule", message("is empty, and a perpetual needs its first call"), perpetual & ~has_call & has_put),
        ("maturity_date", message("must be empty for a perpetual"), perpetual & bonds.has("maturity_date")),
        (
            "coupon_type",
            message("must be fixed or floating for a perpetual"),
            perpetual & bonds.is_in("coupon_type", "bullet"),
        ),
        (
            "coupon_type",
            message("is a discount bond's, which cannot have an option"),
            bonds.is_in("coupon_type", "zero"),
        ),
        ("redemptions", message("does not apply to a perpetual"), perpetual & bonds.has("redemptions")),
        *schedule_faults(bonds, "call_schedule", 50, 1000),
        *schedule_faults(bonds, "put_schedule", 50, 200),
        ("put_schedule", message("has a price above the call price of the same date"), crossed),
        (
            "call_every_months",
            message("is not a whole number from 1 to 360"),
            (months < 1) | (months > 360) | (months % 1 > 0),
        ),
        ("call_every_months", message("needs a call_schedule to start from"), ~np.isnan(months) & ~has_call),
        (
            "call_every_months",
            message("is empty, and a perpetual whose coupon resets needs it"),
            by_benchmark & perpetual & np.isnan(months),
        ),
        ("coupon_reset", message("needs a put_schedule, whose dates are the resets"), by_issuer & ~has_put),
        ("coupon_reset", message("needs a call_schedule, whose dates are the resets"), by_benchmark & ~has_call),
        (
            "coupon_reset",
            message("does not apply to a floater"),
            (by_issuer | by_benchmark) & bonds.is_in("coupon_type", "floating"),
        ),
        *((name, message("is below 0"), bonds[name] < 0) for name in ("reset_down_bp", "reset_up_bp", "volatility_bp")),
        ("volatility_bp", message("is above 1,000"), bonds["volatility_bp"] > 1000),
        (
            "reset_margin_bp",
            message("is empty, and a reset to a benchmark needs it"),
            by_benchmark & ~bonds.has("reset_margin_bp"),
        ),
        (
            "exercise_result",
            message("is empty, although exercise_date is given"),
            ~np.isnat(announced) & ~bonds.has("exercise_result"),
        ),
        (
            "exercise_date",
            message("is empty, although exercise_result is given"),
            np.isnat(announced) & bonds.has("exercise_result"),
        ),
    ]


def _tranche_faults(bonds: Rows) -> Faults:
    faults: Faults = [
        ("expected_cash_flows", message("is empty, and a tranche needs it"), ~bonds.has("expected_cash_flows")),
        ("maturity_date", message("is empty, and a tranche needs its legal maturity"), ~bonds.has("maturity_date")),
    ]
    ends = {}
    for column in ("expected_cash_flows", "legal_cash_flows"):
        principal = parse_schedule(bonds.column(column), PRINCIPAL_FIGURE)
        ends[column] = principal.last_day()
        repaid = row_sums(principal.offsets, principal.value)
        unsquared = bonds.has(column) & (np.abs(repaid - 100) > _PRINCIPAL_SLACK)
        faults += [
            *schedule_faults(bonds, column, 0, 1000),
            (column, message("has a negative principal"), row_sums(principal.offsets, principal.value < 0) > 0),
            (column, message("has principal that does not add up to 100; list past payments too"), unsquared),
        ]
    legal_end = ends["legal_cash_flows"]
    early = bonds.has("legal_cash_flows") & (legal_end < ends["expected_cash_flows"])
    early &= legal_end < day_numbers(bonds["maturity_date"])
    return [*faults, ("legal_cash_flows", message("ends before expected_cash_flows"), early)]


def _protection_faults(bonds: Rows) -> Faults:
    warrant = bonds.is_in("bond_type", "crmw")
    premium = bonds["premium_type"]
    reference = bonds["reference_ratio_pct"]
    final = bonds["final_ratio_pct"]
    return [
        ("premium_type", message("is empty, and a CRMW needs it"), warrant & ~bonds.has("premium_type")),
        (
            "coupon_type",
            message("must be fixed, for a running premium"),
            (premium == "running") & ~bonds.is_in("coupon_type", "fixed"),
        ),
        ("coupon_type", message("is floating, which this model does not take"), bonds.is_in("coupon_type", "floating")),
        ("reference_ratio_pct", message("is not between 0 and 100"), (reference <= 0) | (reference > 100)),
        (
            "final_ratio_pct",
            message("is not from 0 up to the reference ratio"),
            (final < 0) | (final >= fill_nan(reference, 100)),
        ),
    ]
