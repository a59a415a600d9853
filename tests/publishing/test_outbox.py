"""The outbox, against a mail server and a webhook's receiver on loopback."""

import io
import json
import socket
import sqlite3
import tarfile
import threading
import time
import zipfile
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import time_machine

from tests.publishing.conftest import varied_bonds
from tests.publishing.test_channels import BOOKING_FILE, files_of, ledger, receive, send, sftp, subscribe  # noqa: F401
from tests.publishing.test_mail import Crash, serve  # noqa: F401
from tests.support import DAYS, market_prices, price, text_of
from valuation_core.operations.runner import run_day
from valuation_core.operations.sending import send_due
from valuation_core.publishing.delivery import channels, transport
from valuation_core.storage import dumps
from valuation_core.storage.database import exclusively

DAY = DAYS[1]
FULL = "452 4.2.2 Mailbox full"
ANNOUNCEMENT = "announce", "suspend", "var", "--reason", "unused"


@pytest.fixture
def mailbox(serve):  # noqa: F811
    return serve()


def unsent(desk):
    return desk.do("outbox", "list").table[["kind", "party", "status"]].to_numpy().tolist()


def later(**span):
    return time_machine.travel(datetime.now(UTC) + timedelta(**span))


def restate_k10(desk, expect=0):
    desk.feed(DAY, varied_bonds(), [*market_prices(3, without=["K10"]), price("K10", 2.68)])
    desk.do("restate", "--date", DAY, "--inbox", desk.inbox, "--reason", "a wrong trade", "--publish", expect=expect)


def test_an_announcement_stands_when_its_mail_fails_and_a_round_sends_the_rest(varied, mailbox, monkeypatch):
    monkeypatch.setenv("BONDVAL_OPERATOR_EMAILS", "ops@example.com")
    for name in ("full", "fine"):
        subscribe(varied, name, "--email", f"{name}@example.com")
    mailbox.replies = {"full@example.com": FULL}
    assert FULL in varied.do(*ANNOUNCEMENT).err
    assert unsent(varied) == [["notice", "full", "failed"]]
    varied.installation.sender().send_due()
    assert mailbox.recipients == [["fine@example.com"], ["ops@example.com"]]
    mailbox.replies = {}
    varied.installation.sender().send_due()
    assert mailbox.recipients[2:] == [["full@example.com"]]
    assert unsent(varied) == []


def test_a_full_mailbox_keeps_no_day_of_a_restatement_from_the_others(varied, mailbox):
    for name in ("full", "fine"):
        subscribe(varied, name, "--email", f"{name}@example.com", codes=None, products="indices")
    mailbox.replies = {"full@example.com": FULL}
    varied.feed(DAYS[0], varied_bonds(), market_prices(1))
    words = "restate", "--date", DAYS[0], "--inbox", varied.inbox, "--reason", "wrong trades", "--publish"
    assert "2 of its messages" in varied.do(*words, expect=1).err
    assert [message["Subject"][-10:] for _, message in mailbox.received] == [str(day) for day in DAYS[:2]]
    assert unsent(varied) == [["delivery", "full", "failed"]] * 2
    log = varied.do("audit").out
    mailbox.replies = {}
    varied.do(*words)
    assert mailbox.recipients[2:] == [["full@example.com"]] * 2
    assert varied.do("audit").out == log


def test_a_full_mailbox_does_not_stop_a_span_of_days(started, mailbox):
    subscribe(started, "full", "--email", "full@example.com", codes="T5")
    mailbox.replies = {"full@example.com": FULL}
    for day in DAYS[1:3]:
        started.feed(day)
    started.do("run", "--inbox", started.inbox, "--from", DAYS[1], "--to", DAYS[2], expect=1)
    assert ledger(started)["date"].tolist() == [str(day) for day in DAYS[1:3]]


def test_a_message_is_recorded_with_its_cause_or_not_at_all(varied, mailbox, monkeypatch):
    subscribe(varied, "bank", "--email", "a@example.com")

    def fail(*_, **__):
        raise OSError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr("valuation_core.publishing.delivery.outbox.add", fail)
        varied.do(*ANNOUNCEMENT, expect=1)
    assert varied.do("announce", "list").table.empty
    with monkeypatch.context() as patch:
        patch.setattr("valuation_core.publishing.installation.Installation.send_notices", lambda installation: None)
        varied.do(*ANNOUNCEMENT)
    varied.do("outbox", "send")
    assert mailbox.recipients == [["a@example.com"]]


def test_a_round_delivers_a_day_whose_run_died_just_after_publishing_it(started, mailbox):
    def die(step):
        if step == "notify":
            raise Crash

    subscribe(started, "bank", "--email", "a@example.com", codes="T5")
    started.feed(DAY)
    with pytest.raises(Crash):
        run_day(started.installation, str(started.inbox), DAY, on_step=die)
    assert send_due(started.installation) == []  # the run itself has the first ten minutes
    with later(minutes=11):
        send_due(started.installation)
    assert mailbox.recipients == [["a@example.com"]]


