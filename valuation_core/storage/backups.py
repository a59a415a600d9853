"""Backing up an installation to another store, and restoring it. A backup only ever grows.

objects/SHA256             each object but working tables and downloads, once
snapshots/TIME.json        the database's rows, the home's include/ files, and each object's hash; written last
"""

import base64
import hashlib
import json
from datetime import date, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from valuation_core.errors import BondvalError, InputError
from valuation_core.storage.database import exclusively, metadata, utc_now
from valuation_core.storage.objects import PERMANENT, ObjectStore, write_whole

_VERSION = 1
_KEPT = ("published", "archive", "stale", "reports", "complaints")


def back_up(store: ObjectStore, engine: sa.Engine, include_dir: Path, backup: ObjectStore) -> int:
    """Returns how many objects it holds. Those that an earlier snapshot has are not read again."""
    with exclusively(engine) as connection:
        keys = [key for folder in _KEPT for key in store.keys(folder)]
        tables = {
            t.name: [dict(row) for row in connection.execute(t.select()).mappings()] for t in metadata.sorted_tables
        }
    earlier = _latest(backup)["objects"] if backup.children("snapshots") else {}
    objects = {key: earlier[key] for key in keys if key in earlier and key.startswith(PERMANENT)}
    for key in (key for key in keys if key not in objects):
        content = store.get(key) or b""
        objects[key] = hashlib.sha256(content).hexdigest()
        backup.create(f"objects/{objects[key]}", content)
    files = (path for path in sorted(include_dir.rglob("*")) if path.is_file())
    include = {str(path.relative_to(include_dir)): base64.b64encode(path.read_bytes()).decode() for path in files}
    snapshot = {"format_version": _VERSION, "objects": objects, "tables": tables, "include": include}
    backup.create(f"snapshots/{utc_now():%Y%m%dT%H%M%S.%f}.json", json.dumps(snapshot, default=str).encode())
    return len(objects)


def restore(backup: ObjectStore, store: ObjectStore, engine: sa.Engine, include_dir: Path) -> int:
    """The latest snapshot: its objects wherever they are missing or damaged, and its rows if the database is empty.

    Returns how many objects were written. It can be run again.
    """
    snapshot, written = _latest(backup), 0
    # Manifests go last, so that no reader meets one without its files.
    for key, digest in sorted(snapshot["objects"].items(), key=lambda item: item[0].endswith("manifest.json")):
        present = store.get(key)
        if present is None or (key.startswith(PERMANENT) and hashlib.sha256(present).hexdigest() != digest):
            content = backup.get(f"objects/{digest}")
            if content is None or hashlib.sha256(content).hexdigest() != digest:
                raise BondvalError(
                    f"{backup.location(f'objects/{digest}')}, the backup of {key}, is missing or damaged"
                )
            (store.create if present is None else store.put)(key, content)
            written += 1
    for name, content in snapshot["include"].items():
        if include_dir in (path := (include_dir / name).resolve()).parents and not path.exists():
            write_whole(path, base64.b64decode(content))
    with exclusively(engine) as connection:
        if not any(connection.execute(table.select().limit(1)).first() for table in metadata.sorted_tables):
            for table in metadata.sorted_tables:
                _fill(connection, table, snapshot["tables"].get(table.name, []))
    return written


def _latest(backup: ObjectStore) -> dict[str, Any]:
    if not (names := backup.children("snapshots")):
        raise InputError(f"there is no backup in {backup.location('')}")
    snapshot = json.loads(backup.get(f"snapshots/{names[-1]}") or b"")
    if snapshot["format_version"] > _VERSION:
        raise BondvalError("the backup was written by a newer bondval; upgrade it")
    return snapshot


def _fill(connection: sa.Connection, table: sa.Table, rows: list[dict[str, Any]]) -> None:
    if not rows:
        return
    for column in table.columns:
        if kind := {sa.Date: date, sa.DateTime: datetime}.get(type(column.type)):
            rows = [row | {column.name: row.get(column.name) and kind.fromisoformat(row[column.name])} for row in rows]
    connection.execute(table.insert(), rows)
    if "id" in table.columns and connection.dialect.name == "postgresql":
        connection.execute(
            sa.select(sa.func.setval(sa.func.pg_get_serial_sequence(table.name, "id"), max(r["id"] for r in rows)))
        )
