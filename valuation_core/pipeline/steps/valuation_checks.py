"""The step that checks curves and valuations, and accounts for every bond that has no valuation."""

import numpy as np
import pandas as pd

from valuation_core.conventions.models import MODELS_WITHOUT_YIELD, OFF_CURVE_MODELS, Model
from valuation_core.conventions.problems import with_columns, worded
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.quality.expectations import run_suite
from valuation_core.pipeline.steps import adjustments
from valuation_core.pipeline.steps.checks import Checked, check_product, record, sorted_out
from valuation_core.pricing.curves.definitions import CurveBook
from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.frames import among
from valuation_core.runtime.messages import message
from valuation_core.schema import credit, day_state, feeds, governance, products
from valuation_core.schema.convertibles import CONVERTIBLE_MEMORY
from valuation_core.schema.curves import FORWARD_CURVES
from valuation_core.valuation.methods.daily import CHINABOND, SHCH
from valuation_core.valuation.methods.price_changes import TwoDays, price_changes

_PRICES = ["clean_price", "dirty_price", "dirty_price_eod", "accrued", "accrued_eod", "remaining_principal"]
_YIELD_RISK = ["yield_pct", "term_years", "bpv"]
_FLOATER_RISK = ["rate_duration", "rate_convexity", "spread_duration", "spread_convexity"]


def check_valuations(day: Day) -> None:
    curves = check_curves(day.load(working.draft(products.CURVES)), day.methodology.curves)
    forwards = check_product(FORWARD_CURVES.name, day.load(working.draft(FORWARD_CURVES)))
    valuations = check_valuation_rows(_with_convertibles(day, day.load(working.draft(products.VALUATIONS))))
    issuers = check_product(credit.ISSUER_SPREADS.name, day.load(working.draft(credit.ISSUER_SPREADS)))
    day.save(products.CURVES, adjustments.marked(day, curves.rows))
    day.save(FORWARD_CURVES, forwards.rows)
    day.save(products.VALUATIONS, adjustments.marked(day, valuations.rows))
    day.save(governance.ADJUSTMENTS, adjustments.disclosure(day, curves.rows, valuations.rows))
    day.save(credit.ISSUER_SPREADS, issuers.rows)

    valued = day.recommended["bond_code"]
    ratings = day.load(working.draft(credit.RATINGS))
    day.save(credit.RATINGS, ratings[among(ratings["bond_code"], valued)])
    changes = checked_price_changes(day)
    day.save(products.PRICE_CHANGES, changes.rows)

    bad_terms = day.load(working.draft(products.QUARANTINE))
    unvalued = _unvalued(day, [bad_terms, valuations.quarantine])
    day.save(products.UNVALUED, unvalued[~among(unvalued["bond_code"], valued)].sort_values("bond_code"))
    terms = Checked(bad_terms.iloc[:0], bad_terms, [])
    record(day, terms, curves, forwards, valuations, issuers, changes)


def _with_convertibles(day: Day, valuations: pd.DataFrame) -> pd.DataFrame:
    convertibles = day.load(working.CONVERTIBLE_VALUATIONS)
    if convertibles.empty:
        return valuations
    rows = pd.concat([valuations, products.VALUATIONS.pad(convertibles.assign(date=pd.Timestamp(day.date)))])
    # SHCH's rows come first.
    return rows.sort_values(["method", "bond_code"], ascending=[False, True], kind="stable", ignore_index=True)


def check_curves(curves: pd.DataFrame, book: CurveBook) -> Checked:
    rated = {curve.code: family.code for family in book.families if family.rated for curve in family.curves}
    ladder = curves.groupby([curves["curve_code"].map(rated), "method", "curve_type", "tenor_years"])["rate_pct"]
    # Only the yields of a Hermite curve are kept in order; its spot and forward rates are what those give.
    ordered = (curves["method"] != CHINABOND) | (curves["curve_type"] == "par")
    return check_product("curves", curves, step_from_better_rating_bp=100 * ladder.diff().where(ordered))


def _of_one_row(reason: str, method: str, basis: str) -> str:
    return message("{reason} ({method}, {basis})", reason=reason, method=method, basis=basis)


def check_valuation_rows(valuations: pd.DataFrame) -> Checked:
    """A row that fails is dropped. A recommended one takes its method's other rows with it, and under SHCH's
    method, all the bond's.
    """
    shown = _as_the_suite_sees_them(valuations)
    results, unexpected = run_suite("valuations", shown)
    failed = valuations.loc[unexpected.index]
    unexpected = unexpected.assign(reason=worded(_of_one_row, unexpected["reason"], failed["method"], failed["basis"]))
    checked = sorted_out("valuations", valuations, shown, [unexpected], results)

    failed = failed[failed["recommended"].to_numpy(dtype=bool)]
    if failed.empty:
        return checked
    code = checked.rows["bond_code"]
    failed_under_shch = among(code, failed["bond_code"][failed["method"] == SHCH])
    failed_under_other = among(code, failed["bond_code"]) & (checked.rows["method"] != SHCH)
    return checked._replace(rows=checked.rows[~(failed_under_shch | failed_under_other)])


