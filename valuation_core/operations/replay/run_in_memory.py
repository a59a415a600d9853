"""A run that is computed and published by one process, and so needs no working tables in the store."""

import json
from functools import cache
from typing import Any

from valuation_core.operations.run import FEED_FACTS, METHODOLOGY_FILE, Run
from valuation_core.pipeline import graph
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.inputs import Inputs
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.tables import Tables
from valuation_core.pipeline.working_tables import AnyTable, Document
from valuation_core.publishing.catalogue import Provenance
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.rows import Rows, RowsOrFrame
from valuation_core.schema.columns import Table
from valuation_core.storage.parquet import encode, to_parquet


class RunInMemory(Run):
    """``frozen`` is its methodology as it is archived. A table is encoded only when it is asked for as a file."""

    def __init__(
        self,
        installation: Installation,
        provenance: Provenance,
        inputs: Inputs,
        methodology: Methodology,
        frozen: bytes,
        tables: Tables,
    ) -> None:
        super().__init__(installation, f"{provenance.date}/{provenance.run_id}")
        self.provenance = provenance
        self.methodology = methodology
        feeds = {f"{working.FEEDS.name}{name}": Rows.of(inputs.cells(name)) for name in inputs.feeds}
        self.saved = tables.saved | feeds
        self.documents = tables.documents | {FEED_FACTS.name: inputs.feeds}
        self._frozen = frozen

    def get(self, name: str) -> bytes:
        if name == METHODOLOGY_FILE:
            return self._frozen
        if name.endswith(".json"):
            return json.dumps(self.documents[name.removesuffix(".json")], ensure_ascii=False).encode()
        table = name.removesuffix(".parquet")
        return encoded(table, self.saved[table], tightly=True)

    def save(self, table: AnyTable, content: RowsOrFrame) -> None:
        Tables.save(self, table, content)

    def put_document(self, document: Document, content: Any) -> None:
        Tables.put_document(self, document, content)


def encoded(table: str, rows: Rows, *, tightly: bool) -> bytes:
    if not len(rows) and table in graph.PUBLISHED_TABLES:
        return _without_rows(graph.PUBLISHED_TABLES[table])
    return encode(rows.arrow(), tightly=tightly)


@cache
def _without_rows(table: Table) -> bytes:
    return to_parquet(table.empty())
