"""The step that publishes a day: its files first, and then the manifest that makes them visible."""

import gzip
import logging
from collections.abc import Sequence
from typing import Any

import pandas as pd
import sqlalchemy as sa

from valuation_core.errors import BondvalError, HeldError, InputError
from valuation_core.feeds.values import is_missing
from valuation_core.operations.run import FEED_FACTS, METHODOLOGY_FILE, Run
from valuation_core.operations.steps.report import final_report
from valuation_core.pipeline import graph
from valuation_core.pipeline import working_tables as working
from valuation_core.publishing import access
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.formats import to_csv_file
from valuation_core.publishing.governance.decisions import decisions_on
from valuation_core.publishing.governance.overrides import in_force
from valuation_core.publishing.lost_state import check_agreement
from valuation_core.publishing.upgrades import release_0_6_0
from valuation_core.runtime.library_versions import library_versions
from valuation_core.runtime.threads import each
from valuation_core.schema import governance, products
from valuation_core.schema.columns import Table
from valuation_core.schema.credit import OPENING_VALUATIONS, RATINGS
from valuation_core.storage import audit
from valuation_core.storage.database import exclusively, utc_now
from valuation_core.storage.objects import Content
from valuation_core.storage.parquet import from_parquet, to_parquet

log = logging.getLogger(__name__)

_GZIP_LEVEL = 1  # the quickest, since the deadline is near
_DOCUMENTS = (METHODOLOGY_FILE, f"{FEED_FACTS.name}.json", f"{working.EXAMINATION.name}.json")
_OF_CURVES = ("curves", "curve_fits", "forward_curves")  # the products that a withdrawn curve is taken out of


def publish(run: Run) -> None:
    if run.required(graph.DECISION)["gate"] == "held":
        raise HeldError(f"{run.day} is held by the quality gate, so it cannot be published")
    check_agreement(run.installation)
    with exclusively(run.installation.database) as connection:
        _check_nothing_changed(run, connection)
    run.keep_only(())
    write_revision(run, for_readers=run.provenance.origin == "live")
    run.discard()


def write_revision(run: Run, *, for_readers: bool, left_out: Sequence[str] = ()) -> Manifest:
    """Unless it is ``for_readers``, it has its tables, and neither CSV files nor a report.

    Products that are ``left_out`` are not published. Those of them that the next day needs are kept for it.
    """
    decision = run.required(graph.DECISION)
    examination = run.examination()
    catalogue = run.installation.catalogue
    _disclose_release(run, decision)
    _license_opening_ratings(run)
    files = _table_files(run, for_readers, left_out) | {name: run.file(name) for name in _DOCUMENTS}
    if for_readers:
        files |= final_report(run, decision)
    if run.installation.config.compress_csv:
        files = dict(each(_compressed, files.items()))
    digest, stored = catalogue.stage(run.day, run.provenance.revision, files)
    # Under the database's lock no other run publishes and nobody approves, so what is checked stays true.
    with exclusively(run.installation.database) as connection:
        _check_nothing_changed(run, connection)
        manifest = Manifest(
            **run.provenance.model_dump(),
            **decision,
            published_at=utc_now(),
            hold_reasons=examination.hold_reasons,
            skipped=[*examination.skipped, *run.methodology.withdrawn, *left_out],
            failed=examination.failed,
            audit_head=audit.head(connection),
            libraries=library_versions(),
            digest=digest,
            files=stored,
        )
        is_first = catalogue.commit(manifest, run.methodology.calendar.shift(run.day, 1))
    published = manifest if is_first else run.published()
    if published is None:
        raise BondvalError(f"another run has just published {run.day} from other inputs; this one published nothing")
    return published


def _disclose_release(run: Run, decision: dict[str, Any]) -> None:
    """An earlier attempt at this step may have done so already."""
    adjustments = run.load(governance.ADJUSTMENTS)
    adjustments = adjustments[adjustments["kind"] != "release"]
    if decision["gate"] == "released":
        released = {"kind": "release", "reason": decision["release_reason"], "applied": True}
        adjustments = pd.concat([adjustments, governance.ADJUSTMENTS.pad(pd.DataFrame([released]))])
    run.save(governance.ADJUSTMENTS, adjustments)


