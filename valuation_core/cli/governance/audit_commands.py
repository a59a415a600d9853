"""``verify``, ``explain`` and ``audit``."""

import sys
from datetime import date
from typing import Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Day, First, Home, Last, Output, say
from valuation_core.errors import BondvalError, InputError
from valuation_core.feeds.wording import listing

# What `verify` says of a day, by the gravest kind of discrepancy in it.
_VERDICTS = {
    "record": "FAILED: a file or a record has been changed",
    "figures": "FAILED: hashes hold, but its figures do not follow from its inputs",
    "method": "hashes hold, but the method has changed since, and gives other figures",
    "rounding": "hashes hold, and it recomputes, but for other libraries' rounding",
}


def verify(
    home: Home = DEFAULT_HOME,
    day: Day = None,
    first: First = None,
    last: Last = None,
    hashes_only: Annotated[bool, typer.Option("--hashes-only", help="Do not recompute.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on a changed method or on rounding too.")] = False,
) -> None:
    """Check the audit log and every revision's hashes, then recompute each day from its archived inputs and compare.

    Without dates, it is the last day. Nothing is changed. The exit code is 1 if a file or a record has been changed, or
    if this version does not give its own figures again. Another version's method and other libraries' rounding are
    reported, and are no failure.
    """
    from valuation_core.operations.reruns.verification import Verifier

    asked = common.span(day, first, last)
    verifier = Verifier(common.open_installation(home, must_exist=True))
    days = verifier.days(*asked) if asked else verifier.days(date.min, date.max)[-1:]
    faults = verifier.log_faults()
    if not days and not faults:
        raise InputError(f"nothing is published{f' from {asked[0]} to {asked[1]}' if asked else ''} in {home}")
    for each in days:
        found = verifier.discrepancies(each, recompute=not hashes_only)
        kinds = {discrepancy.kind for discrepancy in found}
        verdict = next((words for kind, words in _VERDICTS.items() if kind in kinds), None)
        print(f"{each}: {verdict or ('hashes hold' if hashes_only else 'hashes hold, and it recomputes')}", flush=True)
        faults += [discrepancy.message for discrepancy in found if discrepancy.is_fault or strict]
        common.warn([discrepancy.message for discrepancy in found if not (discrepancy.is_fault or strict)])
    if faults:
        raise BondvalError(listing("verification failed:", faults))


def explain(
    bond: Annotated[str, typer.Argument(help="Its code.")],
    home: Home = DEFAULT_HOME,
    day: Day = None,
    revision: Annotated[int | None, typer.Option(min=1, help="An earlier revision, instead of the latest.")] = None,
) -> None:
    """Trace one bond's price to its trades, curve, spread and overrides.

    Without a date, it is the last published day's. The date may be that of a day which is held.
    """
    from valuation_core.analysis.bonds import explanation
    from valuation_core.analysis.exports import published_day
    from valuation_core.operations.review.held_days import held_manifest
    from valuation_core.runtime.templating import render

    installation = common.open_installation(home, must_exist=True)
    held = held_manifest(installation, day) if day and not revision else None
    if held:
        say(f"{day} is held. These figures are not published.")
    facts = explanation.explain(installation.catalogue, held or published_day(installation, day, revision), bond)
    sys.stdout.buffer.write(render("explanation.txt", **facts).encode())


def audit(home: Home = DEFAULT_HOME, output: Output = None) -> None:
    """Write out the audit log. `bondval verify` checks it."""
    from valuation_core.schema.governance import AUDIT
    from valuation_core.storage.audit import entries, listed

    rows = entries(common.open_installation(home, must_exist=True).database)
    common.write_rows(AUDIT, listed(rows), output)
