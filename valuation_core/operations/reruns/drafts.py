"""The days of a restatement between its preview and its publication."""

import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from valuation_core.errors import InputError
from valuation_core.operations.run import Run
from valuation_core.operations.run_in_memory import RunInMemory
from valuation_core.operations.steps.collection import linked_to
from valuation_core.pipeline.working_tables import REPORT
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.installation import Installation
from valuation_core.storage.objects import FolderStore, ObjectStore, scratch_store

_ANSWERS = "inbox.json"


class Drafts:
    """The store of a rehearsal that is kept, so that what is published is what was shown, and is computed once.

    By default they are in the installation's own store, where any worker finds them by their ``name``.
    """

    def __init__(self, installation: Installation, name: str, store: ObjectStore | None = None) -> None:
        self.installation = installation
        self._store = store or installation.store
        self._folder = f"work/restatements/{name}"
        self.rehearsal = installation.writing_apart(self._store, self._folder)

    @classmethod
    @contextmanager
    def of_one_process(cls, installation: Installation, *, to_publish: bool) -> Iterator[Self]:
        """Those to publish wait within the store if it is a folder, which then takes their files without a copy."""
        is_within = to_publish and isinstance(installation.store, FolderStore)
        with scratch_store() as scratch:
            drafts = cls(installation, uuid.uuid4().hex[:12], None if is_within else scratch)
            try:
                yield drafts
            finally:
                drafts.discard()

    def keep_report(self, run: Run) -> None:
        """A rehearsal publishes everything else of a run."""
        if run.has(f"{REPORT.name}.json"):
            self.rehearsal.store.put(f"{REPORT.name}-{run.day}.json", run.get(f"{REPORT.name}.json"))

    def keep_answers(self, answers: dict[str, Any]) -> None:
        """Of the inbox. They are kept last, so drafts that have them are whole."""
        self.rehearsal.store.put(_ANSWERS, json.dumps(answers).encode())

    def answers(self) -> dict[str, Any]:
        content = self.rehearsal.store.get(_ANSWERS)
        if content is None:
            raise InputError("the days that were shown are no longer in the store; look at the impact again")
        return json.loads(content)

    def as_run(self, draft: Manifest, old: Manifest, previous: Manifest | None) -> RunInMemory:
        """A rehearsed day as a run that follows ``previous``. This archives the inputs that ``old`` did not have."""
        catalogue = self.rehearsal.catalogue
        archived = {*old.stored_files(), *(previous.stored_files() if previous else ())}
        for file in (file for files in draft.inputs.values() for file in files if file not in archived):
            self.installation.store.create(file.key, catalogue.as_stored(file))
        files = {name: catalogue.as_stored(file) for name, file in draft.whole_files().items()}
        if draft.origin == "live":
            files[f"{REPORT.name}.json"] = self.rehearsal.store.get(f"{REPORT.name}-{draft.date}.json") or b""
        return RunInMemory(self.installation, linked_to(previous, draft), files)

    def discard(self) -> None:
        self._store.remove_folder(self._folder)
