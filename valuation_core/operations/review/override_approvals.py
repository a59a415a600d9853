"""Proposing and deciding overrides in an installation."""

from datetime import date

from valuation_core.conventions.rules import close_to
from valuation_core.errors import InputError
from valuation_core.operations.review.current_figures import CurrentFigures
from valuation_core.publishing.governance import conflicts, overrides, quality_control
from valuation_core.publishing.installation import Installation

REVOCATION = "revoke_override"


class ExtremeValueError(InputError):
    """The approver must say that they mean a value so far from the current one."""


def propose_override(
    installation: Installation,
    actor: str,
    kind: str,
    target: str,
    value: str | None,
    tenor_years: float | None,
    reason: str,
    until: date,
    first_day: date | None,
) -> int:
    """By default from the next day to be published."""
    next_day = installation.next_day() or first_day or installation.today()
    curves = [node.code for node in installation.methodology_on(next_day).curves.nodes() if node.definition]
    if kind == "curve_point":
        target = target.strip().lower()
    if kind == "curve_point" and target not in curves:
        raise InputError(f"there is no curve {target!r}{close_to(target, curves)}")
    current = CurrentFigures(installation, first_day)
    target = target.strip()
    if kind != "curve_point":
        target = current.target_of(kind, target, first_day or next_day)
    conflicts.refuse_conflicted(installation.database, actor, lambda: current.with_issuers([target]))
    number = overrides.propose(
        installation.database,
        actor,
        kind=kind,
        target=target,
        value=value,
        tenor_years=tenor_years,
        reason=reason,
        first_day=first_day or next_day,
        last_day=until,
        next_day=next_day,
        describe=current.sentence,
    )
    installation.send_notices()
    return number


def decide_override(
    installation: Installation, actor: str, number: int, *, approve: bool, confirmed: bool = False
) -> None:
    """Once quality control has members, a value far from the current one is approved only if it is ``confirmed``."""
    team = installation.quality_control()
    if approve and not quality_control.may_approve(team, actor):
        raise InputError(f"{quality_control.not_a_member(actor)}, and so cannot approve")
    row = overrides.row_of(installation.database, number)
    if approve and row["status"] == "proposed" and not quality_control.same_person(actor, row["proposed_by"]):
        current = CurrentFigures(installation, row["first_day"])
        if row["kind"] != "curve_point":
            target = current.target_of(row["kind"], row["target"], row["first_day"])
            if target != row["target"]:
                raise InputError(f"override {number} names {row['target']}; reject it, and propose one on {target}")
        conflicts.refuse_conflicted(installation.database, actor, lambda: current.with_issuers([row["target"]]))
        if team and not confirmed and current.beside(row)["warning"]:
            raise ExtremeValueError(
                f"{current.sentence(row)}\nIf that is meant: bondval overrides approve {number} --confirm"
            )
    overrides.decide(
        installation.database, actor, number, approve=approve, next_day=installation.next_day() or date.min
    )


def revoke_override(
    installation: Installation, actor: str, number: int, reason: str, first_day: date | None = None
) -> None:
    """By default from the next day to be published. Once quality control has members, it takes two people."""
    row = overrides.row_of(installation.database, number)
    if row["status"] == "approved":
        current = CurrentFigures(installation)
        conflicts.refuse_conflicted(installation.database, actor, lambda: current.with_issuers([row["target"]]))
        terms = {"from": first_day and str(first_day)}
        team = installation.quality_control()
        quality_control.require_two(
            installation.database, team, actor, REVOCATION, f"override {number}", terms, reason=reason
        )
    overrides.revoke(installation.database, actor, number, reason, first_day or installation.next_day() or date.min)
