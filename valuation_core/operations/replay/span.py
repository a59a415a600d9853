"""Replaying a span of history (历史回算) into an installation. It gives the figures of day-by-day runs.

Each day is published as it is finished, so a replay that is cut short goes on from its last day.
"""

import logging
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import NamedTuple, get_args

import pandas as pd

from valuation_core.conventions.calendar import SHANGHAI, cut_off
from valuation_core.errors import HeldError, InputError
from valuation_core.feeds.inbox import is_simulated
from valuation_core.operations.replay.progress import Progress, Show
from valuation_core.operations.replay.warm_up import warm_up
from valuation_core.operations.run_in_memory import RunInMemory
from valuation_core.operations.steps import collection
from valuation_core.operations.steps.day_feeds import read_feeds, without_withdrawn
from valuation_core.operations.steps.gate import decision_on_history
from valuation_core.operations.steps.notification import record_publication
from valuation_core.operations.steps.publication import write_revision
from valuation_core.operations.stored_days import examination_of, state_left_by, warm_state
from valuation_core.pipeline import graph
from valuation_core.pipeline.day_feeds import Earlier, Feeds, read_required_feeds, with_optional_feeds
from valuation_core.pipeline.inputs import Decisions, Inputs
from valuation_core.pipeline.many_days import inputs_from
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.quality.findings import Severity
from valuation_core.pipeline.tables import Tables
from valuation_core.pipeline.two_cores import advance_on_two_cores
from valuation_core.publishing.catalogue import Manifest, WarmStart
from valuation_core.publishing.governance import quality_control
from valuation_core.publishing.governance.settings_log import record_settings
from valuation_core.publishing.histories import sort_new_days
from valuation_core.publishing.installation import Installation
from valuation_core.publishing.lost_state import check_agreement
from valuation_core.schema.products import PRODUCTS
from valuation_core.schema.replay import FINDINGS
from valuation_core.storage.audit import audited
from valuation_core.storage.objects import open_store

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Span:
    inbox: str
    first: date
    last: date
    warm_up_from: date | None = None
    products: Collection[str] | None = None  # those to keep; by default, all


class _ReadDay(NamedTuple):
    feeds: Feeds
    inputs: Inputs
    methodology: Methodology


def replay(installation: Installation, span: Span, actor: str, show: Show | None = None) -> list[date]:
    """Compute and publish the days of the span that the home lacks, and return them."""
    left_out = _left_out(span.products)
    check_agreement(installation)
    previous = installation.catalogue.last()
    days = _days_to_do(installation, span, previous)
    if previous:
        record_publication(installation, previous)  # a kill may have come between its manifest and the audit log
    if days:
        _Replay(installation, span, actor, previous, left_out).go_through(days, show)
        log.info("sorting the new days by bond and by curve, for long histories")
    sort_new_days(installation)
    return days


def findings_of(installation: Installation, first: date, last: date) -> pd.DataFrame:
    """What the gate found on the replayed days of a span, the worst first."""
    catalogue = installation.catalogue
    rows = []
    for manifest in catalogue.published(first, last):
        examination = manifest.origin == "replayed" and examination_of(catalogue, manifest)
        if examination:
            rows += [(manifest.date, *finding) for finding in examination.findings]
    rows.sort(key=lambda row: get_args(Severity).index(row[1]))
    return FINDINGS.conform(pd.DataFrame(rows, columns=FINDINGS.names))