def test_retries_slow_down_and_end_at_the_deadline_where_a_person_takes_over(varied, mailbox):
    def tried():
        return [message.status for message in varied.installation.sender().send_due() if message.kind == "delivery"]

    subscribe(varied, "bank", "--email", "a@example.com")
    mailbox.replies = {"a@example.com": FULL}
    send(varied, expect=1)
    for span, expected in [({"minutes": 55}, ["failed"]), ({"minutes": 70}, []), ({"minutes": 120}, ["failed"])]:
        with later(**span):
            assert tried() == expected
    mailbox.replies = {}
    with later(days=3, minutes=1):
        assert tried() == ["expired"]
        assert (unsent(varied), mailbox.received) == ([["delivery", "bank", "expired"]], [])
        varied.do("outbox", "send", 1)
    assert mailbox.recipients == [["a@example.com"]]


def test_a_reply_that_has_not_gone_is_not_an_answer(varied, mailbox):
    fields = {"name": "Li", "institution": "bank", "email": "c@example.com", "product": "var", "complaint": "low"}
    varied.do("complaints", "add", *(word for name, text in fields.items() for word in (f"--{name}", text)))
    mailbox.replies = {"c@example.com": FULL}
    varied.do("complaints", "answer", 1, "--reply", "It is right.")
    assert varied.do("complaints", "list").table["status"].item() == "unsent"
    mailbox.replies = {}
    varied.installation.sender().send_due()
    assert varied.do("complaints", "list").table["status"].item() == "answered"
    assert "It is right." in text_of(mailbox.received[0][1])


def test_a_refused_address_waits_for_a_person_even_if_the_others_have_it(varied, mailbox):
    subscribe(varied, "bank", "--email", "gone@example.com,fine@example.com")
    mailbox.replies = {"gone@example.com": "550 5.1.1 no such user"}
    send(varied)
    assert varied.installation.sender().send_due() == []
    assert unsent(varied) == [["delivery", "bank", "refused"]]
    assert "no message 9" in varied.do("outbox", "cancel", 1, 9, "--reason", "left", expect=2).err
    varied.do("outbox", "cancel", 1, "--reason", "she has left")
    assert unsent(varied) == []
    assert "she has left" in varied.do("audit").out


def test_one_subscriber_is_sent_a_new_copy_by_every_channel(varied, mailbox, sftp, receive):  # noqa: F811
    receiver = receive()
    varied.do("webhooks", "approve", "fund", receiver.url, "--internal")
    subscribe(varied, "fund", "--email", "a@example.com", "--sftp", "fund", "--webhook", receiver.url)
    subscribe(varied, "other", "--email", "b@example.com")
    send(varied)
    (sftp.root / BOOKING_FILE).unlink()
    varied.do("deliveries", "send", "--date", DAY, "--to", "fund")
    assert sorted(mailbox.recipients) == [["a@example.com"], ["a@example.com"], ["b@example.com"]]
    assert len({message["Message-ID"] for _, message in mailbox.received}) == 3
    assert len({headers["webhook-id"] for _, headers, _ in receiver.posts}) == 2
    assert (sftp.root / BOOKING_FILE).exists()
    assert "no subscription" in varied.do("deliveries", "send", "--date", DAY, "--to", "nobody", expect=2).err


def test_a_correction_goes_on_request_only_to_those_who_lack_its_figures(varied, mailbox):
    subscribe(varied, "unaffected", "--email", "a@example.com", codes="T2")
    subscribe(varied, "was full", "--email", "b@example.com", codes="T2")
    mailbox.replies = {"b@example.com": FULL}
    send(varied, expect=1)
    mailbox.replies = {}
    subscribe(varied, "later", "--email", "c@example.com", codes="T2")
    restate_k10(varied)
    send(varied)
    assert mailbox.recipients == [["a@example.com"], ["b@example.com"], ["c@example.com"]]
    assert ledger(varied)["status"].tolist() == ["sent", "cancelled", "unaffected", "sent", "sent"]


def test_what_was_saved_without_a_mail_server_is_sent_on_request_once_there_is_one(varied, mailbox, monkeypatch):
    subscribe(varied, "bank", "--email", "a@example.com")
    with monkeypatch.context() as patch:
        patch.delenv("BONDVAL_SMTP_URL")
        send(varied)
    assert ledger(varied)["status"].item() == "saved"
    assert varied.installation.sender().send_due() == []
    send(varied)
    assert (mailbox.recipients, ledger(varied)["status"].item()) == ([["a@example.com"]], "sent")


