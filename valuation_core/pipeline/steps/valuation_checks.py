"""The step that checks curves and valuations, and accounts for every bond that has no valuation."""

import numpy as np

from valuation_core.conventions.dates import as_date
from valuation_core.conventions.models import MODELS_WITHOUT_YIELD, OFF_CURVE_MODELS, Model
from valuation_core.conventions.problems import with_columns, worded
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.quality.expectations import run_suite
from valuation_core.pipeline.steps import adjustments
from valuation_core.pipeline.steps.checks import Checked, check_product, record, sorted_out
from valuation_core.pricing.curves.definitions import CurveBook
from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.frames import is_among
from valuation_core.runtime.groups import (
    all_of,
    first_of_each,
    groups_by,
)
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.schema import credit, day_state, feeds, governance, products
from valuation_core.schema.convertibles import CONVERTIBLE_MEMORY
from valuation_core.schema.curves import FORWARD_CURVES
from valuation_core.valuation.methods.daily import CHINABOND, SHCH
from valuation_core.valuation.methods.price_changes import EFFECTS, TwoDays, price_changes

_PRICES = ["clean_price", "dirty_price", "dirty_price_eod", "accrued", "accrued_eod", "remaining_principal"]
_YIELD_RISK = ["yield_pct", "term_years", "bpv"]
_FLOATER_RISK = ["rate_duration", "rate_convexity", "spread_duration", "spread_convexity"]


def check_valuations(day: Day) -> None:
    curves = check_curves(day.rows(working.draft(products.CURVES)), day.methodology.curves)
    forwards = check_product(FORWARD_CURVES.name, day.rows(working.draft(FORWARD_CURVES)))
    valuations = check_valuation_rows(_with_convertibles(day, day.rows(working.draft(products.VALUATIONS))))
    issuers = check_product(credit.ISSUER_SPREADS.name, day.rows(working.draft(credit.ISSUER_SPREADS)))
    day.save(products.CURVES, adjustments.marked(day, curves.rows))
    day.save(FORWARD_CURVES, forwards.rows)
    day.save(products.VALUATIONS, adjustments.marked(day, valuations.rows))
    day.save(governance.ADJUSTMENTS, adjustments.disclosure(day, curves.rows, valuations.rows))
    day.save(credit.ISSUER_SPREADS, issuers.rows)

    valued = day.recommended.column("bond_code")
    ratings = day.rows(working.draft(credit.RATINGS))
    day.save(credit.RATINGS, ratings.where(is_among(ratings.column("bond_code"), valued)))
    changes = checked_price_changes(day)
    day.save(products.PRICE_CHANGES, changes.rows)

    bad_terms = day.rows(working.draft(products.QUARANTINE))
    unvalued = _unvalued(day, [bad_terms, Rows.of(valuations.quarantine)])
    day.save(products.UNVALUED, unvalued.where(~is_among(unvalued.column("bond_code"), valued)).sorted_by("bond_code"))
    terms = Checked(Rows({}), bad_terms.frame(), [])
    record(day, terms, curves, forwards, valuations, issuers, changes)


def _with_convertibles(day: Day, valuations: Rows) -> Rows:
    convertibles = day.rows(working.CONVERTIBLE_VALUATIONS)
    if not len(convertibles):
        return valuations
    rows = Rows.concat([valuations, products.VALUATIONS.pad_rows(convertibles.assign(date=day.date))])
    # SHCH's rows come first.
    return rows.take(rows.assign(is_later=~rows.is_in("method", SHCH)).order_by("is_later", "bond_code")).labelled()


def check_curves(curves: Rows, book: CurveBook) -> Checked:
    rated = {curve.code: family.code for family in book.families if family.rated for curve in family.curves}
    ladders = curves.assign(family=curves.texts_for("curve_code", rated))
    better = groups_by(ladders, "family", "method", "curve_type", "tenor_years").previous_rows()
    step_bp = 100 * (curves["rate_pct"] - np.append(curves["rate_pct"], np.nan)[better])
    # Only the yields of a Hermite curve are kept in order; its spot and forward rates are what those give.
    ordered = ~curves.is_in("method", CHINABOND) | curves.is_in("curve_type", "par")
    return check_product(
        "curves", curves, step_from_better_rating_bp=np.where(ordered & ladders.has("family"), step_bp, np.nan)
    )


def _of_one_row(reason: str, method: str, basis: str) -> str:
    return message("{reason} ({method}, {basis})", reason=reason, method=method, basis=basis)


def check_valuation_rows(valuations: Rows) -> Checked:
    """A row that fails is dropped. A recommended one takes its method's other rows with it, and under SHCH's
    method, all the bond's.
    """
    shown = _as_the_suite_sees_them(valuations)
    results, unexpected = run_suite("valuations", shown)
    if unexpected.empty:
        return sorted_out("valuations", valuations, shown, [], results)
    failed = valuations.select(["bond_code", "method", "basis", "recommended"]).frame().loc[unexpected.index]
    unexpected = unexpected.assign(reason=worded(_of_one_row, unexpected["reason"], failed["method"], failed["basis"]))
    checked = sorted_out("valuations", valuations, shown, [unexpected], results)

    failed = failed[failed["recommended"]]
    code = checked.rows.column("bond_code")
    failed_under_shch = is_among(code, failed["bond_code"][failed["method"] == SHCH])
    failed_under_other = is_among(code, failed["bond_code"]) & ~checked.rows.is_in("method", SHCH)
    return checked._replace(rows=checked.rows.where(~(failed_under_shch | failed_under_other)))