class _Replay:
    def __init__(
        self, installation: Installation, span: Span, actor: str, previous: Manifest | None, left_out: Sequence[str]
    ) -> None:
        self._installation = installation
        self._span = span
        self._actor = actor
        self._previous = previous
        self._left_out = left_out
        self._inbox = open_store(span.inbox)
        self._is_simulated = is_simulated(self._inbox)
        self._waiting: deque[_ReadDay] = deque()  # read, and not yet published
        self._warm_start: WarmStart | None = None

    def go_through(self, days: list[date], show: Show | None) -> None:
        installation = self._installation
        self._check_and_record(days)
        warm_days = self._warm_days(days[0])
        progress = Progress(len(warm_days) + len(days), show)
        state = state_left_by(installation.catalogue, self._previous)
        if warm_days:
            self._warm_start = warm_up(installation, self._inbox, warm_days[0], warm_days[-1], progress.day_done)
            state = warm_state(installation.catalogue, self._warm_start)
        for tables in advance_on_two_cores(state, self._read(days), len(days)):
            self._publish(self._waiting.popleft(), tables)
            progress.day_done(tables.day)

    def _check_and_record(self, days: list[date]) -> None:
        installation = self._installation
        collection.check_same_kind(installation, self._previous, self._is_simulated)
        collection.day_before(installation, self._span.inbox, days[0], None)  # refuses to build on a stale day
        if not self._is_simulated and datetime.now(SHANGHAI) < cut_off(days[-1]):
            raise InputError(
                f"the cut-off of {days[-1]} has not passed, so it is not history yet; end the span earlier"
            )
        subject = f"replay to {days[-1]}"
        if self._previous and self._previous.origin == "live":
            # Subscribers book this home's figures, and no gate will stop these days.
            team = installation.quality_control()
            terms = {"inbox": self._span.inbox}
            quality_control.require_two(installation.database, team, self._actor, "replay", subject, terms)
        with audited(installation.database, self._actor) as change:
            change.record("replay", subject, first=str(days[0]))

    def _warm_days(self, first: date) -> list[date]:
        """A home that has days is warm already."""
        calendar = self._installation.methodology.calendar
        if self._span.warm_up_from is None or self._previous:
            return []
        return calendar.business_days(self._span.warm_up_from, calendar.shift(first, -1))

    def _read(self, days: list[date]) -> Iterator[tuple[Inputs, Methodology]]:
        installation = self._installation
        start = self._previous
        earlier = None
        for day in days:
            if earlier is None:
                feeds = read_feeds(installation, self._inbox, day, start, fallback=False)
            else:
                feeds = with_optional_feeds(read_required_feeds(self._inbox, day, earlier), self._inbox, day, earlier)
                feeds = without_withdrawn(installation.catalogue, start, feeds)
            earlier = Earlier.of(day, feeds)
            inputs = replace(inputs_from(feeds, day), decisions=Decisions(**collection.decided_for(installation, day)))
            self._waiting.append(_ReadDay(feeds, inputs, installation.methodology_on(day)))
            yield inputs, self._waiting[-1].methodology

    def _publish(self, read: _ReadDay, tables: Tables) -> None:
        installation = self._installation
        catalogue = installation.catalogue
        day = tables.day
        examination = tables.examination()
        if examination.is_blocked:
            raise HeldError(
                f"{day} has no valuations, so no day can follow it: {examination.hold_reasons[0]}\n"
                "The days before it are kept. Mend its feeds, and give the same command again."
            )
        frozen = read.methodology.model_dump_json(indent=1).encode()
        link = self._previous.link() if self._previous else None
        basis = collection.basis_of(read.feeds, link, frozen, read.inputs.decisions)
        if self._previous is None or self._previous.methodology_sha256 != basis["methodology_sha256"]:
            record_settings(installation.database, catalogue, self._actor, day, frozen, self._previous)
        about = {"date": day, "simulated": self._is_simulated, "origin": "replayed"}
        warm_start = None if self._previous else self._warm_start
        provenance = collection.new_provenance(catalogue, basis, about | {"warm_start": warm_start}, read.feeds)

        run = RunInMemory.computed(installation, provenance, read.inputs, read.methodology, frozen, tables)
        run.put_document(graph.DECISION, decision_on_history(examination))
        self._previous = write_revision(run, for_readers=False, left_out=self._left_out)
        record_publication(installation, self._previous)


def _days_to_do(installation: Installation, span: Span, previous: Manifest | None) -> list[date]:
    """Refuses a span that would not join on to the home's days."""
    calendar = installation.methodology.calendar
    days = calendar.business_days(span.first, span.last)
    if not days:
        raise InputError(f"there is no interbank business day from {span.first} to {span.last}")
    if span.warm_up_from and span.warm_up_from > calendar.shift(days[0], -1):
        raise InputError(f"--warm-up-from must leave a business day before {days[0]}, the first day that is kept")
    if previous is None:
        return days
    first_kept = next(installation.catalogue.published()).date
    if days[0] < first_kept:
        raise InputError(
            f"{installation.config.home} begins on {first_kept}, and each day rests on the one before, so no earlier "
            f"day can be added. Replay from {days[0]} to {previous.date} into a new home, and go on from that one."
        )
    following = calendar.shift(previous.date, 1)
    if days[0] > following:
        raise InputError(f"days go in order, and the last one published is {previous.date}; use --from {following}")
    return [day for day in days if day >= following]


def _left_out(products: Collection[str] | None) -> list[str]:
    published = [name for name in PRODUCTS if name in graph.PUBLISHED_TABLES]
    unknown = [name for name in products or () if name not in PRODUCTS]
    if unknown:
        raise InputError(f"there is no product {unknown[0]}; the products are {', '.join(published)}")
    return [] if products is None else [name for name in published if name not in products]
