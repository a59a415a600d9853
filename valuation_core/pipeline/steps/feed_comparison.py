"""Comparing a day's bonds and prices with yesterday's, as part of checking its inputs."""

from typing import NamedTuple

import pandas as pd

from valuation_core.conventions.dates import DAY, as_date
from valuation_core.conventions.problems import list_problems
from valuation_core.feeds.values import describe
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.quality import term_changes
from valuation_core.pipeline.quality.extensions import with_standing_extensions
from valuation_core.pipeline.quality.findings import Finding
from valuation_core.pipeline.quality.last_prices import from_last_prices, last_prices, readable_prices
from valuation_core.pipeline.quality.price_feed import compare_prices
from valuation_core.pipeline.quality.review import NEW_DAYS
from valuation_core.pipeline.quality.surprises.events import Witnesses
from valuation_core.pipeline.steps import checks
from valuation_core.pipeline.steps.gate_limits import gate_limits
from valuation_core.pricing.bonds.twins import LINK_COLUMNS, link_advice
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.schema import day_state, feeds, governance, products, surprises

SET_ASIDE = "prices_set_aside"  # in quarantine, the table of prices that are readable but are not used

_LAST_TRADES = day_state.SPREADS.only("bond_code last_trade_date distressed")
_UNVALUED = products.UNVALUED.only("bond_code cause")


class Compared(NamedTuple):
    bonds: Rows
    prices: Rows
    checked: list[checks.Checked]  # for the quarantine and the report


def compare_feeds(day: Day, bonds: Rows, prices: Rows, all_prices: Rows) -> Compared:
    """The checked bonds and prices as the day is to use them. It saves the changes of terms.

    ``all_prices`` has the values of every row of the feed, whether it has passed or not.
    """
    bonds, changes, of_terms = _guard_terms(day, bonds, prices)
    prices, set_aside, of_prices = _guard_prices(day, prices, all_prices)
    day.save(governance.TERM_CHANGES, changes)
    is_new = bonds["value_date"] >= as_date(day.date) - NEW_DAYS * DAY
    day.save(working.NEW_ISSUES, bonds.select(governance.NEW_ISSUES.names).where(is_new))
    of_files = [Finding(*doubt) for facts in day.inputs.feeds.values() for doubt in facts.get("doubts", ())]
    advice = "" if _is_as_yesterday(day) else link_advice(bonds.select(LINK_COLUMNS).frame())
    of_links = [Finding("warning", "feed", advice)] if advice else []
    day.outcome.findings += [*of_files, *of_terms, *of_prices, *of_links]
    checked = [set_aside]
    if len(changes):
        explained = changes["reason"].notna() | (changes["status"] == "routine")
        checked.append(checks.check_product(governance.TERM_CHANGES.name, changes, explained=explained))
    return Compared(bonds, prices, checked)


def _guard_terms(day: Day, bonds: Rows, prices: Rows) -> tuple[Rows, pd.DataFrame, list[Finding]]:
    previous_day = day.state.day
    no_changes = governance.TERM_CHANGES.empty()
    if previous_day is None:
        day.save(governance.STANDING_TERMS, bonds.assign(listed=True))
        return bonds, no_changes, []
    standing = day.rows_of_yesterday(governance.STANDING_TERMS)
    bonds = with_standing_extensions(bonds, standing)
    earlier_changes = day.rows_of_yesterday(governance.TERM_CHANGES)
    if _is_as_yesterday(day) and not earlier_changes.is_in("status", "doubtful").any():
        day.save(governance.STANDING_TERMS, standing)
        return bonds, no_changes, []

    unvalued = day.yesterday(_UNVALUED)
    faulty = unvalued["bond_code"][unvalued["cause"].isin(["quarantined", "no_model"])]
    yesterday = term_changes.Yesterday(standing.frame(), earlier_changes.frame(), faulty, previous_day)
    approved = term_changes.Approved(day.decisions.confirmations, day.decisions.corrected_bonds)
    limits = gate_limits(day)
    guarded = term_changes.guard_terms(
        bonds.frame(), yesterday, approved, day.date, limits, _witnesses(day, prices.frame())
    )
    guarded = term_changes.carry_quarantined(guarded, day.cell_rows(feeds.BONDS), yesterday, day.date)
    changes = term_changes.dated_changes(guarded.changes, yesterday, day.date).reset_index(drop=True)
    day.save(governance.STANDING_TERMS, term_changes.standing_terms(guarded.bonds, yesterday.terms, day.date))
    findings = term_changes.term_findings(changes, guarded.bonds, yesterday, day.date, limits) if len(bonds) else []
    return _as_guarded(bonds, guarded), changes, list(findings)


def _as_guarded(bonds: Rows, guarded: term_changes.GuardedTerms) -> Rows:
    """Unless bonds were added, only the terms that have changed are taken, since the others are read already."""
    rows = Rows.of(guarded.bonds)
    if len(rows) > len(bonds):
        return rows
    return bonds.labelled().beside(rows.select({*guarded.changes["term"], "extension_kind"}))


def _witnesses(day: Day, prices: pd.DataFrame) -> Witnesses:
    days = (prices, day.yesterday(day_state.LAST_PRICES))
    return Witnesses(days, day.yesterday(_LAST_TRADES), day.methodology.settings.selection.reliable_amount)


def _is_as_yesterday(day: Day) -> bool:
    """Whether the same version has read the same files of bonds, as it does in a replay of history."""
    files = day.inputs.bond_files
    return bool(files) and files == day.state.bond_files and not day.decisions.fallback_reason


def _guard_prices(day: Day, prices: Rows, all_prices: Rows) -> tuple[Rows, checks.Checked, list[Finding]]:
    readable = readable_prices(all_prices, day.date)
    last = day.rows_of_yesterday(day_state.LAST_PRICES)
    day.save(day_state.LAST_PRICES, last_prices(readable, last))
    recent = day.rows_of_yesterday(surprises.RECENT_PRICES)
    findings, repeated, recent = compare_prices(readable, from_last_prices(last), recent, gate_limits(day))
    day.save(surprises.RECENT_PRICES, recent)
    if not len(repeated) and not day.decisions.dropped_prices:
        return prices, checks.nothing(feeds.PRICES), findings
    cells = day.cells(feeds.PRICES)
    reasons = []
    if len(repeated):
        reasons.append(("", message("is a trade of an earlier day, sent again"), cells.index.isin(repeated)))
    for dropped in day.decisions.dropped_prices:
        is_match = (cells[list(dropped.cells)] == pd.Series(dropped.cells)).all(axis=1)
        reasons.append(("", message("was dropped on review: {reason}", reason=dropped.reason), is_match.to_numpy()))
    problems = list_problems(cells.index, reasons)
    quarantine = products.QUARANTINE.conform(describe(problems, cells).assign(table=SET_ASIDE))
    kept = prices.without_labels(problems.index)
    return kept, checks.Checked(kept, quarantine, []), findings