def _as_the_suite_sees_them(valuations: Rows) -> Rows:
    trades_flat = valuations.is_in("basis", "recovery") | valuations.is_in("bond_type", "crmw")
    has_no_yield = trades_flat | valuations.is_in("model", MODELS_WITHOUT_YIELD)
    alike = groups_by(valuations, "method", "bond_code", "market")
    has_rival = valuations["recommended"] & (alike.sizes(valuations["recommended"])[alike.of_row] > 1)
    # Protection may be worth less than its premiums, and a defaulted bond nothing.
    clean_price, dirty_price = (
        np.where(has_no_yield & (valuations[name] <= 0), np.nan, valuations[name])
        for name in ("clean_price", "dirty_price")
    )
    has_own_principal = valuations.is_in("model", Model.ABS, Model.DEFAULT)
    return valuations.select(["bond_code", "yield_pct", "term_years", "modified_duration"]).assign(
        missing_figures=_missing_figures(valuations, has_no_yield),
        sole_recommendation=~has_rival,
        clean_price=clean_price,
        # A convertible is worth as much as its shares are.
        dirty_price=np.where(valuations.is_in("model", Model.CONVERTIBLE), np.nan, dirty_price),
        remaining_principal=np.where(has_own_principal, np.nan, valuations["remaining_principal"]),
    )


def _missing_figures(valuations: Rows, has_no_yield: Bools) -> np.ndarray:
    """For each row, the names of the figures that its model should have given and has not."""
    is_floater = valuations.is_in("model", Model.FLOATER)
    needs = {
        **dict.fromkeys(_PRICES, np.ones(len(valuations), dtype=bool)),
        **dict.fromkeys(_YIELD_RISK, ~has_no_yield),
        **dict.fromkeys(("modified_duration", "convexity"), ~has_no_yield & ~is_floater),
        **dict.fromkeys(_FLOATER_RISK, is_floater),
        "spread_bp": ~valuations.is_in("model", OFF_CURVE_MODELS),
        "option_value": valuations.is_in("basis", "option_adjusted"),
    }
    return all_of({name: needed & ~np.isfinite(valuations[name]) for name, needed in needs.items()}, " ")


def _unvalued(day: Day, quarantines: list[Rows]) -> Rows:
    """Every bond that may lack a valuation, with the first cause that applies to it."""
    listed = day.rows(working.checked(feeds.BONDS)).column("bond_code")
    unread = day.rows(working.INPUT_QUARANTINE)
    is_unlisted = ~is_among(unread.column("bond_code"), listed) & ~unread.is_in("bond_code", "")
    bad = Rows.concat([unread.where(unread.is_in("table", "bonds") & is_unlisted), *quarantines])
    outstanding = _outstanding(day)
    convertibles = day.rows(CONVERTIBLE_MEMORY)
    called = convertibles["bond_code"][convertibles["redemption_date"] <= as_date(day.date)]
    missing = outstanding.where(~is_among(outstanding.column("bond_code"), listed))
    missing = missing.where(~is_among(missing.column("bond_code"), called))
    causes = [
        day.rows(working.draft(products.UNVALUED)),
        day.rows(working.UNVALUED_CONVERTIBLES),
        bad.assign(cause="quarantined", reason=with_columns(bad.frame())) if len(bad) else bad,
        missing.assign(cause="missing", reason=message("it has left the bonds feed before its maturity")),
    ]
    parts = [products.UNVALUED.conform_rows(rows, may_lack=["bond_name"]) for rows in causes]
    return first_of_each(Rows.concat(parts), "bond_code")


def _outstanding(day: Day) -> Rows:
    """Yesterday's state knows the ``bond_code`` of every bond that has been valued and is not yet due."""
    today = as_date(day.date)
    spreads = day.rows_of_yesterday(day_state.SPREADS)
    rated = day.rows_of_yesterday(credit.RATING_MEMORY)
    defaults = day.rows_of_yesterday(credit.DEFAULTS)
    return Rows.concat(
        [
            spreads.select(["bond_code"]).where(spreads["maturity_date"] > today),
            rated.select(["bond_code"]).where(rated["end_date"] > today),
            defaults.select(["bond_code"]).where(defaults["unpaid"]),
        ]
    )


def checked_price_changes(day: Day) -> Checked:
    convertibles = (day.rows_of_yesterday(CONVERTIBLE_MEMORY), day.rows(CONVERTIBLE_MEMORY))
    days = TwoDays((day.previous_recommended, day.recommended), (day.previous_curves, day.curves), convertibles)
    spreads = day.rows(working.DAY_SPREADS)
    table = price_changes(day.universe, days, day.aged_past, spreads, day.rows(working.CREDIT_VALUES))
    table = products.PRICE_CHANGES.conform_rows(table)
    unexplained = table["change"] - sum(table[f"{name}_effect"] for name in EFFECTS)
    return check_product(products.PRICE_CHANGES.name, table, unexplained=unexplained)
