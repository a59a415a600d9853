"""One attempt at one day in an installation: what it was collected from, and its tables so far."""

from functools import cached_property

from valuation_core.operations.stored_days import StoredTables, bond_files, state_before
from valuation_core.operations.workspace import Workspace
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.inputs import Inputs
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.outcome import Outcome
from valuation_core.pipeline.state import State
from valuation_core.pipeline.working_tables import Document, WorkingTable
from valuation_core.publishing.catalogue import Manifest, Provenance
from valuation_core.publishing.installation import Installation
from valuation_core.publishing.upgrades.methodologies import archived_methodology
from valuation_core.runtime.rows import Rows

# What collecting leaves for the steps, beside the rows of each feed.
PROVENANCE_FILE = "provenance.json"
METHODOLOGY_FILE = "methodology.json"
FEED_FACTS = Document("feeds")
WARNINGS = Document("installation")  # an `Outcome`, whose findings are about the installation's controls


class Run(Workspace):
    def __init__(self, installation: Installation, key: str) -> None:
        super().__init__(installation.store, key)
        self.installation = installation

    def published(self) -> Manifest | None:
        """This run's manifest, if it is the day's latest revision."""
        manifest = self.installation.catalogue.latest(self.day)
        return manifest if manifest and manifest.run_id == self.run_id else None

    @cached_property
    def provenance(self) -> Provenance:
        return Provenance.model_validate_json(self.get(PROVENANCE_FILE))

    @cached_property
    def methodology(self) -> Methodology:
        """As it stood when the day was collected."""
        return archived_methodology(self.get(METHODOLOGY_FILE))

    @cached_property
    def previous(self) -> Manifest | None:
        return self.installation.catalogue.before(self.provenance)

    @cached_property
    def yesterday(self) -> StoredTables:
        return StoredTables(self.installation.catalogue, self.previous)

    def state(self) -> State:
        return state_before(self.installation.catalogue, self.provenance, self.yesterday)

    def inputs(self) -> Inputs:
        written = self.document(WARNINGS)
        warnings = Outcome.from_document(written).findings if written else []
        provenance = self.provenance
        return Inputs(self.day, self.required(FEED_FACTS), self._cells, provenance, bond_files(provenance), warnings)

    def _cells(self, feed: str) -> Rows:
        return self.rows(WorkingTable(f"{working.FEEDS.name}{feed}"))
