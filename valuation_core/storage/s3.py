"""Reaching an S3 service: whose it is, with which keys, and how it is asked not to overwrite an object."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, unquote, urlsplit

from valuation_core.errors import InputError

STANDARD_CONDITION = {"If-None-Match": "*"}

_CONNECT_SECONDS = 10
_EXTRA_HEADERS = "ExtraHeaders"  # our own argument of `put_object`


class Vendor(NamedTuple):
    """A service that speaks S3, but takes neither path-style addresses nor checksums sent in chunks."""

    name: str
    domain: str
    create_only_header: str  # it has no effect in a bucket that keeps versions


VENDORS = {
    "oss": Vendor("Alibaba OSS", "aliyuncs.com", "x-oss-forbid-overwrite"),
    "cos": Vendor("Tencent COS", "myqcloud.com", "x-cos-forbid-overwrite"),
    "obs": Vendor("Huawei OBS", "myhuaweicloud.com", "x-obs-forbid-overwrite"),
}


@dataclass(frozen=True)
class Access:
    """What is left out comes from boto3's usual settings, such as ``AWS_ENDPOINT_URL``."""

    endpoint_url: str | None = None
    access_key_id: str | None = None
    secret_access_key: str | None = field(default=None, repr=False)
    region: str | None = None
    vendor: str | None = None  # a key of `VENDORS`, for an endpoint whose address does not show it
    session_token: str | None = field(default=None, repr=False)
    verify: bool | str | None = None  # the server's certificate: whether, or against which file of authorities


_access_by_bucket: dict[str, Access] = {}


def access_from(environ: Mapping[str, str], prefix: str) -> Access | None:
    """From the variables whose names start with the prefix; None if none of them is set."""
    names = ("ENDPOINT_URL", "ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "REGION", "S3_VENDOR")
    values = [environ.get(prefix + name) or None for name in names]
    return Access(*values) if any(values) else None


def access_of(key_id: str | None, secret: str | None, options: Mapping[str, Any]) -> Access:
    """From a connection's login, password and options, which have the names that Airflow gives them."""
    verify = options.get("verify")
    return Access(
        endpoint_url=options.get("endpoint_url") or None,
        access_key_id=key_id or options.get("aws_access_key_id") or None,
        secret_access_key=secret or options.get("aws_secret_access_key") or None,
        region=options.get("region_name") or None,
        vendor=options.get("vendor") or None,
        session_token=options.get("aws_session_token") or None,
        verify={"true": True, "false": False}.get(str(verify).lower(), verify or None),
    )


def access_in(url: str) -> Access:
    """From ``aws://KEY_ID:SECRET@/?region_name=REGION&endpoint_url=URL``."""
    parts = urlsplit(url)
    return access_of(unquote(parts.username or ""), unquote(parts.password or ""), dict(parse_qsl(parts.query)))


def split_location(url: str) -> tuple[str, str]:
    """The bucket of ``s3://BUCKET/PREFIX``, and the prefix, which is empty or ends in a slash."""
    bucket, _, prefix = url.removeprefix("s3://").partition("/")
    prefix = prefix.strip("/")
    return bucket, f"{prefix}/" if prefix else ""


def remember_access(url: str, access: Access) -> None:
    """Reach that bucket so from now on in this process, whether it is opened as the store or as the inbox."""
    bucket, _ = split_location(url)
    _access_by_bucket[bucket] = access


def remembered_access(bucket: str) -> Access | None:
    return _access_by_bucket.get(bucket)


def usual_access(bucket: str) -> Access:
    """For a bucket that is given no keys of its own."""
    return remembered_access(bucket) or Access(vendor=os.environ.get("BONDVAL_S3_VENDOR"))


def vendor_of(endpoint_url: str, named: str | None = None) -> Vendor | None:
    """None for a standard S3 service."""
    if named:
        if named.lower() not in VENDORS:
            raise InputError(f"the S3 vendor must be one of {', '.join(VENDORS)}, not {named!r}")
        return VENDORS[named.lower()]
    host = urlsplit(endpoint_url).hostname or ""
    return next((vendor for vendor in VENDORS.values() if host.endswith(f".{vendor.domain}")), None)


def connect(access: Access) -> tuple[Any, Vendor | None]:
    """A boto3 client that suits the service. Its `put_object` also takes ``ExtraHeaders``."""
    client = _client(access)
    vendor = vendor_of(client.meta.endpoint_url, access.vendor)
    if vendor:
        client = _client(
            access,
            s3={"addressing_style": "virtual"},
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
    client.meta.events.register("before-parameter-build.s3.PutObject", _set_headers_aside)
    client.meta.events.register("before-call.s3.PutObject", _add_headers)
    return client, vendor


def _client(access: Access, **options: Any) -> Any:
    import boto3
    from botocore.config import Config

    settings = Config(
        signature_version="s3v4", connect_timeout=_CONNECT_SECONDS, retries={"mode": "standard"}, **options
    )
    try:
        return boto3.client(
            "s3",
            endpoint_url=access.endpoint_url,
            aws_access_key_id=access.access_key_id,
            aws_secret_access_key=access.secret_access_key,
            aws_session_token=access.session_token,
            region_name=access.region,
            verify=access.verify,
            config=settings,
        )
    except ValueError as error:
        raise InputError(f"the S3 settings cannot be used: {error}") from error


def _set_headers_aside(params: dict[str, Any], context: dict[str, Any], **_: Any) -> None:
    """boto3 would refuse an argument that it does not know."""
    context[_EXTRA_HEADERS] = params.pop(_EXTRA_HEADERS, {})


def _add_headers(params: dict[str, Any], context: dict[str, Any], **_: Any) -> None:
    params["headers"].update(context[_EXTRA_HEADERS])
