"""Comparing a run's bonds and prices with yesterday's, as part of checking its inputs."""

from datetime import date
from typing import NamedTuple

import pandas as pd

from valuation_core.conventions.problems import list_problems
from valuation_core.feeds.values import describe, parse_cells
from valuation_core.operations.run import Run
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.quality import term_changes
from valuation_core.pipeline.quality.findings import Finding
from valuation_core.pipeline.quality.price_feed import PriceFeed, compare_prices
from valuation_core.pipeline.quality.review import NEW_DAYS
from valuation_core.pipeline.steps import checks
from valuation_core.pipeline.steps.gate_limits import gate_limits
from valuation_core.pipeline.working_tables import Document
from valuation_core.pricing.bonds.twins import link_advice
from valuation_core.publishing.catalogue import Manifest
from valuation_core.schema import feeds, governance, products
from valuation_core.storage.parquet import from_parquet

SET_ASIDE = "prices_set_aside"  # in quarantine, the table of prices that are readable but are not used

_STANDING_FILE = f"state/{governance.STANDING_TERMS.name}.parquet"
_UNVALUED = products.UNVALUED.only("bond_code cause")
_DAYS_BACK = 5  # how far to look for the last day that had prices


class Compared(NamedTuple):
    bonds: pd.DataFrame
    prices: pd.DataFrame
    checked: list[checks.Checked]  # for the quarantine and the report


def read_ahead(run: Run) -> None:
    """Have yesterday's terms read while today's are checked, if they will be needed."""
    if run.previous and not _is_as_yesterday(run):
        run.read_ahead(governance.STANDING_TERMS)


def compare_feeds(run: Run, bonds: pd.DataFrame, prices: pd.DataFrame, others: list[Finding]) -> Compared:
    """The checked bonds and prices as the day is to use them.

    It saves the changes of terms, and its findings with the ``others`` on the inputs.
    """
    bonds, changes, of_terms = _guard_terms(run, bonds)
    prices, set_aside, of_prices = _guard_prices(run, prices)
    run.save(governance.TERM_CHANGES, changes)
    is_new = bonds["value_date"] >= pd.Timestamp(run.day) - pd.Timedelta(days=NEW_DAYS)
    run.save(working.NEW_ISSUES, bonds.loc[is_new, governance.NEW_ISSUES.names])
    of_files = [
        Finding(*doubt) for facts in run.get_json(Document.FEED_FACTS).values() for doubt in facts.get("doubts", ())
    ]
    advice = "" if _is_as_yesterday(run) else link_advice(bonds)
    of_links = [Finding("warning", "feed", advice)] if advice else []
    run.put_json(Document.INPUT_FINDINGS, [*of_files, *of_terms, *of_prices, *of_links, *others])
    checked = [set_aside]
    if len(changes):
        explained = changes["reason"].notna() | (changes["status"] == "routine")
        checked.append(checks.check_product(governance.TERM_CHANGES.name, changes, explained=explained))
    return Compared(bonds, prices, checked)


def findings_of(run: Run) -> list[Finding]:
    return [Finding(*finding) for finding in run.get_json(Document.INPUT_FINDINGS)]


