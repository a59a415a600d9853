"""A run that one process has whole and goes on to publish, so that it needs no working tables in the store."""

from collections.abc import Mapping
from functools import cache
from typing import Self

from valuation_core.operations.run import FEED_FACTS, METHODOLOGY_FILE, PROVENANCE_FILE, Run
from valuation_core.pipeline import graph
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.inputs import Inputs
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.tables import Tables
from valuation_core.pipeline.working_tables import AnyTable
from valuation_core.publishing.catalogue import Provenance
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.rows import Rows, RowsOrFrame
from valuation_core.schema.columns import Table
from valuation_core.storage.objects import Content
from valuation_core.storage.parquet import encode, to_parquet


class RunInMemory(Run):
    """A table that is saved is encoded only when it is asked for as a file."""

    def __init__(self, installation: Installation, provenance: Provenance, files: Mapping[str, Content]) -> None:
        super().__init__(installation, f"{provenance.date}/{provenance.run_id}")
        self.provenance = provenance
        self._files = dict(files)

    @classmethod
    def computed(
        cls,
        installation: Installation,
        provenance: Provenance,
        inputs: Inputs,
        methodology: Methodology,
        frozen: bytes,
        tables: Tables,
    ) -> Self:
        """Of what `advance` was given and gave. ``frozen`` is the methodology as it is archived."""
        run = cls(installation, provenance, {METHODOLOGY_FILE: frozen})
        run.methodology = methodology
        run.saved = tables.saved | {f"{working.FEEDS.name}{name}": Rows.of(inputs.cells(name)) for name in inputs.feeds}
        run.put_document(FEED_FACTS, inputs.feeds)
        for document in (working.EXAMINATION, working.REPORT):
            if tables.document(document):
                run.put_document(document, tables.document(document))
        return run

    def put(self, name: str, content: bytes) -> None:
        self._files[name] = content

    def find(self, name: str) -> Content | None:
        table = name.removesuffix(".parquet")
        if name not in self._files and table in self.saved:
            return self._encoded(table)
        return self._files.get(name)

    def save(self, table: AnyTable, content: RowsOrFrame) -> None:
        Tables.save(self, table, content)
        self._files.pop(f"{table.name}.parquet", None)

    def in_store(self) -> Run:
        """The same run with its files in the store, where the operators' pages can read them."""
        run = Run(self.installation, self.key)
        for name in dict.fromkeys([*self._files, *(f"{table}.parquet" for table in self.saved)]):
            run.put(name, self.get(name))
        run.put(PROVENANCE_FILE, self.provenance.model_dump_json().encode())
        return run

    def _encoded(self, table: str) -> bytes:
        rows = self.saved[table]
        if not len(rows) and table in graph.PUBLISHED_TABLES:
            return _without_rows(graph.PUBLISHED_TABLES[table])
        return encode(rows.arrow(), tightly=self.provenance.origin == "replayed")


@cache
def _without_rows(table: Table) -> bytes:
    return to_parquet(table.empty())
