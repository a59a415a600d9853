"""Showing that published days are as they were published, and are what their inputs give."""

import json
from collections.abc import Iterator
from datetime import date

import pandas as pd

from valuation_core import __version__
from valuation_core.errors import BondvalError
from valuation_core.pipeline import fx_step
from valuation_core.pipeline.installation import Installation
from valuation_core.pipeline.order import COMPUTING
from valuation_core.pipeline.run import Run
from valuation_core.pipeline.steps import compute
from valuation_core.publishing.catalogue import Manifest, Provenance, files_digest, sha256
from valuation_core.publishing.differences import differences
from valuation_core.schema import products, rates
from valuation_core.schema.columns import Table
from valuation_core.storage import audit
from valuation_core.storage.parquet import from_parquet

_TABLES = [
    *(table for table in products.PRODUCTS.values() if table is not products.RUNS),
    *products.STATE.values(),
    rates.SWAP_LEVELS,
]
# Another release's figures are compared only where they are booked: its workings may rightly differ.
_BOOKED = (products.CURVES, products.VALUATIONS)
_SLACK = 0.1  # of an exported figure's last digit


class Verifier:
    def __init__(self, site: Installation) -> None:
        self._site, self._log = site, audit.entries(site.database)
        self._hashes = {entry["sha256"] for entry in self._log}
        self._recorded = {
            e["subject"]: json.loads(e["details"]).get("manifest_sha256") for e in self._log if e["action"] == "publish"
        }

    def log_faults(self) -> list[str]:
        broken = audit.first_broken(self._log)
        return [f"the audit log has been changed, at or just before entry {broken}"] * (broken is not None)

    def days(self, first: date, last: date) -> list[date]:
        """Those that the store or the audit log knows of."""
        known = {*self._site.catalogue.days(), *(date.fromisoformat(subject[:10]) for subject in self._recorded)}
        return sorted(day for day in known if first <= day <= last)

    def faults(self, day: date, *, recompute: bool) -> Iterator[str]:
        """Every revision's hashes, and the latest one's figures."""
        catalogue, sound, manifest = self._site.catalogue, True, None
        recorded = [int(subject.partition(" r")[2]) for subject in self._recorded if subject.startswith(str(day))]
        for revision in range(1, max([*catalogue.revisions(day), *recorded], default=0) + 1):
            try:
                if (manifest := catalogue.manifest(day, revision)) is None:
                    raise BondvalError("its manifest is missing")
                found = list(self._hash_faults(manifest, day, revision))
            except BondvalError as error:
                found = [str(error)]
            sound &= not found
            yield from (f"{day} revision {revision}: {fault}" for fault in found)
        if manifest and sound and recompute:
            try:
                yield from (f"{day} revision {manifest.revision}: {fault}" for fault in self._recomputed(manifest))
            except BondvalError as error:
                yield f"{day} cannot be recomputed: {error}"

    def _hash_faults(self, manifest: Manifest, day: date, revision: int) -> Iterator[str]:
        catalogue = self._site.catalogue
        for file in (*manifest.files.values(), *(file for files in manifest.inputs.values() for file in files)):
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
        if manifest.audit_head and manifest.audit_head not in self._hashes:
            yield "the audit log no longer has the entries that it had then"
        if (link := manifest.previous) and (
            not (before := catalogue.manifest(link.date, link.revision)) or before.link() != link
        ):
            yield f"{link.date}, which it rests on, is not as it was"
        if sha256(self._site.store.get(manifest.files["methodology.json"].key) or b"") != manifest.methodology_sha256:
            yield "its methodology is not the one that it names"

    def _recomputed(self, manifest: Manifest) -> Iterator[str]:
        catalogue, own = self._site.catalogue, manifest.code_version == __version__
        with self._site.rehearsal() as site:
            run = Run(site, f"{manifest.date}/verify")
            for name in (*(f"inputs/{feed}.parquet" for feed in manifest.inputs), "methodology.json"):
                run.put(name, catalogue.read(manifest.files[name]))
            report = json.loads(catalogue.read(manifest.files["report.json"]))
            run.put_json("feeds", {facts["feed"]: facts for facts in report["feeds"]})
            run.put("provenance.json", Provenance.model_validate(manifest.model_dump()).model_dump_json().encode())
            compute(run, [name for name in COMPUTING if (name, manifest.failed) != ("build_fx", [fx_step.NAME])])
            for table in _TABLES if own else _BOOKED:
                published = catalogue.table(manifest, table, withheld=True)
                again = run.load(table) if run.has(f"{table.name}.parquet") else table.empty()
                if table.name == "adjustments":
                    published = published[published["kind"] != "release"]
                if not own:
                    again = _as_far_as(
                        again, from_parquet(catalogue.read(manifest.files[f"{table.name}.parquet"])), table
                    )
                if not published.equals(again) and len(
                    found := differences(table, published, again, as_exported=not own, slack=0 if own else _SLACK)
                ):
                    first = found.iloc[0]
                    cause = "" if own else f" (it was published by bondval {manifest.code_version})"
                    example = f"{first['item']} {first['column']} is {first['old']}, not {first['new']}"
                    yield f"{table.name} differs in {len(found):,} places when recomputed{cause}: {example}"


def _as_far_as(again: pd.DataFrame, published: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Without the methods, bonds and columns that an earlier release did not publish."""
    kept = again["method"].isin(published["method"].unique())
    if "bond_code" in again:
        kept &= again["bond_code"].isin(published["bond_code"])
    return table.conform(again[kept][list(published)])
