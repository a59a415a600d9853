"""Making an announcement. Once quality control has members, a change of method takes its impact and a second person."""

from collections.abc import Mapping
from typing import Any

from valuation_core.operations.reruns import method_impact
from valuation_core.operations.reruns.database_copy import rehearsal_on_a_copy
from valuation_core.publishing.governance import announcements, quality_control
from valuation_core.publishing.governance.announcements import CHANGE, Wanted
from valuation_core.publishing.installation import Installation
from valuation_core.storage import database
from valuation_core.storage.audit import Entry
from valuation_core.valuation.methods.daily import METHODS

ACT = "change_method"

_SUBJECT = "change of method"


def announce(installation: Installation, actor: str, wanted: Wanted) -> Mapping[str, Any]:
    """Raises `SecondPersonNeededError` if it is only on record as asked for. Then nobody is told of it yet."""
    engine = installation.database
    draft = announcements.drafted(installation.config, engine, wanted, installation.today(), installation.next_day())
    team = installation.quality_control()
    if team and wanted.kind == CHANGE:
        # What was agreed over one methodology is not agreed over a later one.
        changes_so_far = len(database.rows_of(engine, database.announcements, kind=CHANGE))
        terms = wanted.model_dump(mode="json") | {"changes_so_far": changes_so_far}
        waiting = waiting_change(installation)
        is_asked_for = waiting is not None and waiting.details["terms"] == terms
        evidence = [] if is_asked_for else [*_terms_in_words(wanted), *draft["changes"], *_impact(installation, draft)]
        quality_control.require_two(engine, team, actor, ACT, _SUBJECT, terms, reason=wanted.reason, evidence=evidence)
    return announcements.record(engine, actor, draft, wanted.consultation)


def waiting_change(installation: Installation) -> Entry | None:
    """The request that awaits a second person. There is one at most, since a new one replaces it."""
    requests = quality_control.open_requests(installation.database)
    return next((request for request in requests if request.details["act"] == ACT), None)


def _terms_in_words(wanted: Wanted) -> list[str]:
    lines = [f"It would apply from {wanted.effective or 'a month after its announcement'}."]
    if wanted.short_notice:
        lines.append(f"Why the notice is less than a month: {wanted.short_notice}")
    if wanted.consultation:
        lines.append(f"It follows from consultation {wanted.consultation}.")
    return lines


def _impact(installation: Installation, draft: Mapping[str, Any]) -> list[str]:
    """What the change would have made of the last published day, in a few sentences."""
    if installation.catalogue.last_day() is None:
        return ["No day is published, so there is no impact to show."]
    with rehearsal_on_a_copy(installation.config) as rehearsal:
        found = method_impact.method_impact(rehearsal, settings_day=draft["effective_date"], tried=draft["files"])
    lines = [f"Its impact on {found.published.date}:"]
    for method in METHODS:
        bonds = method_impact.bond_moves(found.moves, method)
        if bonds.empty:
            continue
        moves = method_impact.summary(bonds)
        lines.append(
            f"By {method}, the yields of {len(bonds):,} bonds move by {moves['median_bp']:.2f} bp at the median and "
            f"{moves['max_bp']:.2f} bp at most, and a clean price by {moves['max_price']:.4f} at most. "
            f"Implied ratings that change: {moves['ratings']:,}. ECL stages that change: {moves['stages']:,}. "
            f"Bonds that gain or lose a valuation: {len(method_impact.valued_only_once(bonds)):,}."
        )
    holds = [f"The quality gate would hold {reason}" for reason in found.holds]
    return [*lines, *method_impact.added_or_removed(found.moves), *holds, *found.notes]
