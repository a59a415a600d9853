"""An object store: bytes under keys, in a folder or under an S3 prefix. A reader never sees part of an object."""

import base64
import hashlib
import mmap
import os
import shutil
import stat
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import cached_property
from http import HTTPStatus
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple, Protocol, Self, TypeAlias

from valuation_core.errors import BondvalError, InputError
from valuation_core.storage import s3

if TYPE_CHECKING:
    from valuation_core.storage.locks import NamedLock

_LINK_SECONDS = 7 * 24 * 3600  # the longest that S3 allows
PERMANENT = ("published/", "archive/")  # written once, and never changed or removed

_PROBE_KEY = ".create-only"  # written twice, to see whether the second write is refused
_PAUSES_SECONDS = (0.1, 0.3, 1, 3)  # before each new try of a write that collided with another in flight


class MappedFile(mmap.mmap):
    """The content of a file that is not empty, and that nothing will write to again."""

    path: Path

    def __new__(cls, path: Path) -> Self:
        with path.open("rb") as file:
            mapped = super().__new__(cls, file.fileno(), 0, access=mmap.ACCESS_READ)
        mapped.path = path
        return mapped

    @cached_property
    def sha256(self) -> str:
        """Whoever wrote the file may set it, so that the file need not be read."""
        return hashlib.sha256(self).hexdigest()


Content: TypeAlias = bytes | MappedFile


class Retention(NamedTuple):
    """S3 Object Lock on each permanent object."""

    mode: str  # COMPLIANCE or GOVERNANCE
    years: int


class ObjectStore(Protocol):
    def get(self, key: str) -> bytes | None:
        """The object, or None if there is none."""

    def content(self, key: str) -> Content | None:
        """As `get`, in a form that `create` may take without a copy."""

    def put(self, key: str, content: bytes) -> None:
        """Write or replace the object."""

    def create(self, key: str, content: Content) -> bool:
        """Write the object unless one is there. Of several writers at once, exactly one gets True."""

    def children(self, folder: str) -> list[str]:
        """Sorted names of the objects and folders directly under ``folder``, which may be empty for the top."""

    def keys(self, folder: str) -> list[str]:
        """Sorted keys of every object under ``folder``, at any depth."""

    def remove_folder(self, folder: str) -> None: ...

    def location(self, key: str) -> str:
        """Where the object is, for an operator."""

    def link(self, key: str) -> str:
        """A URL of the object. A folder's opens only on this machine."""


def open_store(
    location: str, retention: Retention | None = None, access: s3.Access | None = None, lock: "NamedLock | None" = None
) -> ObjectStore:
    """``lock`` is used only by a bucket that cannot refuse to overwrite an object."""
    if location.startswith("s3://"):
        return S3Store(location, retention, access, lock)
    if retention:
        raise InputError("BONDVAL_OBJECT_LOCK needs an s3:// store: a folder cannot be locked")
    if "://" in location:
        raise InputError(f"{location.partition('://')[0]}:// is not supported: give a folder or s3://BUCKET/PREFIX")
    return FolderStore(Path(location).expanduser().resolve())


