"""Refusals of mail, the mail server's TLS, chat robots as mocks on loopback, and what a monitor is told."""

import json
import ssl
import threading
from datetime import datetime, time
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest
import trustme
from aiosmtpd.controller import Controller

from tests.support import DAYS
from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.errors import InputError
from valuation_core.operations.deadline import punctuality
from valuation_core.publishing.delivery import chat, transport
from valuation_core.publishing.delivery.notices import tell_subscribers
from valuation_core.publishing.delivery.subscriptions import subscribe
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.config import load_config
from valuation_core.storage.database import exclusively


class MailServer:
    def __init__(self):
        self.replies = {}
        self.reached = []

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos.append(address)
        return self.replies.get("recipient", "250 OK")

    async def handle_DATA(self, server, session, envelope):
        if "message" not in self.replies:
            self.reached += envelope.rcpt_tos
        return self.replies.get("message", "250 OK")


@pytest.fixture
def start_mail(free_port, request):
    def start(**options):
        controller = Controller(MailServer(), hostname="127.0.0.1", port=free_port, **options)
        controller.start()
        request.addfinalizer(controller.stop)
        return controller.handler

    return start


class Robot(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_POST(self):
        address = urlsplit(self.path)
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.posts.append((address.path, dict(parse_qsl(address.query)), body))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"code" if address.path == "/feishu" else "errcode": self.server.code}).encode())


@pytest.fixture
def robots(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), Robot) as server:
        server.posts = []
        server.code = 0
        server.address = lambda service: f"http://127.0.0.1:{server.server_port}/{service}?key=hunter2"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def installation_with(home, **settings):
    return Installation(load_config(home, {f"BONDVAL_{name}": str(value) for name, value in settings.items()}))


def send_notice(installation):
    subscribe(installation.database, "ann", "bank", ["a@example.com"], [])
    with exclusively(installation.database) as connection:
        tell_subscribers(connection, "delay", "Late", "It is late.")
    return [message.status for message in installation.sender().send_due()]


@pytest.mark.parametrize(
    ("reply", "is_permanent"),
    [
        (b"550 5.1.1 <a@example.com>: Recipient address rejected", True),
        (b"550 User not found: a@example.com", True),
        (b"550 Mailbox not found", True),
        ("550 用户不存在".encode("gbk"), True),
        (b"550 Connection frequency limited", False),
        (b"550 Unable to relay", False),
        (b"550 5.7.1 Unable to relay for unknown user", False),
        (b"553 5.1.8 Sender address rejected: domain not found", False),
        (b"552 5.2.2 Mailbox full", False),
        (b"450 4.1.1 User unknown", False),
    ],
)
def test_only_a_refusal_of_the_address_is_permanent(reply, is_permanent):
    assert transport.is_permanent(int(reply[:3]), reply[4:]) == is_permanent


@pytest.mark.parametrize(
    "replies", [{"recipient": "550 Unable to relay"}, {"message": "550 Connection frequency limited"}]
)
def test_a_refusal_by_the_server_fails_alerts_by_chat_and_is_tried_again(
    tmp_path, start_mail, free_port, robots, replies
):
    server = start_mail()
    server.replies = replies
    installation = installation_with(
        tmp_path, SMTP_URL=f"smtp://127.0.0.1:{free_port}", WECOM_WEBHOOK=robots.address("wecom")
    )
    assert send_notice(installation) == ["failed"]
    ((_, _, alert),) = robots.posts
    assert next(iter(replies.values())) in alert["text"]["content"]
    server.replies = {}
    assert send_notice(installation) == ["sent"]
    assert server.reached == ["a@example.com"]


def test_a_wrong_address_alerts_without_failing(tmp_path, start_mail, free_port, robots):
    start_mail().replies = {"recipient": "550 5.1.1 gone"}
    installation = installation_with(
        tmp_path, SMTP_URL=f"smtp://127.0.0.1:{free_port}", WECOM_WEBHOOK=robots.address("wecom")
    )
    assert send_notice(installation) == ["refused"]
    assert "bank: a@example.com: 550" in robots.posts[0][2]["text"]["content"]


