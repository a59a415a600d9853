"""The sources ``file``, ``sftp`` and ``s3``: a file that a vendor or another system leaves each day."""

import fnmatch
import posixpath
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import Field

from valuation_core.errors import BondvalError, InputError
from valuation_core.feeds.files import limits
from valuation_core.feeds.wording import some
from valuation_core.sources.kinds import File, NotReadyError, Request, Source
from valuation_core.storage import s3
from valuation_core.storage.sftp import open_sftp, parse_address

_PLACEHOLDER = re.compile(r"\{(\w*)(?::([^{}]*))?\}")
_REPLY_SECONDS = 20
_REFUSALS = ("AccessDenied", "InvalidAccessKeyId", "SignatureDoesNotMatch", "NoSuchBucket")


def dated_path(template: str, request: Request) -> str:
    """With ``{date}``, ``{yyyymmdd}``, ``{previous_date}`` and such as ``{date:%Y/%m}`` filled in."""

    def fill(placeholder: re.Match[str]) -> str:
        name = placeholder[1].removeprefix("previous_")
        forms = {"date": "%Y-%m-%d", "yyyymmdd": "%Y%m%d"}
        if name not in forms:
            raise InputError(f"its path has {placeholder[0]}; it may have {{date}}, {{yyyymmdd}} or {{date:%Y/%m}}")
        day = request.day if name == placeholder[1] else request.previous_day
        return day.strftime(placeholder[2] or forms[name])

    return _PLACEHOLDER.sub(fill, template)


def _only_match(pattern: str, names: Iterable[str], place: str) -> str:
    found = sorted(name for name in names if fnmatch.fnmatchcase(name, pattern))
    if not found:
        raise NotReadyError(f"{place} has no file {pattern}")
    if len(found) > 1:
        raise InputError(f"{place} has several files that fit {pattern}: {some(found)}; make the path more exact")
    return found[0]


class FileSource(Source):
    """On this machine or a shared drive."""

    path: str  # its last part may have * and ?

    def fetch(self, request: Request) -> File:
        path = Path(dated_path(self.path, request)).expanduser()
        if not path.is_absolute():
            raise InputError("its path must start at the root, since a worker may run in any folder")
        try:
            if not path.is_file():
                names = (file.name for file in path.parent.iterdir())
                path = path.with_name(_only_match(path.name, names, str(path.parent)))
            limits.check_limit(str(path), path.stat().st_size, limits.MAX_BYTES, "bytes")
            return File(str(path), path.read_bytes())
        except OSError as error:
            raise NotReadyError(f"{path} cannot be read: {error.strerror}") from error


class SftpSource(Source):
    path: str  # its last part may have * and ?
    ready: str | None = None  # a file that the sender writes when the other is complete

    def fetch(self, request: Request) -> File:
        address = parse_address(request.needed_url())
        with open_sftp(address, _REPLY_SECONDS) as session:
            if self.ready:
                _find(session, dated_path(self.ready, request), str(address))
            path = _find(session, dated_path(self.path, request), str(address))
            before = session.stat(path)
            limits.check_limit(path, before.st_size, limits.MAX_BYTES, "bytes")
            with session.open(path, "rb") as file:
                file.prefetch(before.st_size)
                content = file.read(before.st_size)
            after = session.stat(path)
        if not content or len(content) != after.st_size or before.st_mtime != after.st_mtime:
            raise NotReadyError(f"{path} is still being written")
        return File(path, content)


def _find(session: Any, path: str, server: str) -> str:
    """A plain name is not looked for in a listing, which some servers do not allow."""
    folder, pattern = posixpath.split(path)
    try:
        if not re.search(r"[*?]", pattern):
            session.stat(path)
            return path
        return posixpath.join(folder, _only_match(pattern, session.listdir(folder or "."), server))
    except FileNotFoundError:
        raise NotReadyError(f"{server} has no file {path}") from None


class S3Source(Source):
    """Without a connection, the bucket is reached as the store's would be."""

    path: str = Field(pattern=r"^s3://[^/]+/.+")

    def fetch(self, request: Request) -> File:
        from botocore.exceptions import BotoCoreError, ClientError, NoCredentialsError

        bucket, _, key = dated_path(self.path, request).removeprefix("s3://").partition("/")
        try:
            client, _ = s3.connect(s3.access_in(request.url) if request.url else s3.usual_access(bucket))
            if re.search(r"[*?]", key):
                key = _only_match(key, _keys(client, bucket, re.split(r"[*?]", key)[0]), f"s3://{bucket}")
            reply = client.get_object(Bucket=bucket, Key=key)
            limits.check_limit(key, reply["ContentLength"], limits.MAX_BYTES, "bytes")
            return File(key, reply["Body"].read())
        except ClientError as error:
            code = error.response["Error"]["Code"]
            if code == "NoSuchKey":
                raise NotReadyError(f"s3://{bucket} has no file {key}") from error
            raise (InputError if code in _REFUSALS else BondvalError)(f"s3://{bucket}/{key}: {error}") from error
        except NoCredentialsError as error:
            raise InputError("it has no credentials for S3; give it a connection") from error
        except BotoCoreError as error:
            raise BondvalError(f"s3://{bucket}/{key}: {error}") from error


def _keys(client: Any, bucket: str, prefix: str) -> list[str]:
    pages = client.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=prefix)
    return [item["Key"] for page in pages for item in page.get("Contents", [])]