def _guard_terms(run: Run, bonds: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    previous = run.previous
    no_changes = governance.TERM_CHANGES.empty()
    if previous is None:
        run.save(governance.STANDING_TERMS, bonds.assign(listed=True))
        return bonds, no_changes, []
    earlier_changes = run.yesterday(governance.TERM_CHANGES)
    if _is_as_yesterday(run) and not (earlier_changes["status"] == "doubtful").any():
        run.put(
            f"{governance.STANDING_TERMS.name}.parquet", run.installation.catalogue.read(previous.files[_STANDING_FILE])
        )
        return bonds, no_changes, []

    unvalued = run.yesterday(_UNVALUED)
    faulty = unvalued["bond_code"][unvalued["cause"].isin(["quarantined", "no_model"])]
    yesterday = term_changes.Yesterday(_standing_terms(run, previous), earlier_changes, faulty, previous.date)
    approved = term_changes.Approved(run.provenance.confirmations, run.provenance.corrected_bonds)
    limits = gate_limits(run)
    guarded = term_changes.guard_terms(bonds, yesterday, approved, run.day, limits)
    guarded = term_changes.carry_quarantined(guarded, run.load(working.cells(feeds.BONDS)), yesterday, run.day)
    changes = term_changes.dated_changes(guarded.changes, yesterday, run.day).reset_index(drop=True)
    run.save(governance.STANDING_TERMS, term_changes.standing_terms(guarded.bonds, yesterday.terms, run.day))
    findings = term_changes.term_findings(changes, guarded.bonds, yesterday, run.day, limits) if len(bonds) else []
    return guarded.bonds, changes, list(findings)


def _is_as_yesterday(run: Run) -> bool:
    """Whether the same version has read the same files of bonds, as it does in a replay of history."""
    previous = run.previous
    if previous is None:
        return False
    files = [[file.sha256 for file in day.inputs["bonds"]] for day in (run.provenance, previous)]
    same_version = previous.code_version == run.provenance.code_version and _STANDING_FILE in previous.files
    return same_version and files[0] == files[1] and not run.provenance.fallback_reason


def _standing_terms(run: Run, previous: Manifest) -> pd.DataFrame:
    """A day that was published before these were kept was valued on its feed."""
    if _STANDING_FILE in previous.files:
        return run.yesterday(governance.STANDING_TERMS)
    cells = from_parquet(run.installation.catalogue.read(previous.files["inputs/bonds.parquet"]))
    bonds, unreadable = parse_cells(cells, feeds.BONDS)
    readable = bonds.drop(unreadable.index).dropna(subset=["bond_code", "market"])
    return governance.STANDING_TERMS.conform(readable.drop_duplicates(["bond_code", "market"]).assign(listed=True))


def _guard_prices(run: Run, prices: pd.DataFrame) -> tuple[pd.DataFrame, checks.Checked, list[Finding]]:
    cells = run.load(working.cells(feeds.PRICES))
    findings: list[Finding] = []
    reasons = []
    if len(cells):
        findings, repeated = compare_prices(_price_feed(cells, run.day), _last_prices(run), gate_limits(run))
        if len(repeated):
            reasons.append(("", "is a trade of the day before, sent again", cells.index.isin(repeated)))
    for dropped in run.provenance.dropped_prices:
        is_match = (cells[list(dropped.cells)] == pd.Series(dropped.cells)).all(axis=1)
        reasons.append(("", f"was dropped on review: {dropped.reason}", is_match.to_numpy()))
    if not reasons:
        return prices, checks.nothing(feeds.PRICES), findings
    problems = list_problems(cells.index, reasons)
    quarantine = products.QUARANTINE.conform(describe(problems, cells).assign(table=SET_ASIDE))
    kept = prices[~prices.index.isin(problems.index)]
    return kept, checks.Checked(kept, quarantine, []), findings


def _last_prices(run: Run) -> PriceFeed | None:
    """Those of the last full trading day that had any."""
    catalogue = run.installation.catalogue
    manifest = run.previous
    for _ in range(_DAYS_BACK):
        if manifest is None:
            break
        if manifest.date.weekday() < 5:
            feed = _price_feed(from_parquet(catalogue.read(manifest.files["inputs/prices.parquet"])), manifest.date)
            if len(feed.rows):
                return feed
        manifest = catalogue.before(manifest)
    return None


def _price_feed(cells: pd.DataFrame, day: date) -> PriceFeed:
    prices = parse_cells(cells, feeds.PRICES)[0]
    prices["face_amount"] = prices["face_amount"].where(prices["face_amount"] > 0)
    return PriceFeed(prices[prices["date"] == pd.Timestamp(day)], day)
