"""The step that holds a doubtful day, and who may release it."""

from valuation_core.errors import HeldError
from valuation_core.operations.run import Run
from valuation_core.pipeline.graph import DECISION
from valuation_core.pipeline.outcome import Outcome
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.delivery.notices import tell_operators
from valuation_core.publishing.governance.quality_control import may_approve, not_a_member, same_person
from valuation_core.storage import audit
from valuation_core.storage.database import gate_decisions, utc_now

_HISTORY = "it was replayed as history"


def apply_gate(run: Run, release_reason: str | None, actor: str) -> None:
    """Record the gate's decision. Raises `HeldError` for a doubtful day, unless the actor may and does release it."""
    examination = run.examination()
    if run.provenance.origin == "replayed" and not examination.is_blocked:
        run.put_document(DECISION, decision_on_history(examination))
        return
    installation = run.installation
    reasons = examination.hold_reasons
    release_reason = " ".join((release_reason or "").split())
    refusal = release_refusal(run, actor) if release_reason else None
    if examination.is_blocked:
        refusal = "It cannot be released"
    if not reasons:
        gate = "passed"
    elif release_reason and not refusal:
        gate = "released"
    else:
        gate = "held"
    if gate != "held":
        record_decision(run, gate, release_reason if gate == "released" else None, actor)
        return
    lines = [f"{run.day} is held by the quality gate:", *(f"  - {reason}" for reason in reasons)]
    text = "\n".join([*lines, f"Report: {installation.store.location(f'work/{run.key}/report.html')}"])
    record_decision(run, gate, None, actor, alert=f"{text}\n{refusal}." if refusal else text)
    installation.send_notices()
    advice = refusal or "To publish it as it is, add --release-held REASON: a release needs a reason"
    raise HeldError(f"{text}\nMend the inputs and run it again. {advice}.")


def decision_on_history(examination: Outcome) -> dict[str, str | None]:
    """The gate stops no replayed day. Its findings are read afterwards, together with those of the whole span."""
    if examination.hold_reasons:
        return {"gate": "released", "release_reason": _HISTORY}
    return {"gate": "passed", "release_reason": None}


def reject(run: Run, actor: str, reason: str | None) -> None:
    """Record that quality control will not release a held day. Always raises `HeldError`."""
    with audit.audited(run.installation.database, actor) as change:
        change.record("reject_day", str(run.day), run_id=run.run_id, reason=reason)
    rejection = f"{actor} rejected {run.day}"
    raise HeldError(f"{rejection}: {reason}" if reason else rejection)


def record_decision(run: Run, gate: str, release_reason: str | None, actor: str, *, alert: str = "") -> None:
    decision = {"gate": gate, "release_reason": release_reason}
    record = {"run_id": run.run_id, "hold_reasons": run.examination().hold_reasons, **decision}
    about = {"date": run.day, "simulated": run.provenance.simulated, "report_key": f"work/{run.key}/report.html"}
    with audit.audited(run.installation.database, actor) as change:
        change.connection.execute(gate_decisions.insert().values(**record, **about, decided_at=utc_now()))
        change.record("gate", str(run.day), **record)
        if alert:
            tell_operators(change.connection, f"{run.day} is {gate}", alert)
    run.put_document(DECISION, decision)


def fresh_holds(run: Run, old: Manifest) -> list[str]:
    """Why the gate would hold a day's new revision, but for what the ``old`` one was released from."""
    return [reason for reason in run.examination().hold_reasons if reason not in old.hold_reasons]


def release_refusal(run: Run, actor: str) -> str | None:
    """Why the actor may not release the day, if they may not."""
    own = [str(override.id) for override in run.provenance.overrides if same_person(actor, override.proposed_by)]
    if own:
        return f"{actor} made override {', '.join(own)}, so another person must release the day"
    team = run.installation.quality_control()
    if not may_approve(team, actor):
        return f"{not_a_member(actor)}, and so cannot release it"
    if team and any(same_person(actor, price.by) for price in run.provenance.dropped_prices):
        return f"{actor} dropped some of its prices, so another person must release the day"
    return None