def _as_the_suite_sees_them(valuations: pd.DataFrame) -> pd.DataFrame:
    trades_flat = (valuations["basis"] == "recovery") | (valuations["bond_type"] == "crmw")
    has_no_yield = (trades_flat | valuations["model"].isin(MODELS_WITHOUT_YIELD)).to_numpy()
    recommended = valuations[["method", "bond_code", "market"]][valuations["recommended"].to_numpy(dtype=bool)]
    has_rival = recommended.duplicated(keep=False).reindex(valuations.index, fill_value=False)
    # Protection may be worth less than its premiums, and a defaulted bond nothing.
    prices = {
        name: valuations[name].mask(has_no_yield & (valuations[name] <= 0)) for name in ("clean_price", "dirty_price")
    }
    # A convertible is worth as much as its shares are.
    prices["dirty_price"] = prices["dirty_price"].mask(valuations["model"] == Model.CONVERTIBLE)
    return valuations[["bond_code", "yield_pct", "term_years", "modified_duration"]].assign(
        missing_figures=_missing_figures(valuations, has_no_yield),
        sole_recommendation=~has_rival,
        **prices,
        remaining_principal=valuations["remaining_principal"].mask(
            valuations["model"].isin([Model.ABS, Model.DEFAULT])
        ),
    )


def _missing_figures(valuations: pd.DataFrame, has_no_yield: Bools) -> pd.Series:
    """For each row, the names of the figures that its model should have given and has not."""
    is_floater = (valuations["model"] == Model.FLOATER).to_numpy()
    needs = {
        **dict.fromkeys(_PRICES, np.ones(len(valuations), dtype=bool)),
        **dict.fromkeys(_YIELD_RISK, ~has_no_yield),
        **dict.fromkeys(("modified_duration", "convexity"), ~has_no_yield & ~is_floater),
        **dict.fromkeys(_FLOATER_RISK, is_floater),
        "spread_bp": ~valuations["model"].isin(OFF_CURVE_MODELS).to_numpy(),
        "option_value": (valuations["basis"] == "option_adjusted").to_numpy(),
    }
    gaps = ~np.isfinite(valuations[list(needs)]) & pd.DataFrame(needs, valuations.index)
    names = {label: " ".join(gaps.columns[row]) for label, row in gaps[gaps.any(axis=1)].iterrows()}
    return pd.Series(names, dtype="str").reindex(valuations.index, fill_value="")


def _unvalued(day: Day, quarantines: list[pd.DataFrame]) -> pd.DataFrame:
    """Every bond that may lack a valuation, with the first cause that applies to it."""
    listed = day.load(working.checked(feeds.BONDS))["bond_code"]
    unread = day.load(working.INPUT_QUARANTINE)
    unread = unread[(unread["table"] == "bonds") & ~among(unread["bond_code"], listed) & (unread["bond_code"] != "")]
    bad = pd.concat([unread, *quarantines])
    outstanding = _outstanding_codes(day)
    convertibles = day.load(CONVERTIBLE_MEMORY)
    called = convertibles["bond_code"][convertibles["redemption_date"] <= pd.Timestamp(day.date)]
    missing = outstanding[~among(outstanding, listed) & ~among(outstanding, called)].to_frame()
    causes = [
        day.load(working.draft(products.UNVALUED)),
        day.load(working.UNVALUED_CONVERTIBLES),
        bad.assign(cause="quarantined", reason=with_columns(bad)),
        missing.assign(cause="missing", reason=message("it has left the bonds feed before its maturity")),
    ]
    parts = [products.UNVALUED.conform(rows, may_lack=["bond_name"]) for rows in causes]
    return pd.concat(parts).drop_duplicates("bond_code")


def _outstanding_codes(day: Day) -> pd.Series:
    """Yesterday's state knows every bond that has been valued and is not yet due."""
    today = pd.Timestamp(day.date)
    spreads = day.yesterday(day_state.SPREADS)
    rated = day.yesterday(credit.RATING_MEMORY)
    defaults = day.yesterday(credit.DEFAULTS)
    return pd.concat(
        [
            spreads["bond_code"][spreads["maturity_date"] > today],
            rated["bond_code"][rated["end_date"] > today],
            defaults["bond_code"][defaults["unpaid"].astype(bool)],
        ]
    )


def checked_price_changes(day: Day) -> Checked:
    convertibles = (day.yesterday(CONVERTIBLE_MEMORY), day.load(CONVERTIBLE_MEMORY))
    days = TwoDays((day.previous_recommended, day.recommended), (day.previous_curves, day.curves), convertibles)
    spreads = day.load(working.DAY_SPREADS)
    table = price_changes(day.universe, days, day.aged_past, spreads, day.load(working.CREDIT_VALUES))
    table = products.PRICE_CHANGES.conform(table)
    unexplained = table["change"] - table.filter(like="_effect").sum(axis=1, skipna=False)
    return check_product(products.PRICE_CHANGES.name, table, unexplained=unexplained)
