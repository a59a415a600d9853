"""Computing published days again from their archived feeds, as a restatement and a preview of the method both do.

The days go on two cores, as those of a replay do, so each is read before the one before it is published. Its feeds
depend on that day's tables only where a revision has withdrawn a fixing or a balance sheet. So that is checked once
the day before is published, and if the day was read wrongly, the work starts again from it.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import date
from itertools import islice, takewhile
from typing import NamedTuple

from valuation_core.analysis.exports import published_methodology
from valuation_core.feeds.inbox import Inbox, is_simulated
from valuation_core.operations.reruns.inboxes import archived_feeds
from valuation_core.operations.run_in_memory import RunInMemory
from valuation_core.operations.steps import collection
from valuation_core.operations.steps import gate as gate_step
from valuation_core.operations.steps.day_feeds import read_feeds_ahead, without_withdrawn
from valuation_core.operations.steps.publication import write_revision
from valuation_core.operations.stored_days import bond_files, state_before
from valuation_core.pipeline.access import Manner
from valuation_core.pipeline.day_feeds import Feeds
from valuation_core.pipeline.graph import DECISION
from valuation_core.pipeline.inputs import Decisions, Inputs
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.tables import Tables
from valuation_core.pipeline.two_cores import advance_on_two_cores
from valuation_core.publishing.catalogue import Manifest, Provenance
from valuation_core.publishing.installation import Installation
from valuation_core.publishing.lost_state import check_agreement


class Rehearsed(NamedTuple):
    """A day's new revision. The run's tables are freed when the next day is asked for."""

    old: Manifest
    new: Manifest
    run: RunInMemory
    holds: list[str]  # why the gate would hold it, but for what the old revision was released from


class _ReadDay(NamedTuple):
    old: Manifest
    as_given: Feeds  # before anything is withdrawn
    feeds: Feeds
    methodology: Methodology
    frozen: bytes  # the methodology, as it is archived
    provenance: Provenance  # still linked to the old revision of the day before
    inputs: Inputs


class Rehearsal:
    """Publishes in an `Installation.rehearsal`, whatever the gate says.

    With ``corrections`` it is of a restatement. The first day is then no longer a fallback, and each live day has the
    content of its report. Without a ``methodology``, each day keeps its own.
    """

    def __init__(
        self,
        installation: Installation,
        first: date,
        reason: str,
        *,
        corrections: Inbox | None = None,
        methodology: Methodology | None = None,
    ) -> None:
        self._installation = installation
        self._catalogue = installation.catalogue
        self._first = first
        self._reason = reason
        self._corrections = corrections
        self._methodology = methodology
        self._previous: Manifest | None = None  # the last day that has been rehearsed, or needs no new revision

    def days(self) -> Iterator[Rehearsed]:
        """The first day whose inputs, decisions, methodology or code have changed, and each published day after it."""
        check_agreement(self._installation)
        days = deque(self._catalogue.published(self._first))
        inbox = self._corrections.location("") if self._corrections else "INBOX"
        self._previous = collection.day_before(self._installation, inbox, self._first, days[0])
        while days:
            waiting = deque([self._read(days[0], self._previous)])
            if not self._is_outdated(waiting[0]):
                self._previous = days.popleft()
                continue
            # A fallback may take the bonds of the day before, and so cannot be read ahead.
            later = takewhile(lambda old: not old.fallback_reason, islice(days, 1, None))
            for rehearsed in self._go_through([days[0], *later], waiting):
                days.popleft()
                yield rehearsed

    def _is_outdated(self, read: _ReadDay) -> bool:
        provenance = collection.linked_to(self._previous, read.provenance)
        return collection.is_outdated(self._installation, read.old, collection.basis_in(provenance), read.feeds)

    def _go_through(self, days: Sequence[Manifest], waiting: deque[_ReadDay]) -> Iterator[Rehearsed]:
        """Stops at a day that has been read wrongly. Days are ``waiting`` once they are read, as the first one is."""

        def read_in_turn() -> Iterator[tuple[Inputs, Methodology]]:
            read = waiting[0]
            yield read.inputs, read.methodology
            for old in days[1:]:
                read = self._read(old, read.provenance)
                waiting.append(read)
                yield read.inputs, read.methodology

        with_report = {old.date for old in days if old.origin == "live" and self._corrections}
        state = state_before(self._catalogue, collection.linked_to(self._previous, days[0]))
        computed = advance_on_two_cores(
            state, read_in_turn(), len(days), lambda day: Manner(with_report=day in with_report)
        )
        with closing(computed):
            for tables in computed:
                read = waiting.popleft()
                if not _are_alike(read.feeds, without_withdrawn(self._catalogue, self._previous, read.as_given)):
                    return
                yield self._publish(read, tables)

    def _read(self, old: Manifest, before: Provenance | None) -> _ReadDay:
        """``before`` is the day before, which may not be published yet."""
        installation = self._installation
        day = old.date
        methodology = self._methodology or published_methodology(self._catalogue, old)
        collection.check_business_day(methodology, day)
        inbox = archived_feeds(self._catalogue, old, self._corrections)
        collection.check_same_kind(installation, old, is_simulated(inbox))
        fallback = None if self._corrections and day == self._first else old.fallback_reason
        as_given = read_feeds_ahead(installation, inbox, day, before, bool(fallback))
        feeds = without_withdrawn(self._catalogue, self._previous, as_given)

        frozen = methodology.model_dump_json(indent=1).encode()
        decisions = Decisions(fallback_reason=fallback, **collection.decided_for(installation, day))
        basis = collection.basis_of(feeds, old.previous, frozen, decisions)
        about = {"date": day, "simulated": old.simulated, "restated": True}
        provenance = collection.new_provenance(self._catalogue, basis, about, feeds, old, self._reason)
        cells = {name: feed.cells for name, feed in feeds.items()}
        facts = collection.facts_of(feeds, provenance)
        warnings = collection.warnings_of(installation, provenance, frozen)
        inputs = Inputs(day, facts, cells.__getitem__, provenance, bond_files(provenance), warnings)
        return _ReadDay(old, as_given, feeds, methodology, frozen, provenance, inputs)

    def _publish(self, read: _ReadDay, tables: Tables) -> Rehearsed:
        provenance = collection.linked_to(self._previous, read.provenance)
        run = RunInMemory.computed(self._installation, provenance, read.inputs, read.methodology, read.frozen, tables)
        if run.examination().hold_reasons:
            run.put_document(DECISION, {"gate": "released", "release_reason": read.old.release_reason})
        else:
            run.put_document(DECISION, {"gate": "passed", "release_reason": None})
        self._previous = write_revision(run, for_readers=False)
        return Rehearsed(read.old, self._previous, run, gate_step.fresh_holds(run, read.old))


def _are_alike(one: Feeds, other: Feeds) -> bool:
    return all(feed is other[name] or feed.cells.equals(other[name].cells) for name, feed in one.items())