def _license_opening_ratings(run: Run) -> None:
    """Opening ratings are another vendor's as a rule, and stay on show for good as each bond's first rating."""
    file = f"inputs/{OPENING_VALUATIONS.name}.parquet"
    taken = [run.get(file)] if OPENING_VALUATIONS.name in run.provenance.inputs else []
    taken += release_0_6_0.unlicensed_inputs(run.installation.catalogue, run.previous, file)
    has_ratings = any((~is_missing(from_parquet(cells)["implied_rating"])).any() for cells in taken)
    if has_ratings and access.license_unless_marked(run.installation.database, audit.system_user(), RATINGS.name):
        log.warning("ratings is now licensed, since it starts from those in %s", OPENING_VALUATIONS.name)


def _table_files(run: Run, with_csv: bool, left_out: Sequence[str]) -> dict[str, Content]:
    """The products, tomorrow's state, and the day's rows of each feed."""

    def files_of(name: str) -> dict[str, Content]:
        if name in left_out:
            is_recalled = any(graph.PUBLISHED_TABLES[name] in step.recalls for step in graph.DAY)
            return {f"withheld/{name}.parquet": run.file(f"{name}.parquet")} if is_recalled else {}
        if name in products.PRODUCTS:
            return _product_files(run, products.PRODUCTS[name], with_csv)
        return {f"state/{name}.parquet": run.file(f"{name}.parquet")}

    rows_to_encode = max(map(len, run.saved.values()), default=0)
    tables = each(files_of, run.required(working.EXAMINATION)["tables"], rows_to_encode)
    files = {name: content for table in tables for name, content in table.items()}
    return files | {f"inputs/{name}.parquet": run.file(f"inputs/{name}.parquet") for name in run.provenance.inputs}


def _compressed(file: tuple[str, Content]) -> tuple[str, Content]:
    """A CSV file as gzip, without a time in it, so that a day gives the same bytes again. Others stay as they are."""
    name, content = file
    if not name.endswith(".csv"):
        return file
    return f"{name}.gz", gzip.compress(content, _GZIP_LEVEL, mtime=0)


def _check_nothing_changed(run: Run, connection: sa.Connection) -> None:
    """Since the run was collected: in the chain of days, and in what people have decided."""
    catalogue = run.installation.catalogue
    provenance = run.provenance
    again = f"run {run.day} again from its first step"
    if run.previous and catalogue.latest(run.previous.date) != run.previous:
        raise BondvalError(f"{run.previous.date} was revised while {run.day} ran; {again}")
    last_day = catalogue.last_day()
    if provenance.revision == 1 and last_day not in (run.day, run.previous and run.previous.date):
        raise InputError(f"days run in order, and {last_day} was published while {run.day} ran without it; {again}")
    if in_force(connection, run.day) != provenance.overrides:
        raise InputError(f"the overrides of {run.day} changed while it ran; run it again from its first step")
    decided = decisions_on(connection, run.day)
    if (decided.confirmations, decided.dropped_prices) != (provenance.confirmations, provenance.dropped_prices):
        raise InputError(f"the review of {run.day} changed while it ran; run it again from its first step")


def _product_files(run: Run, table: Table, with_csv: bool) -> dict[str, Content]:
    """What is suspended or ended is left out, and the whole table is kept under ``withheld/`` for the next day."""
    name = table.name
    withdrawn = run.methodology.withdrawn
    content = run.file(f"{name}.parquet")
    if name in withdrawn:
        return {f"withheld/{name}.parquet": content}
    if withdrawn and ("index_code" in table.names or name in _OF_CURVES):
        kind = "curve" if name in _OF_CURVES else "index"
        rows = table.pad(from_parquet(bytes(content)))
        gone = (f"{kind}:" + rows[f"{kind}_code"]).isin(withdrawn)
        if gone.any():
            files: dict[str, Content] = {
                f"withheld/{name}.parquet": content,
                f"{name}.parquet": to_parquet(rows[~gone]),
            }
            if with_csv:
                files[f"{name}.csv"] = to_csv_file(table, rows[~gone])
            return files
    if with_csv:
        return {f"{name}.parquet": content, f"{name}.csv": run.csv(table)}
    return {f"{name}.parquet": content}
