"""Running a published day again from its archived feeds, as a restatement and a preview of the method both do."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import sqlalchemy as sa

from valuation_core.errors import BondvalError
from valuation_core.feeds.inbox import SIMULATION_MARK
from valuation_core.operations.run import Run
from valuation_core.operations.steps import gate as gate_step
from valuation_core.operations.steps.publication import write_revision
from valuation_core.pipeline.graph import DECISION
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.config import Config
from valuation_core.storage.database import metadata
from valuation_core.storage.objects import ObjectStore, scratch_store
from valuation_core.storage.overlay import OverlayStore


@contextmanager
def archived_feeds(
    catalogue: Catalogue, manifest: Manifest, corrections: ObjectStore | None = None
) -> Iterator[ObjectStore]:
    """An inbox of the day's archived files. A file in ``corrections`` stands in for the one of the same stem."""
    with scratch_store() as archived:
        for files in manifest.inputs.values():
            for file in files:
                if corrections is None or not _has_namesake(corrections, file.name):
                    archived.put(file.name, catalogue.read(file))
        if manifest.simulated:
            archived.put(SIMULATION_MARK, b"")
        yield archived if corrections is None else OverlayStore(archived, corrections)


def publish_rehearsed(run: Run, old: Manifest) -> list[str]:
    """Publish a computed run of `Installation.rehearsal`, whatever the gate says. Returns its new holds."""
    holds = gate_step.fresh_holds(run, old)
    if run.examination().hold_reasons:
        run.put_document(DECISION, {"gate": "released", "release_reason": old.release_reason})
    else:
        run.put_document(DECISION, {"gate": "passed", "release_reason": None})
    write_revision(run, for_readers=False)
    return holds


@contextmanager
def rehearsal_on_a_copy(config: Config) -> Iterator[Installation]:
    """As `Installation.rehearsal`, with a copy of the database too.

    Opening the database itself would migrate it, and the version that still publishes each day would then refuse it.
    """
    with tempfile.TemporaryDirectory(prefix="bondval-") as folder:
        installation = Installation(replace(config, database_url=f"sqlite:///{Path(folder, 'copy.db')}"))
        installation.store = Installation(config).store
        with installation.database.begin() as copy:
            _copy_rows(config.database_url, copy)
        with installation.rehearsal() as rehearsal:
            yield rehearsal


def _has_namesake(inbox: ObjectStore, key: str) -> bool:
    folder, _, name = key.rpartition("/")
    return _stem(name) in map(_stem, inbox.children(folder))


def _stem(name: str) -> str:
    return name.partition(".")[0].lower()


def _copy_rows(url: str, copy: sa.Connection) -> None:
    """Migrations only add tables and columns, so an older database's rows fit the present schema as they are."""
    try:
        with sa.create_engine(url, poolclass=sa.NullPool).connect() as source:
            inspector = sa.inspect(source)
            for table in metadata.sorted_tables:
                if not inspector.has_table(table.name):
                    continue
                stored = {column["name"] for column in inspector.get_columns(table.name)}
                query = sa.select(*(column for column in table.columns if column.name in stored))
                rows = [dict(row) for row in source.execute(query).mappings()]
                if rows:
                    copy.execute(table.insert(), rows)
    except sa.exc.DBAPIError as error:
        raise BondvalError(f"the database cannot be read: {error.orig}") from None
    except (sa.exc.ArgumentError, ValueError, ImportError):
        # The cause is not chained, since its text may hold the password.
        raise BondvalError("BONDVAL_DATABASE_URL is not a SQLAlchemy URL, or its driver is missing") from None
