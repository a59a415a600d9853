"""Published days. A revision exists once its manifest does, and readers see only what a manifest names.

    archive/SHA256                            an input file, as it arrived
    archive/SHA256.zst                        a large input file of a replayed day, as Zstandard
    published/DATE/rN/DIGEST/...              the files of a revision
    published/DATE/rN/manifest.json           written last, and only if there is none
    stale/DATE                                this day may rest on a revision that has been replaced

DIGEST comes from the files' content, so those left by a crash or by the loser of a race are never in the way.
"""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import lru_cache
from typing import Literal, TypeVar

import pandas as pd
import pyarrow as pa
from pydantic import BaseModel, Field, ValidationError

from valuation_core.errors import BondvalError
from valuation_core.pipeline.inputs import Decisions
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.threads import each
from valuation_core.schema.columns import Table
from valuation_core.storage.objects import Content, MappedFile, ObjectStore
from valuation_core.storage.parquet import decode_rows, from_parquet

MANIFEST_VERSION = 2  # `publishing.upgrades` gives what a day of an earlier version lacks

_WORTH_PACKING_BYTES = 1_000_000
_T = TypeVar("_T")
_Content = TypeVar("_Content", bound=Content)


@dataclass(frozen=True, slots=True)
class StoredFile:
    """Not a model, which takes twice as long to read: ten years of manifests name 200,000 files."""

    name: str
    key: str
    sha256: str
    size_bytes: int
    packed_sha256: str | None = None  # if it is stored as Zstandard, the hash of what is stored


class Link(BaseModel):
    """The revision that a day was built on."""

    date: date
    revision: int
    digest: str


class WarmStart(BaseModel):
    """The state that a home's first day began from, if earlier days were run for the model alone."""

    first_day: date
    last_day: date
    tables: dict[str, StoredFile]


class Provenance(Decisions):
    """What a run was made from."""

    date: date
    revision: int
    revision_reason: str | None
    run_id: str
    code_version: str
    simulated: bool
    inputs: dict[str, list[StoredFile]]
    inputs_sha256: str  # of the day's rows, wherever they stood in the files
    methodology_sha256: str
    previous: Link | None
    restated: bool = False
    origin: Literal["live", "replayed"] = "live"  # a replayed day has no report or CSV file, and is mailed to nobody
    warm_start: WarmStart | None = None

    @property
    def label(self) -> str:
        """What the audit log calls the revision."""
        return f"{self.date} r{self.revision}"


class Manifest(Provenance):
    format_version: int = MANIFEST_VERSION
    published_at: datetime  # UTC
    gate: Literal["passed", "released"]
    hold_reasons: list[str]
    release_reason: str | None
    skipped: list[str]
    failed: list[str]
    audit_head: str | None = None  # the hash of the audit log's last entry at the time
    libraries: dict[str, str] = Field(default_factory=dict)  # the versions of what did the arithmetic
    digest: str
    files: dict[str, StoredFile]

    def has(self, product: str) -> bool:
        return f"{product}.parquet" in self.files

    def stored_files(self) -> list[StoredFile]:
        """Its own files, and its inputs in the archive."""
        warm = self.warm_start.tables.values() if self.warm_start else ()
        return [*self.files.values(), *(file for files in self.inputs.values() for file in files), *warm]

    def whole_files(self) -> dict[str, StoredFile]:
        """By the names that its run had for them. A table of which anything is withheld is given whole."""
        withheld_last = sorted(self.files.items(), key=lambda item: item[0].startswith("withheld/"))
        return {name.removeprefix("state/").removeprefix("withheld/"): file for name, file in withheld_last}

    def link(self) -> Link:
        return Link(date=self.date, revision=self.revision, digest=self.digest)


class _Versioned(BaseModel):
    """All that can be read of a manifest of any version."""

    format_version: int


def sha256(content: Content) -> str:
    return content.sha256 if isinstance(content, MappedFile) else hashlib.sha256(content).hexdigest()


def manifest_key(day: date, revision: int) -> str:
    return f"published/{day}/r{revision}/manifest.json"