def write_whole(path: Path, content: Content | Callable[[IO[bytes]], object], *, replace: bool = True) -> bool:
    """Write a file so that it is either whole or absent, even after a crash. False if it was there to stay.

    A long ``content`` may be a function that writes it.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            if callable(content):
                content(file)
            else:
                file.write(content)
        if not replace:
            return _link_whole(path, draft)
        _flush_to_disk(draft)
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error  # a full disk's error names no file
    finally:
        draft.unlink(missing_ok=True)
    return True


def _link_whole(path: Path, draft: Path) -> bool:
    """Give a finished file its lasting name, and make it read-only. False if that name is taken."""
    path.parent.mkdir(parents=True, exist_ok=True)
    mode = draft.stat().st_mode
    if mode & stat.S_IWUSR:  # or else it has had a lasting name before
        _flush_to_disk(draft)
        draft.chmod(mode & 0o444)
    try:
        path.hardlink_to(draft)
    except FileExistsError:
        return False
    return True


def _flush_to_disk(path: Path) -> None:
    with path.open("ab") as file:
        os.fsync(file.fileno())


class FolderStore:
    def __init__(self, root: Path) -> None:
        self._root = root

    def get(self, key: str) -> bytes | None:
        try:
            return (self._root / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def content(self, key: str) -> Content | None:
        path = self._root / key
        try:
            return MappedFile(path) if path.stat().st_size else b""
        except (FileNotFoundError, NotADirectoryError):
            return None

    def put(self, key: str, content: bytes) -> None:
        write_whole(self._root / key, content)

    def create(self, key: str, content: Content) -> bool:
        if (self._root / key).exists():
            return False
        if isinstance(content, MappedFile) and content.path.is_relative_to(self._root):
            with suppress(OSError):  # it may be on another disk, or be another user's
                return _link_whole(self._root / key, content.path)
        return write_whole(self._root / key, content, replace=False)

    def folder(self, key: str) -> Path:
        return self._root / key

    def children(self, folder: str) -> list[str]:
        try:
            with os.scandir(self._root / folder) as entries:  # several times as quick as making a path of each
                return sorted(entry.name for entry in entries if not entry.name.startswith("."))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def keys(self, folder: str) -> list[str]:
        files = (path for path in (self._root / folder).rglob("[!.]*") if path.is_file())
        return sorted(path.relative_to(self._root).as_posix() for path in files)

    def remove_folder(self, folder: str) -> None:
        shutil.rmtree(self._root / folder, ignore_errors=True)

    def location(self, key: str) -> str:
        return str(self._root / key)

    def link(self, key: str) -> str:
        return (self._root / key).as_uri()


class _ScratchStore(FolderStore):
    """Nothing in it need outlive a crash, so a write does not wait for the disk."""

    def put(self, key: str, content: bytes) -> None:
        path = self._root / key
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)

    def create(self, key: str, content: Content) -> bool:
        is_new = not (self._root / key).exists()
        if is_new:
            self.put(key, bytes(content))
        return is_new


@contextmanager
def scratch_store() -> Iterator[ObjectStore]:
    """A store for one process, which is deleted afterwards."""
    with tempfile.TemporaryDirectory(prefix="bondval-") as folder:
        yield _ScratchStore(Path(folder))


class S3Store:
    """Without ``access``, keys, region and endpoint come from boto3's usual settings, such as ``AWS_ENDPOINT_URL``."""

    def __init__(
        self,
        url: str,
        retention: Retention | None = None,
        access: s3.Access | None = None,
        lock: "NamedLock | None" = None,
    ) -> None:
        self._bucket, self._prefix = s3.split_location(url)
        access = access or s3.usual_access(self._bucket)
        self._client, self._vendor = s3.connect(access)
        if retention and self._vendor:
            raise InputError(f"BONDVAL_OBJECT_LOCK cannot be used with {self._vendor.name}, which may ignore it")
        self._retention = retention
        self._lock = lock
        self._condition: dict[str, str] | None = None  # until it is probed; empty if it obeys none
        self._probing = threading.Lock()

    @contextmanager
    def _errors(self, key: str, *expected: str) -> Iterator[None]:
        """Swallow S3 errors with an expected code, and name the object in any other."""
        from botocore.exceptions import BotoCoreError, ClientError

        try:
            yield
        except (BotoCoreError, ClientError) as error:
            if not isinstance(error, ClientError) or error.response["Error"]["Code"] not in expected:
                raise BondvalError(f"S3 failed on {self.location(key)}: {error}") from error

    def get(self, key: str) -> bytes | None:
        with self._errors(key, "NoSuchKey"):
            return self._client.get_object(Bucket=self._bucket, Key=self._prefix + key)["Body"].read()
        return None

    def content(self, key: str) -> Content | None:
        return self.get(key)

    def put(self, key: str, content: bytes) -> None:
        with self._errors(key):
            self._write(key, content, {})

    def create(self, key: str, content: Content) -> bool:
        condition = self.create_only_headers()
        with self._errors(key):
            if condition or self._lock is None:
                return self._write(key, bytes(content), condition)
            with self._lock(self.location(key)):
                return not self._exists(key) and self._write(key, bytes(content), {})

    def create_only_headers(self) -> dict[str, str]:
        """Those that this bucket has been seen to obey. Without any, only the lock can settle a race."""
        with self._probing, self._errors(_PROBE_KEY):
            if self._condition is None:
                own = [{self._vendor.create_only_header: "true"}] if self._vendor else []
                self._condition = next(filter(self._obeys, [*own, s3.STANDARD_CONDITION]), {})
        if not self._condition and self._lock is None:
            advice = "Use a bucket that has never had versioning, or PostgreSQL, whose locks can do that for it."
            if self._vendor is None:
                advice += f" If the store is one of {', '.join(s3.VENDORS)}, set BONDVAL_S3_VENDOR."
            raise InputError(
                f"{self.location('')} cannot refuse to overwrite an object, so two runs could publish one revision. "
                + advice
            )
        return self._condition

    def _obeys(self, condition: dict[str, str]) -> bool:
        from botocore.exceptions import ClientError

        try:
            # The first write is refused if an earlier probe has left the object.
            return any(not self._write(_PROBE_KEY, b"probe", condition) for _ in range(2))
        except ClientError as error:
            if error.response["Error"]["Code"] == "NotImplemented":
                return False
            raise

    def _write(self, key: str, content: bytes, condition: dict[str, str]) -> bool:
        """False if the condition kept an object that is there.

        S3 says that with 412, and the other vendors with 409. But 409 is also S3's answer to two writes at once, of
        which both may have failed. So after a 409 the object is looked for.
        """
        import tenacity
        from botocore.exceptions import ClientError

        request = {"Bucket": self._bucket, "Key": self._prefix + key, "Body": content, "ExtraHeaders": condition}
        request |= self._safeguards(key, content)

        def is_collision(error: BaseException) -> bool:
            return isinstance(error, ClientError) and _status_of(error) == HTTPStatus.CONFLICT

        pauses = tenacity.wait_chain(*map(tenacity.wait_fixed, _PAUSES_SECONDS))
        tries = tenacity.stop_after_attempt(len(_PAUSES_SECONDS) + 1)

        @tenacity.retry(retry=tenacity.retry_if_exception(is_collision), wait=pauses, stop=tries, reraise=True)
        def write() -> bool:
            try:
                self._client.put_object(**request)
            except ClientError as error:
                is_taken = _status_of(error) == HTTPStatus.PRECONDITION_FAILED
                if condition and (is_taken or (is_collision(error) and self._exists(key))):
                    return False
                raise
            return True

        return write()

    def _exists(self, key: str) -> bool:
        with self._errors(key, "404", "NoSuchKey"):
            self._client.head_object(Bucket=self._bucket, Key=self._prefix + key)
            return True
        return False

    def _safeguards(self, key: str, content: bytes) -> dict[str, Any]:
        """The lock of a permanent object, and the checksum that a lock needs and that the vendors take."""
        options: dict[str, Any] = {}
        if self._retention and key.startswith(PERMANENT):
            kept_for = timedelta(days=365.25 * self._retention.years + 1)
            options["ObjectLockMode"] = self._retention.mode
            options["ObjectLockRetainUntilDate"] = datetime.now(UTC) + kept_for
        if options or self._vendor:
            options["ContentMD5"] = base64.b64encode(hashlib.md5(content, usedforsecurity=False).digest()).decode()
        return options

    def keys(self, folder: str) -> list[str]:
        return sorted(key.removeprefix(self._prefix) for key in self._list(f"{self._prefix}{folder}/", ""))

    def children(self, folder: str) -> list[str]:
        prefix = self._prefix + (f"{folder}/" if folder else "")
        names = (key.removeprefix(prefix).rstrip("/") for key in self._list(prefix, "/"))
        return sorted(name for name in names if name not in ("", _PROBE_KEY))

    def remove_folder(self, folder: str) -> None:
        for key in self._list(f"{self._prefix}{folder}/", ""):
            with self._errors(folder):
                self._client.delete_object(Bucket=self._bucket, Key=key)

    def _list(self, prefix: str, delimiter: str) -> list[str]:
        keys = []
        with self._errors(prefix.removeprefix(self._prefix)):
            pages = self._client.get_paginator("list_objects_v2")
            for page in pages.paginate(Bucket=self._bucket, Prefix=prefix, Delimiter=delimiter):
                keys += [item["Key"] for item in page.get("Contents", [])]
                keys += [item["Prefix"] for item in page.get("CommonPrefixes", [])]
        return keys

    def location(self, key: str) -> str:
        return f"s3://{self._bucket}/{self._prefix}{key}"

    def link(self, key: str) -> str:
        target = {"Bucket": self._bucket, "Key": self._prefix + key}
        return self._client.generate_presigned_url("get_object", Params=target, ExpiresIn=_LINK_SECONDS)


def _status_of(error: Any) -> int:
    """Of botocore's ``ClientError``."""
    return error.response["ResponseMetadata"]["HTTPStatusCode"]