def test_a_file_too_large_is_linked_only_where_the_link_opens(varied, mailbox, monkeypatch):
    def again(**settings):
        for name, value in settings.items():
            monkeypatch.setenv(f"BONDVAL_{name}", value)
        varied.do("deliveries", "send", "--date", DAY, "--to", "bank")
        return mailbox.received[-1][1]

    subscribe(varied, "bank", "--email", "a@example.com", codes="T2 T3 T4 T5 T6 T7 T8 K2 K3 K4 K5 K6 K7 K8")
    whole = files_of(again())[BOOKING_FILE]
    zipped = files_of(again(MAX_ATTACHMENT_MB=str(len(whole) / 1e6)))[f"{BOOKING_FILE}.zip"]
    assert zipfile.ZipFile(io.BytesIO(zipped)).read(BOOKING_FILE) == whole
    # The first portal is on the sender's own machine, and the subscriber has no key to the second.
    for portal in ("", "http://127.0.0.1:8000", "https://portal.example.com"):
        assert "://" not in text_of(again(MAX_ATTACHMENT_MB="0.0001", PORTAL_URL=portal))
        assert unsent(varied) == [["delivery", "bank", "incomplete"]]
    varied.do("keys", "issue", "bank")
    send(varied)
    assert "https://portal.example.com/api/v1/valuations?" in text_of(mailbox.received[-1][1])
    assert unsent(varied) == []


def test_a_receiver_that_answers_a_byte_at_a_time_is_left(varied, monkeypatch):
    def dawdle(server, is_over):
        with suppress(OSError), server.accept()[0] as client:
            while not is_over.wait(0.05):
                client.send(b"H")

    monkeypatch.setitem(channels.SECONDS_ALLOWED, "webhook", 0.5)
    is_over = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=dawdle, args=(server, is_over), daemon=True).start()
        url = f"http://127.0.0.1:{server.getsockname()[1]}/in"
        varied.do("webhooks", "approve", "fund", url, "--internal")
        subscribe(varied, "fund", "--webhook", url)
        errors = send(varied, expect=1).err
        is_over.set()
    assert "had not finished after 0.5 s" in errors
    assert ledger(varied)[["status", "possible_duplicate"]].to_numpy().tolist() == [["failed", True]]


@pytest.mark.parametrize("hangs", [False, True])
def test_a_mail_server_that_is_down_or_hangs_is_called_once_a_round(varied, monkeypatch, hangs):
    def connect(config):
        calls.append(config)
        time.sleep(0.5 * hangs)
        raise TimeoutError

    calls = []
    monkeypatch.setenv("BONDVAL_SMTP_URL", "smtp://127.0.0.1")
    monkeypatch.setattr(transport, "_connect", connect)
    monkeypatch.setitem(channels.SECONDS_ALLOWED, "mail", 0.1 if hangs else 60)
    for name in "abc":
        subscribe(varied, name, "--email", f"{name}@example.com")
    varied.do(*ANNOUNCEMENT)
    assert (len(calls), [status for _, _, status in unsent(varied)]) == (1, ["failed"] * 3)


def test_the_ledgers_of_0_6_0_become_the_outbox_in_a_database_and_in_a_backup(desk, mailbox):
    with tarfile.open(Path(__file__).parents[1] / "data/published-by-0.6.0.tar.xz") as archive:
        archive.extractall(desk.root, filter="data")
    with closing(sqlite3.connect(desk.home / "bondval.db")) as old, old:
        old.row_factory = sqlite3.Row
        standing = "'failed', '<a@b>', '452', 1, '[]', 0, '2024-03-05 09:10:00.000000'"
        columns = "notice, party, status, message_id, detail, attempts, reached, possible_duplicate, updated_at"
        for key in ("'complaint 7', 'complainant'", "'announcement 1', 'bank'"):
            old.execute(f"INSERT INTO notices ({columns}) VALUES ({key}, {standing})")
        old.execute(
            "INSERT INTO complaints (id, name, institution, email, phone, product, complaint, grounds, attachments, "
            "received_date, due_date, reply) VALUES (7, 'Li', 'bank', 'c@example.com', '', 'var', 'low', '', '[]', "
            "'2024-03-04', '2024-03-07', 'It is right.')"
        )
        names = ("deliveries", "notices", "subscriptions", "complaints")
        saved = {name: [dict(row) for row in old.execute(f"SELECT * FROM {name}")] for name in names}
    for row in (row for rows in saved.values() for row in rows):
        row |= {name: json.loads(row[name]) for name in row.keys() & {"reached", "emails", "products", "attachments"}}

    migrated = desk.do("outbox", "list", "--all").out
    assert ledger(desk)["message_id"].tolist() == [row["message_id"] for row in saved["deliveries"]] != []
    with exclusively(desk.installation.database) as connection:
        dumps.load(connection, saved | {"notices": saved["notices"][::-1]})
    assert desk.do("outbox", "list", "--all").out == migrated
    announcement, reply = desk.do("outbox", "list").table["id"]
    assert "did not keep its text" in desk.do("outbox", "send", announcement, expect=2).err
    desk.do("outbox", "send", reply)
    assert mailbox.recipients == [["c@example.com"]]
