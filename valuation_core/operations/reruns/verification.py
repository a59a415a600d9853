"""Showing that published days are as they were published, and are what their inputs give."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from valuation_core import __version__
from valuation_core.analysis.exports import published_methodology
from valuation_core.errors import BondvalError
from valuation_core.operations.stored_days import archived_inputs, state_before
from valuation_core.pipeline import graph
from valuation_core.pipeline.advance import advance
from valuation_core.pipeline.tables import Tables
from valuation_core.publishing.catalogue import Manifest, files_digest, sha256
from valuation_core.publishing.differences import differences
from valuation_core.publishing.governance import override_log
from valuation_core.publishing.installation import Installation
from valuation_core.publishing.lost_state import split_label
from valuation_core.publishing.upgrades.comparing import as_far_as_published
from valuation_core.runtime.library_versions import changed_libraries
from valuation_core.schema import products
from valuation_core.schema.columns import Table
from valuation_core.storage import audit
from valuation_core.storage.database import exclusively

# Another version's figures are compared only in what subscribers book: its workings may rightly differ.
_MAIN_PRODUCTS = (products.CURVES, products.VALUATIONS)
_SLACK = 0.1  # of an exported figure's last digit
_ROUNDING = 1e-7  # of a figure's size: well above what a solver's last step varies by, and below any exported digit
_DAY = timedelta(days=1)

Kind = Literal["record", "figures", "method", "rounding"]


class Discrepancy(NamedTuple):
    """A changed ``record`` is a file or an entry that is not as it was written, and ``figures`` are those that this
    very version does not give again. Neither another version's ``method`` nor other libraries' ``rounding`` is a fault.
    """

    kind: Kind
    message: str

    @property
    def is_fault(self) -> bool:
        return self.kind in ("record", "figures")


class Verifier:
    def __init__(self, installation: Installation) -> None:
        self._installation = installation
        with installation.database.connect() as connection:
            self._recorded = audit.publications(connection)
        self._log = audit.entries(installation.database)
        self._numbers = {entry["sha256"]: entry["number"] for entry in self._log}
        self._is_intact = audit.first_broken(self._log) is None
        readable = self._log if self._is_intact else []
        self._of_overrides = [audit.parsed(entry) for entry in readable if entry["action"] in override_log.ACTIONS]
        fresh_starts = [audit.parsed(entry) for entry in readable if entry["action"] == audit.START_AFRESH]
        # The log that these revisions were published under has been lost, and an operator has accepted that.
        self._adopted = {label for entry in fresh_starts for label in entry.details["adopted"]}

    def log_faults(self) -> list[str]:
        """Of the audit log, and of the register of overrides against it."""
        if not self._is_intact:
            return [f"the audit log has been changed, at or just before entry {audit.first_broken(self._log)}"]
        with exclusively(self._installation.database) as connection:
            return override_log.edits(*override_log.stored_and_logged(connection))

    def days(self, first: date, last: date) -> list[date]:
        """Those that the store or the audit log knows of."""
        known = {*self._installation.catalogue.days(), *(split_label(label)[0] for label in self._recorded)}
        return sorted(day for day in known if first <= day <= last)

    def discrepancies(self, day: date, *, recompute: bool) -> list[Discrepancy]:
        """In every revision's records, and in the latest one's figures."""
        catalogue = self._installation.catalogue
        recorded = [revision for each, revision in map(split_label, self._recorded) if each == day]
        found = []
        manifest = None
        for revision in range(1, max([*catalogue.revisions(day), *recorded], default=0) + 1):
            try:
                manifest = catalogue.manifest(day, revision)
                faults = list(self._record_faults(manifest, day, revision)) if manifest else ["its manifest is missing"]
            except BondvalError as error:
                faults = [str(error)]
            found += [Discrepancy("record", f"{day} revision {revision}: {fault}") for fault in faults]
        if found or manifest is None or not recompute:
            return found
        try:
            return list(self._recomputed(manifest))
        except BondvalError as error:
            return [Discrepancy("figures", f"{day} cannot be recomputed: {error}")]

    def _record_faults(self, manifest: Manifest, day: date, revision: int) -> Iterator[str]:
        catalogue = self._installation.catalogue
        for file in manifest.stored_files():
            try:
                catalogue.read(file)
            except BondvalError as error:
                yield str(error)
        if files_digest({name: file.sha256 for name, file in manifest.files.items()}) != manifest.digest:
            yield "its manifest's files do not give its digest"
        recorded = self._recorded.get(f"{day} r{revision}")
        if recorded and recorded != catalogue.manifest_sha256(day, revision):
            yield "its manifest is not the one that the audit log records"
        if manifest.audit_head and not recorded:
            yield "the audit log does not record it; if its run was cut short, run the day again"
        if manifest.audit_head and manifest.label not in self._adopted:
            yield from self._faults_against_log(manifest, manifest.audit_head)
        yield from self._chain_faults(manifest)
        if (
            sha256(self._installation.store.get(manifest.files["methodology.json"].key) or b"")
            != manifest.methodology_sha256
        ):
            yield "its methodology is not the one that it names"

    def _faults_against_log(self, manifest: Manifest, head: str) -> Iterator[str]:
        if head not in self._numbers:
            yield "the audit log no longer has the entries that it had then"
        elif self._is_intact:
            register = override_log.replayed(e for e in self._of_overrides if e.number <= self._numbers[head])
            approved = {each.id: each for each in override_log.standing_on(register, manifest.date)}
            applied = {each.id: each for each in manifest.overrides}
            for number in sorted(approved | applied):
                if approved.get(number) != applied.get(number):
                    yield f"it was not published with override {number} as the audit log had it"

    def _chain_faults(self, manifest: Manifest) -> Iterator[str]:
        catalogue = self._installation.catalogue
        link = manifest.previous
        before = catalogue.before(manifest)
        if link and (before is None or before.link() != link):
            yield f"{link.date}, which it rests on, is not as it was"
            return
        start = link.date if link else date.min
        skipped = next(catalogue.published(start + _DAY, manifest.date - _DAY), None)
        if skipped:
            yield f"it is not linked to {skipped.date}, an earlier day, so its indices and spreads do not follow on"

    def _recomputed(self, manifest: Manifest) -> Iterator[Discrepancy]:
        catalogue = self._installation.catalogue
        state = state_before(catalogue, manifest)
        steps = [step for step in graph.DAY if step.result not in manifest.failed]  # a step that died then
        tables = advance(
            state, archived_inputs(catalogue, manifest), published_methodology(catalogue, manifest), steps=steps
        ).tables
        if manifest.code_version == __version__:
            yield from self._against_own_version(manifest, tables)
        else:
            yield from self._against_other_version(manifest, tables)

    def _against_own_version(self, manifest: Manifest, tables: Tables) -> Iterator[Discrepancy]:
        libraries = ", ".join(changed_libraries(manifest.libraries))
        rounded = []
        for table in graph.PUBLISHED_TABLES.values():
            if table.name in manifest.skipped and not manifest.has(f"withheld/{table.name}"):
                continue  # it had no rows, or a replay was told not to keep it
            published = self._installation.catalogue.table(manifest, table, withheld=True)
            again = tables.recall(table).frame()
            if table.name == "adjustments":
                published = published[published["kind"] != "release"]
            if published.equals(again):
                continue
            found = differences(table, published, again, as_exported=False)
            if len(found) and libraries:
                rounded.append(table.name)
                # The state is judged by the products that it gives.
                found = _beyond_rounding(table, found, published) if table.name in products.PRODUCTS else found.iloc[:0]
            if len(found):
                cause = f"by more than other libraries' rounding ({libraries})" if libraries else "by the same version"
                yield Discrepancy("figures", _described(manifest, table, found, cause))
        if rounded:
            message = (
                f"{manifest.date}: {len(rounded)} tables are rounded differently under other libraries: {libraries}"
            )
            yield Discrepancy("rounding", message)

    def _against_other_version(self, manifest: Manifest, tables: Tables) -> Iterator[Discrepancy]:
        catalogue = self._installation.catalogue
        for table in (table for table in _MAIN_PRODUCTS if manifest.has(table.name)):
            published = catalogue.table(manifest, table, withheld=True)
            again = as_far_as_published(catalogue, manifest, table, tables.recall(table).frame())
            found = differences(table, published, again, as_exported=True, slack=_SLACK)
            if len(found):
                cause = f"by bondval {__version__}, since it was published by {manifest.code_version}"
                yield Discrepancy("method", _described(manifest, table, found, cause))


def _beyond_rounding(table: Table, found: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """All but the figures that have moved by less than their last digit, or by a trace of their size."""
    allowed = np.zeros(len(found))
    sizes = pd.to_numeric(found["old"], errors="coerce").abs().clip(lower=1).to_numpy()
    for column in (column for column in table.columns if column.kind == "number"):
        # An amount may be the small difference of two large ones.
        size = np.fmax(sizes, published[column.name].abs().max()) if column.is_amount else sizes
        digit = 0 if column.decimals is None else 10.0**-column.decimals
        allowed = np.where(found["column"] == column.name, np.fmax(digit, _ROUNDING * size), allowed)
    return found[~(found["change"].abs() <= allowed)]


def _described(manifest: Manifest, table: Table, found: pd.DataFrame, cause: str) -> str:
    first = found.iloc[0]
    example = f"{first['item']} {first['column']} is {first['old']}, not {first['new']}"
    place = f"{manifest.date} revision {manifest.revision}"
    return f"{place}: {table.name} differs in {len(found):,} places when recomputed, {cause}: {example}"
