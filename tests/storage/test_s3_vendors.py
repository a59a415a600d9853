"""Stores that speak S3 in their own way, as mocks on loopback that answer as their vendors are documented to."""

import base64
import hashlib
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import boto3
import pytest

from valuation_core.errors import BondvalError, InputError
from valuation_core.sources.kinds import Request
from valuation_core.sources.remote_files import S3Source
from valuation_core.storage import objects, s3
from valuation_core.storage.buckets import prepare_bucket
from valuation_core.storage.objects import Retention, open_store


class Service(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.objects = {}
        self.lock = threading.Lock()
        self.own_header = None
        self.if_none_match = "obeyed"  # or "ignored", or "not implemented"
        self.is_vendor = False
        self.conflicts = 0

    def store(self, vendor=None, retention=None):
        access = s3.Access(f"http://mock.localhost:{self.server_port}", "id", "secret", "cn-test", vendor)
        return open_store("s3://bucket/bondval", retention, access)

    def content_of(self, name):
        return next(content for path, content in self.objects.items() if path.endswith(f"/bondval/{name}"))


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def log_message(self, *arguments):
        pass

    def answer(self, status, code=None):
        body = f"<Error><Code>{code}</Code><Message>mock</Message></Error>".encode() if code else b""
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_HEAD(self):
        self.answer(200 if self.path in self.server.objects else 404)

    def do_GET(self):
        if self.server.is_vendor and not self.headers["Host"].startswith("bucket."):
            return self.answer(403, "SecondLevelDomainForbidden")
        content = self.server.objects[self.path]
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        return self.wfile.write(content)

    def do_PUT(self):
        content = self.rfile.read(int(self.headers["Content-Length"]))
        with self.server.lock:
            self.answer(*self.put(self.server, content))

    def put(self, service, content):
        if service.is_vendor:
            if not self.headers["Host"].startswith("bucket."):
                return 403, "SecondLevelDomainForbidden"
            if any(name.lower().startswith(("x-amz-checksum", "x-amz-trailer")) for name in self.headers):
                return 400, "InvalidArgument"
            if self.headers["Content-MD5"] != base64.b64encode(hashlib.md5(content).digest()).decode():
                return 400, "BadDigest"
        is_conditional = "If-None-Match" in self.headers
        if is_conditional and service.if_none_match == "not implemented":
            return 501, "NotImplemented"
        if service.conflicts:
            service.conflicts -= 1
            return 409, "ConditionalRequestConflict"
        if self.path in service.objects:
            if is_conditional and service.if_none_match == "obeyed":
                return 412, "PreconditionFailed"
            if service.own_header and self.headers[service.own_header] == "true":
                return 409, "FileAlreadyExists"
        service.objects[self.path] = content
        return 200, None


@pytest.fixture
def service(monkeypatch):
    resolve = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda host, *rest, **more: resolve("127.0.0.1", *rest, **more))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(objects, "_PAUSES_SECONDS", (0, 0, 0))
    with Service() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("vendor", "own_header", "if_none_match"),
    [
        ("oss", "x-oss-forbid-overwrite", "not implemented"),
        ("cos", "x-cos-forbid-overwrite", "ignored"),
        ("obs", "x-obs-forbid-overwrite", "ignored"),
        ("obs", None, "obeyed"),
    ],
)
def test_one_of_many_writers_wins_on_each_vendor(service, vendor, own_header, if_none_match):
    vars(service).update(is_vendor=True, own_header=own_header, if_none_match=if_none_match)
    store = service.store(vendor)
    with ThreadPoolExecutor(4) as pool:
        won = list(pool.map(lambda number: store.create("manifest", bytes([number])), range(4)))
    assert won.count(True) == 1
    assert service.content_of("manifest") == bytes([won.index(True)])
    store.put("manifest", b"replaced")
    assert service.content_of("manifest") == b"replaced"


@pytest.mark.parametrize(
    ("vendor", "if_none_match", "advice"),
    [
        (None, "ignored", "BONDVAL_S3_VENDOR"),
        (None, "not implemented", "BONDVAL_S3_VENDOR"),
        ("oss", "not implemented", "versioning"),
    ],
)
def test_a_store_that_would_overwrite_is_refused_before_anything_is_published(service, vendor, if_none_match, advice):
    service.if_none_match = if_none_match
    with pytest.raises(InputError, match=advice):
        service.store(vendor).create("manifest", b"first")
    assert not any(path.endswith("manifest") for path in service.objects)


def test_a_conflict_is_tried_again_and_is_never_taken_for_an_object(service):
    store = service.store()
    store.create("first", b"")
    service.conflicts = 3
    assert store.create("manifest", b"ours")
    service.conflicts = 4
    with pytest.raises(BondvalError, match="ConditionalRequestConflict"):
        store.create("other", b"")


def test_a_lock_that_may_be_ignored_is_refused(service):
    with pytest.raises(InputError, match="Tencent COS"):
        service.store("cos", Retention("COMPLIANCE", 20))


def test_a_vendor_is_known_by_its_address():
    hosts = ["s3.oss-cn-shanghai.aliyuncs.com", "cos.ap-beijing.myqcloud.com", "obs.cn-east-3.myhuaweicloud.com"]
    assert [s3.vendor_of(f"https://{host}").name for host in hosts] == ["Alibaba OSS", "Tencent COS", "Huawei OBS"]
    assert s3.vendor_of("https://s3.example.com") is None
    with pytest.raises(InputError, match="oss, cos, obs"):
        s3.vendor_of("https://s3.example.com", "aliyun")


def test_preparing_a_bucket_keeps_other_rules_and_stays_under_the_prefix(bucket):
    client = boto3.client("s3")
    name = bucket.removeprefix("s3://") + "-new"
    prepare_bucket(f"s3://{name}/first", s3.Access())
    theirs = {"ID": "logs", "Status": "Enabled", "Filter": {"Prefix": "logs/"}, "Expiration": {"Days": 30}}
    rules = client.get_bucket_lifecycle_configuration(Bucket=name)["Rules"]
    client.put_bucket_lifecycle_configuration(Bucket=name, LifecycleConfiguration={"Rules": [theirs, *rules]})
    for _ in range(2):
        prepare_bucket(f"s3://{name}/second/", s3.Access())
    rules = client.get_bucket_lifecycle_configuration(Bucket=name)["Rules"]
    assert [rule["Filter"]["Prefix"] for rule in rules] == ["logs/", "first/work/", "second/work/"]
    assert rules[0]["Expiration"] == {"Days": 30}
    assert open_store(f"s3://{name}/second").children("") == []


def test_a_source_reaches_a_vendors_bucket_as_the_store_does(service):
    service.is_vendor = True
    service.objects["/out/prices.csv"] = b"content"
    url = f"aws://id:secret@/?region_name=cn-test&vendor=oss&endpoint_url=http://mock.localhost:{service.server_port}"
    request = Request("prices", date(2024, 8, 30), date(2024, 8, 29), None, 0, url)
    assert S3Source(path="s3://bucket/out/prices.csv").fetch(request).content == b"content"
