import email
import email.policy
import io
import ssl
from datetime import timedelta

import pytest
import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from python_calamine import CalamineWorkbook

from tests.support import DAYS
from valuation_core.publishing.delivery import transport

DAY = DAYS[1]


class Crash(BaseException):
    """As a process is killed, which nothing in it can catch."""


class Mailbox:
    def __init__(self):
        self.received = []
        self.replies = {}

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address not in self.replies:
            envelope.rcpt_tos.append(address)
        return self.replies.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        self.received.append(
            (envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default))
        )
        return "250 OK"

    @property
    def recipients(self):
        return [addresses for addresses, _ in self.received]


@pytest.fixture
def serve(free_port, monkeypatch, request):
    monkeypatch.setenv("BONDVAL_SMTP_URL", f"smtp://127.0.0.1:{free_port}")

    def start(**options):
        controller = Controller(Mailbox(), hostname="127.0.0.1", port=free_port, **options)
        controller.start()
        request.addfinalizer(controller.stop)
        return controller.handler

    return start


@pytest.fixture
def desk_with(started):
    def subscribe(**institutions):
        for name, addresses in institutions.items():
            started.bondval(
                "subscriptions",
                "add",
                name,
                "--email",
                addresses,
                "--product",
                "valuations,curves",
                *("--layout", "full", "--method", "both"),
                "--home",
                started.home,
            )
        started.feed(DAY)
        return started

    return subscribe


def ledger(desk):
    return desk.bondval("deliveries", "list", "--home", desk.home).table


def test_each_institution_gets_one_message_with_its_workbooks_once(serve, desk_with):
    mailbox = serve()
    desk = desk_with(甲银行="a@example.com,b@example.com", fund="c@example.com")
    desk.run(DAY)
    desk.run(DAY)
    desk.run(DAYS[0])
    assert mailbox.recipients == [["a@example.com", "b@example.com"], ["c@example.com"]]
    message = mailbox.received[0][1]
    assert "甲银行" in message.get_body().get_content()
    valuations, curves = message.iter_attachments()
    assert curves.get_filename() == f"curves_{DAY}_r1.xlsx"
    header, *rows = (
        CalamineWorkbook.from_filelike(io.BytesIO(valuations.get_content())).get_sheet_by_index(0).to_python()
    )
    assert [row[header.index("估价净价")] for row in rows] == desk.export("valuations", DAY)["clean_price"].tolist()


def test_a_bad_address_stops_nobody_and_a_retry_reaches_only_who_is_left(serve, desk_with):
    mailbox = serve()
    desk = desk_with(gone="gone@example.com", mixed="ok@example.com,full@example.com", fine="fine@example.com")
    mailbox.replies = {"gone@example.com": "550 no such user", "full@example.com": "452 mailbox full"}
    assert "is published, but 1 of its messages" in desk.run(DAY, expect=1).err
    assert ledger(desk)["status"].tolist() == ["refused", "failed", "sent"]
    mailbox.replies = {}
    desk.run(DAY)
    assert mailbox.recipients == [["ok@example.com"], ["fine@example.com"], ["full@example.com"]]
    desk.bondval("deliveries", "send", "--date", DAY, "--home", desk.home)
    assert mailbox.recipients[3:] == [["gone@example.com"]]
    assert set(ledger(desk)["status"]) == {"sent"}


def test_with_the_server_down_the_day_is_published_and_the_mail_follows(serve, desk_with):
    desk = desk_with(bank="a@example.com")
    assert "ConnectionRefusedError" in desk.run(DAY, expect=1).err
    mailbox = serve()
    desk.run(DAY)
    assert mailbox.recipients == [["a@example.com"]]
    assert ledger(desk)[["attempts", "possible_duplicate"]].to_numpy().tolist() == [[2, False]]


def test_a_crash_after_sending_repeats_the_message_id_and_is_marked(serve, desk_with, monkeypatch):
    mailbox = serve()
    desk = desk_with(bank="a@example.com")
    send = transport.send

    def send_and_die(*arguments):
        send(*arguments)
        raise Crash

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(transport, "send", send_and_die)
        desk.run(DAY)
    assert "Another run holds 1" in desk.run(DAY, expect=1).err
    monkeypatch.setattr("valuation_core.publishing.delivery.outbox.LEASE", timedelta(0))
    desk.run(DAY)
    first, second = (message["Message-ID"] for _, message in mailbox.received)
    assert first == second
    assert ledger(desk)[["status", "possible_duplicate"]].to_numpy().tolist() == [["sent", True]]


def test_a_login_goes_only_over_verified_tls(serve, desk_with, monkeypatch, tmp_path, free_port):
    authority = trustme.CA()
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    mailbox = serve(
        tls_context=context,
        auth_required=True,
        authenticator=lambda *call: AuthResult(success=call[-1].password == b"hunter2"),
    )
    desk = desk_with(bank="a@example.com")
    monkeypatch.setenv("BONDVAL_SMTP_USER", "bondval")
    monkeypatch.setenv("BONDVAL_SMTP_PASSWORD", "hunter2")
    assert "CERTIFICATE_VERIFY_FAILED" in desk.run(DAY, expect=1).err
    with monkeypatch.context() as patch:
        patch.setenv("BONDVAL_SMTP_URL", f"smtp+plain://127.0.0.1:{free_port}")
        assert "only over TLS" in desk.do("outbox", "send", expect=1).err
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    desk.do("outbox", "send")
    assert mailbox.recipients == [["a@example.com"]]


def test_subscriptions_are_replaced_listed_and_removed(desk):
    def command(*words, expect=0):
        return desk.bondval("subscriptions", *words, "--home", desk.home, expect=expect)

    command("add", "bank", "--email", "old@example.com")
    command("add", "bank", "--email", "new@example.com", "--product", "indices")
    assert command("list").table[["emails", "products"]].to_numpy().tolist() == [["new@example.com", "indices"]]
    assert "not a mail address" in command("add", "x", "--email", "a@example.com\nBcc: b@example.com", expect=2).err
    assert "one line" in command("add", "x\ny", "--email", "a@example.com", expect=2).err
    assert (
        "not a product that is mailed"
        in command("add", "x", "--email", "a@example.com", "--product", "prices", expect=2).err
    )
    command("remove", "bank")
    assert command("list").table.empty
    assert "has no subscription" in command("remove", "bank", expect=2).err
