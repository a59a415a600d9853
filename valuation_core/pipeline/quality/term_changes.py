"""Comparing the bonds feed with the terms that stood yesterday, and keeping those where a change is in doubt."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from valuation_core.conventions.gate_limits import GateSettings
from valuation_core.feeds.implied_terms import with_implied_terms
from valuation_core.pipeline.inputs import Confirmation
from valuation_core.pipeline.quality.extensions import find_extensions
from valuation_core.pipeline.quality.findings import Finding, first_few, too_many
from valuation_core.pipeline.quality.surprises.events import CONTRADICTED, Witnesses, with_contradictions
from valuation_core.pipeline.quality.surprises.mass_changes import mass_changes
from valuation_core.pipeline.quality.surprises.slipped_terms import slipped_terms
from valuation_core.pipeline.quality.term_rules import PAYMENT_TERMS, Comparison, doubt_of, is_filled
from valuation_core.runtime.arrays import Bools, Ints
from valuation_core.runtime.frames import among, is_among, places
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.schema.feeds import BONDS
from valuation_core.schema.governance import STANDING_TERMS, TERM_CHANGES
from valuation_core.valuation.prices.listings import OWN_COLUMNS

WHOLE_ROW = "(row)"  # the term of a bond whose row is in quarantine

_TERMS = [name for name in BONDS.names if name != "bond_code"]
_KEY = ["bond_code", "market", "term", "new_value"]
_SEVERAL = 3  # bonds: fewer may lose a term, or leave the end of the file, by chance


@dataclass(frozen=True)
class Yesterday:
    terms: pd.DataFrame  # `STANDING_TERMS`
    changes: pd.DataFrame  # `TERM_CHANGES`
    unvalued_codes: pd.Series  # bonds whose terms gave no valuation, so that mending them is no doubt
    day: date


@dataclass(frozen=True)
class Approved:
    """The changes that people have vouched for."""

    confirmations: Sequence[Confirmation] = ()
    corrected_codes: Sequence[str] = ()  # whose rows a revision of the day corrects


class GuardedTerms(NamedTuple):
    bonds: pd.DataFrame  # on the terms to value them on
    changes: pd.DataFrame


def guard_terms(
    bonds: pd.DataFrame,
    yesterday: Yesterday,
    approved: Approved,
    day: date,
    limits: GateSettings,
    witnesses: Witnesses | None = None,
) -> GuardedTerms:
    """The day's checked ``bonds``, with yesterday's terms in place of each change that is in doubt."""
    bonds = bonds.reset_index(drop=True)
    standing_row, is_new_listing = _standing_rows(bonds, yesterday.terms)
    known = np.flatnonzero(standing_row >= 0)
    differs = _differences(yesterday.terms, standing_row, bonds).take(known)
    differs.loc[is_new_listing[known], [term for term in OWN_COLUMNS if term in differs]] = False
    changed = differs.index[differs.any(axis=1).to_numpy(dtype=bool)]
    if changed.empty:
        return GuardedTerms(bonds, TERM_CHANGES.empty())

    old = yesterday.terms.take(standing_row[changed]).set_axis(changed)
    comparison = Comparison(old, bonds.loc[changed], day, limits.unit_change_ratio)
    is_guarded = _is_guarded(comparison, yesterday)
    changes = _listed(comparison, differs.loc[changed], is_guarded)
    extensions = find_extensions(comparison, yesterday.day)[is_guarded]
    is_evident = changes["row"].isin(extensions.index[extensions["is_evident"]]) & changes["term"].isin(PAYMENT_TERMS)
    changes = changes.assign(reason=changes["reason"].mask(is_evident, ""))
    if witnesses:
        changes = with_contradictions(changes, bonds, yesterday.changes, witnesses, day)
    changes = _with_status(changes, approved)
    for term, doubts in changes[changes["status"] == "doubtful"].groupby("term"):
        rows = doubts["row"].to_numpy()
        bonds.loc[rows, term] = old.loc[rows, term].astype(bonds[term].dtype)
    return _with_extensions(GuardedTerms(bonds, changes), old, extensions, day)


def _with_extensions(guarded: GuardedTerms, old: pd.DataFrame, found: pd.DataFrame, day: date) -> GuardedTerms:
    """Date each extension whose new terms have been taken, and list that among the changes."""
    bonds, changes = guarded
    confirmed = changes["row"][(changes["term"] == "maturity_date") & (changes["status"] == "confirmed")]
    taken = found[(found["is_evident"] | (found["is_likely"] & found.index.isin(confirmed))) & ~found["is_stated"]]
    if taken.empty:
        return guarded
    bonds.loc[taken.index, "extension_date"] = pd.Timestamp(day)
    conceded = taken.index[taken["concession"] & bonds.loc[taken.index, "extension_kind"].isna()]
    bonds.loc[conceded, "extension_kind"] = "concession"
    dated = bonds.loc[taken.index, ["bond_code", "bond_name", "market"]].assign(
        term="extension_date",
        old_value=_as_text(old.loc[taken.index, "extension_date"]),
        new_value=day.isoformat(),
        status="routine",
    )
    return GuardedTerms(bonds, pd.concat([changes, dated], ignore_index=True))


def carry_quarantined(guarded: GuardedTerms, cells: Rows, yesterday: Yesterday, day: date) -> GuardedTerms:
    """Add, on yesterday's terms, the bonds that had a valuation then and whose rows are now in quarantine.

    One whose bad row tells of a new default is left out: to value it as sound would be worse than not to value it.
    """
    bonds = guarded.bonds
    standing = yesterday.terms
    bad_rows = cells.where(~is_among(cells.column("bond_code"), bonds["bond_code"]))
    if not len(bad_rows) or bonds.empty:
        return guarded
    bad_cells = bad_rows.frame()
    defaulting = bad_cells["bond_code"][bad_cells["default_date"] != ""]
    carried = standing[
        among(standing["bond_code"], bad_cells["bond_code"])
        & standing["listed"]
        & ~among(standing["bond_code"], yesterday.unvalued_codes)
        & ~(among(standing["bond_code"], defaulting) & standing["default_date"].isna())
        & _is_outstanding(standing, day)
    ]
    if carried.empty:
        return guarded
    position = bad_cells.index[places(carried["bond_code"], bad_cells["bond_code"])]
    rows = carried.assign(position=position)[list(bonds)].astype(bonds.dtypes)
    doubts = carried[["bond_code", "bond_name", "market"]].assign(term=WHOLE_ROW, status="doubtful", reason="bad_row")
    changes = [TERM_CHANGES.pad(part) for part in (guarded.changes, doubts)]
    return GuardedTerms(pd.concat([bonds, rows], ignore_index=True), pd.concat(changes))


def dated_changes(changes: pd.DataFrame, yesterday: Yesterday, day: date) -> pd.DataFrame:
    """The product: each change with the day on which it was first seen."""
    changes = TERM_CHANGES.conform(changes, may_lack=["first_seen_date"])
    if changes.empty:
        return changes
    waiting = yesterday.changes[yesterday.changes["status"] == "doubtful"].drop_duplicates(_KEY)
    first_seen = changes[_KEY].merge(waiting[[*_KEY, "first_seen_date"]], "left")["first_seen_date"]
    changes["first_seen_date"] = first_seen.fillna(pd.Timestamp(day))
    return changes.sort_values(["bond_code", "market", "term"])


def standing_terms(bonds: pd.DataFrame, earlier: pd.DataFrame, day: date) -> pd.DataFrame:
    """What tomorrow is compared with. A bond that has left the feed early is kept, in case it comes back changed."""
    absent = earlier[~among(earlier["bond_code"], bonds["bond_code"])]
    absent = absent[_is_outstanding(absent, day)]
    listed = STANDING_TERMS.conform(bonds.assign(listed=True))
    return pd.concat([listed, absent.assign(listed=False)]) if len(absent) else listed


def term_findings(
    changes: pd.DataFrame, bonds: pd.DataFrame, yesterday: Yesterday, day: date, limits: GateSettings
) -> Iterator[Finding]:
    """A doubt counts towards a hold on its first day only. After that it waits on the review list."""
    yield from _cut_short(bonds, yesterday.terms, day)
    routine = changes[changes["status"] == "routine"]
    slipped = list(slipped_terms(routine, bonds, yesterday.terms))
    yield from slipped or mass_changes(routine, bonds, yesterday.terms, yesterday.changes, limits)
    doubts = changes[changes["status"] == "doubtful"]
    if doubts.empty:
        return
    fresh = doubts[(doubts["first_seen_date"] == pd.Timestamp(day)) & (doubts["reason"] != "bad_row")]
    count = fresh["bond_code"].nunique()
    if too_many(count, len(bonds), limits.max_doubtful_terms_pct, limits.tolerated_bad_rows):
        terms = first_few(fresh["term"][fresh["reason"] != "waits"])
        text = message(
            "the terms of {count:,} of {other_count:,} bonds have changed in ways that need confirming: {terms}",
            count=count,
            other_count=len(bonds),
            terms=terms,
        )
        yield Finding("hold", "terms", text)
    lost = fresh[fresh["reason"].isin(["vanished", "default_vanished", "option_lost"])]
    for term, rows in lost.groupby("term"):
        had = int(is_filled(yesterday.terms[term]).sum())
        if len(rows) >= max(_SEVERAL, had / 2) or len(rows) == had > 1:
            yield Finding(
                "hold",
                "lost_column",
                message(
                    "bonds: {term} is empty for {count:,} of {had:,} bonds that had it",
                    term=term,
                    count=len(rows),
                    had=had,
                ),
            )
    jumps = fresh[fresh["reason"] == "balance_jump"]
    if too_many(len(jumps), len(bonds), limits.max_doubtful_terms_pct, limits.tolerated_bad_rows):
        first = jumps.iloc[0]
        example = message(
            "{bond_code} from {old_value} to {new_value}",
            bond_code=first["bond_code"],
            old_value=first["old_value"],
            new_value=first["new_value"],
        )
        yield Finding(
            "hold",
            "changed_unit",
            message("bonds: outstanding has jumped in {count:,} rows, as {example}", count=len(jumps), example=example),
        )
    contradicted = doubts["bond_code"][doubts["reason"] == CONTRADICTED]
    if len(contradicted):
        text = message(
            "trades contradict a default or a downgrade, which waits for confirmation: {contradicted}",
            contradicted=first_few(contradicted),
        )
        yield Finding("warning", "contradicted_event", text)
    codes = doubts["bond_code"]
    text = message(
        "{codes:,} bonds are valued on their earlier terms until a change is confirmed: {other_codes}",
        codes=codes.nunique(),
        other_codes=first_few(codes),
    )
    yield Finding("warning", "terms", text)


def _cut_short(bonds: pd.DataFrame, standing: pd.DataFrame, day: date) -> Iterator[Finding]:
    """Bonds leave a feed from anywhere in it. If they are exactly its last ones, the file has lost its end."""
    due = standing["bond_code"][standing["listed"].to_numpy(dtype=bool) & _is_outstanding(standing, day)]
    present = np.flatnonzero(among(due, bonds["bond_code"]))
    if len(present) and len(due) - 1 - present[-1] >= _SEVERAL:
        gone = due.iloc[present[-1] + 1 :]
        yield Finding(
            "hold",
            "short_file",
            message("bonds: the last {count:,} bonds of yesterday's file have gone", count=len(gone)),
        )


def _is_outstanding(terms: pd.DataFrame, day: date) -> Bools:
    today = pd.Timestamp(day)
    called = (terms["exercise_result"] == "exercised") & (terms["exercise_date"] <= today)
    ended = (terms["maturity_date"] <= today) | called
    owing = terms["default_date"].notna() & ~(terms["termination_date"] <= today)
    return (~ended | owing).to_numpy()


def _standing_rows(bonds: pd.DataFrame, standing: pd.DataFrame) -> tuple[Ints, Bools]:
    """Where each row of the feed stood yesterday, and whether it is a further listing of a code that stood."""
    rows = places(bonds["bond_code"], standing["bond_code"])
    is_new_listing = np.zeros(len(bonds), dtype=bool)
    known = np.flatnonzero(rows >= 0)
    elsewhere = known[_differ(standing["market"].array.take(rows[known]), bonds["market"].array.take(known))]
    if len(elsewhere):
        listings = bonds.take(elsewhere)
        exact = places(listings["bond_code"] + listings["market"], standing["bond_code"] + standing["market"])
        rows[elsewhere] = np.where(exact >= 0, exact, rows[elsewhere])
        is_new_listing[elsewhere] = (exact < 0) & bonds["bond_code"].duplicated(keep=False).to_numpy()[elsewhere]
    return rows, is_new_listing


def _differ(old: ExtensionArray, new: ExtensionArray) -> Bools:
    equal = old == new
    if not isinstance(equal, np.ndarray):
        equal = equal.to_numpy(dtype=bool, na_value=False)
    return ~equal & ~(old.isna() & new.isna())


def _differences(standing: pd.DataFrame, standing_row: Ints, bonds: pd.DataFrame) -> pd.DataFrame:
    """For each term that has changed at all, the bonds where it has. A bond that did not stand has no changes."""
    stood = standing_row >= 0
    masks = {}
    for term in _TERMS if stood.any() else ():
        old = standing[term].array
        new = bonds[term].array
        if old.isna().all() and new.isna().all():  # most feeds leave most columns empty
            continue
        differs = _differ(old.take(standing_row), new) & stood
        if differs.any():
            masks[term] = differs
    return pd.DataFrame(masks, bonds.index)


def _is_guarded(bonds: Comparison, yesterday: Yesterday) -> Bools:
    """Terms are free to change until a valuation rests on them, and once none ever will again."""
    issued = (bonds.old["value_date"] <= pd.Timestamp(yesterday.day)).to_numpy()
    faulty = among(bonds.old["bond_code"], yesterday.unvalued_codes).to_numpy() & is_filled(bonds.old["listed"])
    alive = _is_outstanding(bonds.old, bonds.day) | _is_outstanding(bonds.new, bonds.day)
    return issued & ~faulty & alive


def _listed(bonds: Comparison, differs: pd.DataFrame, is_guarded: Bools) -> pd.DataFrame:
    """One row for each changed cell, with its ``row`` in the feed and its doubt as ``reason``.

    A value that the old row's other terms already implied is no news.
    """
    stated = pd.DataFrame({term: bonds.old[term].astype("str").where(is_filled(bonds.old[term])) for term in differs})
    implied = with_implied_terms(bonds.old, stated)
    parts = []
    for term in differs:
        rows = differs[term].to_numpy()
        some_bonds = Comparison(bonds.old[rows], bonds.new[rows], bonds.day, bonds.unit_change_ratio)
        is_news = _differ(implied[term].array, bonds.new[term].array)
        part = some_bonds.new[["bond_code", "bond_name", "market"]].assign(
            row=some_bonds.new.index,
            term=term,
            old_value=_as_text(some_bonds.old[term]),
            new_value=_as_text(some_bonds.new[term]),
            reason=np.where((is_guarded & is_news)[rows], doubt_of(term, some_bonds), ""),
        )
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def _with_status(changes: pd.DataFrame, approved: Approved) -> pd.DataFrame:
    """A confirmation is of one value, so a term that has changed again is in doubt again."""
    vouched = [(each.bond_code, each.term, each.value or "") for each in approved.confirmations]
    is_confirmed = pd.MultiIndex.from_frame(changes[["bond_code", "term", "new_value"]].fillna("")).isin(vouched)
    is_confirmed |= changes["bond_code"].isin(approved.corrected_codes).to_numpy()
    is_doubted = changes["reason"] != ""
    is_open = is_doubted & ~is_confirmed
    is_payment = changes["term"].isin(PAYMENT_TERMS)
    waits = is_payment & ~is_open & among(changes["bond_code"], changes["bond_code"][is_open & is_payment])
    reason = changes["reason"].mask(waits & ~is_doubted, "waits")
    return changes.assign(
        status=np.select([is_open | waits, is_doubted], ["doubtful", "confirmed"], "routine"),
        reason=reason.where(reason != ""),
    )


def _as_text(values: pd.Series) -> pd.Series:
    if pd.api.types.is_bool_dtype(values):
        return values.astype("str").str.lower()
    if pd.api.types.is_datetime64_any_dtype(values):
        return values.dt.strftime("%Y-%m-%d").astype("str")
    if pd.api.types.is_numeric_dtype(values):
        return values.astype("str").str.removesuffix(".0")
    return values