def test_an_internal_authority_and_an_old_cipher_can_be_allowed(tmp_path, start_mail, free_port):
    authority = trustme.CA(key_type=trustme.KeyType.RSA)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA).configure_cert(context)
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers("AES256-SHA")
    server = start_mail(tls_context=context)

    def send(**settings):
        config = installation_with(tmp_path, SMTP_URL=f"smtp+starttls://127.0.0.1:{free_port}", **settings).config
        transport.send(config, transport.envelope(config, "Hello", ["a@example.com"], ""), ["a@example.com"])

    with pytest.raises(transport.Unreachable, match="CERTIFICATE_VERIFY_FAILED"):
        send(SMTP_CIPHERS="AES256-SHA")
    with pytest.raises(InputError, match="BONDVAL_SMTP_CA_FILE"):
        send(SMTP_CA_FILE=tmp_path / "missing.pem")
    with pytest.raises(InputError, match="BONDVAL_SMTP_CIPHERS"):
        send(SMTP_CIPHERS="none of them")
    send(SMTP_CA_FILE=tmp_path / "ca.pem", SMTP_CIPHERS="AES256-SHA")
    assert server.reached == ["a@example.com"]


def test_each_robot_gets_an_alert_once_in_its_own_form_while_mail_is_down(tmp_path, robots, free_port, monkeypatch):
    monkeypatch.setattr(chat, "time", SimpleNamespace(time=lambda: 1700000000.0))
    webhooks = {f"{name.upper()}_WEBHOOK": robots.address(name) for name in ("wecom", "dingtalk", "feishu")}
    mail = {"SMTP_URL": f"smtp://127.0.0.1:{free_port}", "OPERATOR_EMAILS": "ops@example.com"}
    installation = installation_with(tmp_path, **webhooks, **mail, DINGTALK_SECRET="SECa", FEISHU_SECRET="b")
    for _ in range(2):
        installation.alert("held", "<at>" + "曲线" * 1000)
    (_, _, wecom), (_, dingtalk_query, _), (_, _, feishu) = robots.posts
    assert wecom["text"]["content"].startswith("[bondval] held\n<at>曲线")
    assert 2040 < len(wecom["text"]["content"].encode()) <= 2048
    # Both signatures were worked out with `openssl dgst -sha256 -hmac`.
    assert dingtalk_query == {
        "key": "hunter2",
        "timestamp": "1700000000000",
        "sign": "4ekVoRzSayY+rG73C/IjxUSQRHZ4aVH505qvFFtN5/8=",
    }
    assert (feishu["timestamp"], feishu["sign"]) == ("1700000000", "U7yHqyt9JWTiBriPTvxqq4gMXhywoh+5ECUha9hea3Y=")
    assert "<at>" not in feishu["content"]["text"]


def test_a_robot_that_refuses_or_is_down_is_logged_without_its_token(tmp_path, robots, free_port, caplog):
    down = f"http://127.0.0.1:{free_port}/?key=hunter2"
    installation = installation_with(tmp_path, WECOM_WEBHOOK=down, DINGTALK_WEBHOOK=robots.address("dingtalk"))
    robots.code = 310000
    installation.alert("held", "why")
    assert "wecom webhook cannot be reached" in caplog.text
    assert "dingtalk refused the alert: 310000" in caplog.text
    assert "hunter2" not in caplog.text + repr(installation.config)
    robots.code = 0
    installation.sender().send_due()
    assert len(robots.posts) == 2


def test_a_day_is_late_from_its_deadline_until_it_is_published(started):
    def at(day, hour, minute):
        return punctuality(started.installation, datetime.combine(day, time(hour, minute), SHANGHAI))

    assert not at(DAYS[0], 17, 30).is_late
    assert not at(DAYS[1], 17, 29).is_late
    assert at(DAYS[1], 17, 30).is_late
    assert at(DAYS[2], 9, 0).as_json() == {
        "late": True,
        "due_day": str(DAYS[1]),
        "deadline": f"{DAYS[1]}T17:30:00+08:00",
        "published_at": None,
        "last_day": str(DAYS[0]),
    }
