"""A published day as `advance` takes it: the state that it left, and the inputs that it was made from."""

import json
from collections.abc import Iterable
from concurrent.futures import Executor, Future

from valuation_core import __version__
from valuation_core.analysis.exports import published_methodology
from valuation_core.pipeline.inputs import Inputs
from valuation_core.pipeline.outcome import Outcome
from valuation_core.pipeline.state import State
from valuation_core.pipeline.tables import Tables
from valuation_core.pipeline.working_tables import EXAMINATION
from valuation_core.publishing.catalogue import Catalogue, Manifest, Provenance, WarmStart
from valuation_core.publishing.upgrades.reading import feed_facts, upgraded_rows
from valuation_core.runtime.rows import Rows
from valuation_core.schema.columns import Table
from valuation_core.storage.parquet import decode_rows

_WORTH_A_THREAD_BYTES = 5_000_000  # of a whole day


class StoredTables:
    """A published day's tables, each read once while it is wanted."""

    def __init__(self, catalogue: Catalogue, manifest: Manifest | None) -> None:
        self._catalogue = catalogue
        self._manifest = manifest
        self._read: dict[str, Rows] = {}
        self._reading: dict[str, Future[Rows]] = {}

    def __call__(self, table: Table) -> Rows:
        if table.name in self._reading:
            self._read[table.name] = self._reading.pop(table.name).result()
        rows = self._read.get(table.name)
        if rows is None or not set(table.names) <= set(rows.names):
            rows = self._read[table.name] = self._from_store(table)
        return rows if len(rows.names) == len(table.columns) else rows.select(table.names)

    def read_ahead(self, tables: Iterable[Table], other_core: Executor) -> None:
        files = self._manifest.files.values() if self._manifest else ()
        if sum(file.size_bytes for file in files) >= _WORTH_A_THREAD_BYTES:
            for table in tables:
                if table.name not in self._read and table.name not in self._reading:
                    self._reading[table.name] = other_core.submit(self._from_store, table)

    def keep_only(self, names: set[str]) -> None:
        self._read = {name: rows for name, rows in self._read.items() if name in names}

    def _from_store(self, table: Table) -> Rows:
        return upgraded_rows(self._catalogue, self._manifest, table) if self._manifest else table.no_rows()


def state_before(catalogue: Catalogue, provenance: Provenance, tables: StoredTables | None = None) -> State:
    """What a run began from. ``tables`` are those of the day before, if the caller reads them too."""
    if provenance.warm_start:
        return warm_state(catalogue, provenance.warm_start)
    return state_left_by(catalogue, catalogue.before(provenance), tables)


def warm_state(catalogue: Catalogue, start: WarmStart) -> State:
    tables = Tables(start.last_day)
    tables.saved = {name: decode_rows(catalogue.read(file)) for name, file in start.tables.items()}
    return State(start.last_day, tables.recall)


def state_left_by(catalogue: Catalogue, manifest: Manifest | None, tables: StoredTables | None = None) -> State:
    if manifest is None:
        return State()
    return State(
        day=manifest.date,
        table=tables or StoredTables(catalogue, manifest),
        methodology=published_methodology(catalogue, manifest),
        feed_rows={name: facts["rows"] for name, facts in feed_facts(catalogue, manifest).items()},
        bond_files=bond_files(manifest) if manifest.code_version == __version__ else (),
    )


def archived_inputs(catalogue: Catalogue, manifest: Manifest) -> Inputs:
    def cells(feed: str) -> Rows:
        return decode_rows(catalogue.read(manifest.files[f"inputs/{feed}.parquet"]))

    return Inputs(manifest.date, feed_facts(catalogue, manifest), cells, manifest, bond_files(manifest))


def examination_of(catalogue: Catalogue, manifest: Manifest) -> Outcome | None:
    """The gate's findings, and the results of the expectations. Releases up to 0.6.0 kept them in the report alone."""
    file = manifest.files.get(f"{EXAMINATION.name}.json")
    return Outcome.from_document(json.loads(catalogue.read(file))) if file else None


def bond_files(provenance: Provenance) -> tuple[str, ...]:
    return tuple(file.sha256 for file in provenance.inputs["bonds"])