def missing_working_file(run_key: str, name: str) -> BondvalError:
    return BondvalError(f"the run {run_key} has no {name}; run the day again from its first step")


def files_digest(hashes: dict[str, str]) -> str:
    return sha256(json.dumps(dict(sorted(hashes.items()))).encode())


class Catalogue:
    def __init__(self, store: ObjectStore) -> None:
        self.store = store
        self._packed: dict[tuple[str, str], StoredFile] = {}
        # By name, the readers of files for all days. Each remembers a file and its correction.
        self._readers: dict[str, Callable[[StoredFile], bytes]] = defaultdict(lambda: lru_cache(2)(self.read))

    def archive(
        self, name: str, content: bytes, *, may_pack: bool = False, known: Iterable[StoredFile] = ()
    ) -> StoredFile:
        """A file that is among those ``known`` to be in the archive is not written again."""
        digest = sha256(content)
        for file in known:
            if (file.name, file.sha256) == (name, digest):
                return file
        if may_pack and len(content) >= _WORTH_PACKING_BYTES:
            return self._pack(name, content, digest)
        return self._keep(name, f"archive/{digest}", content, digest)

    def stage(self, day: date, revision: int, files: Mapping[str, Content]) -> tuple[str, dict[str, StoredFile]]:
        """Write a revision's files, as yet unseen. Returns their digest and what the manifest must say of them."""
        hashes = dict(zip(files, each(sha256, files.values()), strict=True))
        digest = files_digest(hashes)
        folder = f"published/{day}/r{revision}/{digest[:12]}"
        stored = each(lambda name: self._keep(name, f"{folder}/{name}", files[name], hashes[name]), files)
        return digest, {file.name: file for file in stored}

    def commit(self, manifest: Manifest, next_day: date) -> bool:
        """Publish the revision. False if another run got there first."""
        if self.latest(next_day) is not None:
            self.store.put(f"stale/{next_day}", b"")
        key = manifest_key(manifest.date, manifest.revision)
        return self.store.create(key, manifest.model_dump_json(indent=1).encode())

    def manifest(self, day: date, revision: int) -> Manifest | None:
        key = manifest_key(day, revision)
        content = self.store.get(key)
        if content is None:
            return None
        with suppress(ValidationError):
            manifest = Manifest.model_validate_json(content)
            if "format_version" in manifest.model_fields_set and manifest.format_version <= MANIFEST_VERSION:
                return manifest
        with suppress(ValidationError):
            if _Versioned.model_validate_json(content).format_version > MANIFEST_VERSION:
                raise BondvalError(f"{self.store.location(key)} was written by a newer bondval; upgrade it")
        raise BondvalError(f"{self.store.location(key)} is damaged; restore it from a backup")

    def manifest_sha256(self, day: date, revision: int) -> str:
        return sha256(self.store.get(manifest_key(day, revision)) or b"")

    def revisions(self, day: date) -> list[int]:
        """Those that have a manifest."""
        return [n for n in self._started(day) if self.store.get(manifest_key(day, n)) is not None]

    def latest(self, day: date) -> Manifest | None:
        return next(filter(None, (self.manifest(day, revision) for revision in reversed(self._started(day)))), None)

    def before(self, manifest: Provenance) -> Manifest | None:
        """The revision that one was built on."""
        link = manifest.previous
        return self.manifest(link.date, link.revision) if link else None

    def _started(self, day: date) -> list[int]:
        return sorted(int(name[1:]) for name in self.store.children(f"published/{day}") if re.fullmatch(r"r\d+", name))

    def days(self) -> list[date]:
        """Days that have files. One whose run crashed while publishing has no manifest yet."""
        names = self.store.children("published")
        return [date.fromisoformat(name) for name in names if re.fullmatch(r"\d{4}-\d\d-\d\d", name)]

    def published(self, first: date = date.min, last: date = date.max) -> Iterator[Manifest]:
        """The latest revision of each published day of a span, oldest first. Each is read when it is reached."""
        return filter(None, (self.latest(day) for day in self.days() if first <= day <= last))

    def last(self, through: date = date.max) -> Manifest | None:
        """The latest revision of the last day that is published, up to and including ``through``."""
        return next(filter(None, (self.latest(day) for day in reversed(self.days()) if day <= through)), None)

    def last_day(self) -> date | None:
        last = self.last()
        return last.date if last else None

    def named_hashes(self) -> dict[str, str]:
        """The hash of every object that a manifest names, by its key."""
        manifests = (self.manifest(day, revision) for day in self.days() for revision in self.revisions(day))
        files = (file for manifest in manifests if manifest for file in manifest.stored_files())
        return {file.key: file.packed_sha256 or file.sha256 for file in files}

    def first_stale_day(self) -> date | None:
        """The first day that was built on a revision since replaced."""
        for name in self.store.children("stale"):
            manifest = self.latest(date.fromisoformat(name))
            before = self.latest(manifest.previous.date) if manifest and manifest.previous else None
            if manifest and before and manifest.previous != before.link():
                return manifest.date
        return None

    def report_location(self, manifest: Manifest) -> str | None:
        """None for a replayed day, which has no quality report."""
        file = manifest.files.get("report.html")
        return self.store.location(file.key) if file else None

    def read(self, file: StoredFile) -> bytes:
        content = self._checked(file, self.store.get(file.key))
        return pa.decompress(content, file.size_bytes, "zstd", asbytes=True) if file.packed_sha256 else content

    def as_stored(self, file: StoredFile) -> Content:
        """To be stored again under another key. A file that is packed stays so."""
        return self._checked(file, self.store.content(file.key))

    def input_files(self, files: Iterable[StoredFile]) -> dict[str, bytes]:
        """Archived files, by their names in the inbox. One for all days is read once."""
        return {file.name: self.read(file) if "/" in file.name else self._readers[file.name](file) for file in files}

    def table(self, manifest: Manifest | None, table: Table, *, withheld: bool = False) -> pd.DataFrame:
        """A product or state table of a revision; empty if the revision, or None, does not have it.

        ``withheld`` includes what is suspended or ended, and so is computed but not published.
        """
        file = _file_of(manifest, table, withheld)
        if file is None:
            return table.empty()
        return self.derived((file.sha256, *table.names), lambda: table.pad(from_parquet(self.read(file), table.names)))

    def rows(self, manifest: Manifest | None, table: Table, *, withheld: bool = False) -> Rows:
        """As `table`."""
        file = _file_of(manifest, table, withheld)
        if file is None:
            return table.no_rows()
        key = (file.sha256, Rows, *table.names)
        return self.derived(key, lambda: table.pad_rows(decode_rows(self.read(file), table.names)))

    def derived(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """Something that follows from published files, and that a subclass may remember by its key."""
        return make()

    def _checked(self, file: StoredFile, content: _Content | None) -> _Content:
        if content is None or sha256(content) != (file.packed_sha256 or file.sha256):
            fault = "is missing" if content is None else "does not match the hash in its manifest"
            raise BondvalError(f"{self.store.location(file.key)} {fault}; restore it from a backup")
        return content

    def _pack(self, name: str, content: bytes, digest: str) -> StoredFile:
        """A file that serves many days is packed once."""
        if (name, digest) not in self._packed:
            packed = pa.Codec("zstd", compression_level=3).compress(content, asbytes=True)
            stored = self._keep(name, f"archive/{sha256(packed)}.zst", packed, digest)
            self._packed[name, digest] = replace(stored, size_bytes=len(content), packed_sha256=sha256(packed))
        return self._packed[name, digest]

    def _keep(self, name: str, key: str, content: Content, digest: str) -> StoredFile:
        self.store.create(key, content)
        return StoredFile(name=name, key=key, sha256=digest, size_bytes=len(content))


def _file_of(manifest: Manifest | None, table: Table, withheld: bool) -> StoredFile | None:
    files = manifest.files if manifest else {}
    folders = ("withheld/", "", "state/") if withheld else ("", "state/")
    return next(filter(None, (files.get(f"{folder}{table.name}.parquet") for folder in folders)), None)
